"""How a study is doing, read from its folder."""

import json
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, JsonValue

from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.results.best_so_far import best_so_far
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.service.registry import Registry
from shoptune.pipelines.service.requests import OUT, RESULT, State, StudyRequest, read_result
from shoptune.pipelines.service.study_process import StudyProcess
from shoptune.pipelines.service.users import ADMIN
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.tuning.space.space import Config

# A study with more runs is ranked in a process of its own.
MANY_RUNS = 2000
# An open study is ranked again only after so many times what that took beyond some seconds.
PAUSE_FACTOR, CHEAP_SECONDS = 30, 0.2


class Status(BaseModel):
    """How a study, or a rerun of one, is doing."""

    id: str
    name: str
    state: State
    submitted: float
    owner: str = ADMIN.name
    external: bool = False
    rerun_of: str | None = None
    budget: dict[str, JsonValue] | None = None
    stage: str | None = None
    runs: int = 0
    failed: int = 0
    planned: int | None = None
    best: dict[str, JsonValue] | None = None
    best_cost: float | None = None
    best_so_far: str | None = None
    waiting: str | None = None
    error: str | None = None


@dataclass
class _Ranking:
    """A study's `best` and `best_cost`, as of some runs and steps."""

    best: dict[str, Any] = field(default_factory=dict)
    as_of: object = None
    next_due: float = -math.inf
    lock: threading.Lock = field(default_factory=threading.Lock)


class Statuses:
    def __init__(
        self, registry: Registry, why_waiting: Callable[[StudyRequest], str | None]
    ) -> None:
        self._registry, self._why_waiting = registry, why_waiting
        self._rankings: dict[str, _Ranking] = defaultdict(_Ranking)

    def of(self, request: StudyRequest) -> Status:
        """Damage to the folder shows as the study's error."""
        folder = self._registry.folder(request.id)
        known: dict[str, Any] = request.model_dump(include=set(Status.model_fields)) | {
            "external": request.is_external,
            "budget": request.settings.get("budget"),
            "waiting": self._why_waiting(request) if request.is_open else None,
            "error": self._registry.damaged.get(request.id) or request.error_in(folder),
        }
        try:
            return Status.model_validate(known | self._progress(request, folder))
        except (RequestError, *BAD_INPUT, *FAILURES) as error:
            return Status.model_validate(known | {"error": str(error)})

    def forget(self, study_id: str) -> None:
        self._rankings.pop(study_id, None)

    def _progress(self, request: StudyRequest, folder: Path) -> dict[str, Any]:
        if not (folder / OUT / LEDGER_FILE).exists():
            return {}
        with Ledger(folder / OUT) as ledger:
            ledger.upgrade()  # or every request would migrate a copy
            counts, metadata = ledger.tally().values(), ledger.metadata
            ((steps,),) = ledger.select("SELECT COUNT(*) FROM steps")
        runs = sum(runs for runs, _ in counts)
        known = {**(metadata.progress or {}), "runs": runs, "failed": sum(bad for _, bad in counts)}
        known |= {"planned": runs} if request.state == "done" else {}  # the plan is an upper limit
        stored = _stored_best(folder) if request.state == "done" else None
        if best := stored or self._ranked(request, folder / OUT, runs, steps):
            declared = metadata.settings.get("parameters", {})
            tuned = {k: v for k, v in best["best"].items() if "value" not in declared.get(k, ())}
            known |= best | {"best_so_far": str(Config(tuned))}
        return known

    def _ranked(self, request: StudyRequest, out: Path, runs: int, steps: int) -> dict[str, Any]:
        ranking = self._rankings[request.id]
        is_costly = request.is_open and ranking.next_due > -math.inf
        if not ranking.lock.acquire(blocking=not is_costly):
            return ranking.best
        try:
            began = time.monotonic()
            if ranking.as_of != (runs, steps) and not (is_costly and began < ranking.next_due):
                ranking.best, ranking.as_of = _rank(out, runs), (runs, steps)
                excess = time.monotonic() - began - CHEAP_SECONDS
                is_cheap = excess < 0 or runs < MANY_RUNS
                ranking.next_due = -math.inf if is_cheap else began + PAUSE_FACTOR * excess
            return ranking.best
        finally:
            ranking.lock.release()


def _rank(out: Path, runs: int) -> dict[str, Any]:
    if runs < MANY_RUNS:
        return _best_in(out)
    with closing(StudyProcess(partial(Path, out))) as process:
        return process.call(_best_in).result()


def _best_in(out: Path) -> dict[str, Any]:
    with Ledger(out) as ledger:
        found = best_so_far(ledger)
    return dict(json.loads(json.dumps(found._asdict()))) if found else {}  # tuples become lists


def _stored_best(folder: Path) -> dict[str, Any] | None:
    """The result of an earlier release has no cost, and may need correcting."""
    result = read_result(folder / RESULT)
    best: dict[str, Any] = {key: result[key] for key in ("best", "best_cost") if key in result}
    return best if len(best) == 2 else None
