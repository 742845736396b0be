"""The service's external study, as one worker asks it and tells it."""

import base64
import io
import logging
import socket
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from os import PathLike
from pathlib import Path
from traceback import format_exception
from typing import TYPE_CHECKING, Any

from shoptune.pipelines.ask_tell.external_study import not_done, require_lease
from shoptune.pipelines.ask_tell.leases import WEEK
from shoptune.pipelines.ask_tell.told import PRUNED
from shoptune.pipelines.ask_tell.trial import Trial
from shoptune.pipelines.client.connection import Connection, RefusalError
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.messages import MAX_TEXT, TEN_YEARS
from shoptune.pipelines.targets.reporter import is_trial_pruned
from shoptune.pipelines.targets.trace import number_of
from shoptune.tuning.errors import RunError

if TYPE_CHECKING:
    import pandas as pd

# The lease of a worker that renews it, which it does three times as often.
RENEWED_LEASE_SECONDS = 30
SECOND_RESULT = 409

log = logging.getLogger(__name__)


class Worker:
    """Holds trials under one name, so that an ask which is sent again gets the same trial.

    Args:
        renews: It keeps its trials for as long as it lives, and `lease` begins at its end.
    """

    def __init__(
        self, connection: Connection, study_id: str, name: str | None, lease: float, *, renews: bool
    ) -> None:
        require_lease(lease)
        self._connection, self._path = connection, f"/{study_id}"
        self._name = name or f"{socket.gethostname()[:60]}-{uuid.uuid4().hex[:12]}"
        self._lease = min(lease, TEN_YEARS)
        self._held: dict[int, float] = {}  # with the time of the ask
        self._asking = threading.Lock()
        if renews:
            weakref.finalize(self, (gone := threading.Event()).set)
            arguments = weakref.WeakMethod(self._renew), self._lease / 3, gone
            threading.Thread(target=_repeat, args=arguments, daemon=True).start()

    def ask(self) -> dict[str, Any]:
        with self._asking:
            answer: dict[str, Any] = self._connection.post(f"{self._path}/ask", self._holding())
            if answer["id"] is not None:
                self._held[answer["id"]] = time.monotonic()
        return answer

    def tell(self, number: int, told: Mapping[str, Any], *, patience: float | None = None) -> None:
        """The result is dropped if the trial's lease ran out and another worker was first."""
        asked = self._held.get(number)
        body: dict[str, Any] = {"id": number}
        if asked is not None:
            body |= {"seconds": time.monotonic() - asked, "worker": self._name}
        body |= {key: each for key, each in told.items() if each is not None or key == "result"}
        try:
            answer = self._connection.call("POST", f"{self._path}/tell", body, patience=patience)
            show_warnings(answer.json())
        except RefusalError as error:
            if error.status != SECOND_RESULT or asked is None:
                raise
            log.warning("Another worker was first: %s.", error)
        with self._asking:  # or an ask that is under way could hold it again before that
            if self._held.get(number) == asked:
                self._held.pop(number, None)

    def _holding(self) -> dict[str, Any]:
        return {"worker": self._name, "lease": self._lease, "holding": list(self._held)}

    def _renew(self) -> None:
        if self._held:
            with suppress(StudyError, RunError):  # the next ask or tell reports it
                self._connection.post(f"{self._path}/renew", self._holding())


class RemoteStudy:
    """What a `Tuner` needs of a study.

    Args:
        instances: What to hand out in place of their names.
        wait: Returns the result, once the service has written it.
    """

    def __init__(
        self,
        connection: Connection,
        study_id: str,
        *,
        worker: str | None,
        lease: float | None,
        instances: Mapping[str, object],
        wait: Callable[[], StudyResult],
    ) -> None:
        self._connection, self._path = connection, f"/{study_id}"
        self._instances, self._wait = instances, wait
        renews = worker is None and lease is None
        usual = RENEWED_LEASE_SECONDS if renews else WEEK
        seconds = usual if lease is None else lease
        self._worker = Worker(connection, study_id, worker, seconds, renews=renews)

    def is_done(self) -> bool:
        return bool(self._connection.get(f"{self._path}/trials")["done"])

    def ask(self) -> Trial | None:
        answer = self._worker.ask()
        return None if answer["id"] is None else self._as_trial(answer)

    def tell(
        self, number: int, told: object, seconds: float | None, seed: int | None = None
    ) -> None:
        given = {"seconds": _as_json(seconds), "seed": seed}
        if isinstance(told, BaseException) and not is_trial_pruned(told):
            given["error"] = as_text("".join(format_exception(told)).strip())
        else:
            given["result"] = {PRUNED: True} if isinstance(told, BaseException) else _as_json(told)
        self._worker.tell(number, given)

    def release(self, number: int, seed: int | None = None) -> None:
        self._worker.tell(number, {"lost": True, "seed": seed})

    def open_trials(self) -> list[Trial]:
        return list(map(self._as_trial, self._connection.get(f"{self._path}/trials")["open"]))

    def add(self, table: "str | PathLike[str] | pd.DataFrame") -> int:
        if isinstance(table, str | PathLike):
            try:
                content, ending = Path(table).read_bytes(), Path(table).suffix
            except OSError as error:
                raise StudyError(f"cannot read {table}: {error.strerror}") from None
        else:
            table.to_csv(text := io.StringIO(), index=False)
            content, ending = text.getvalue().encode(), ".csv"
        body = {"table": base64.b64encode(content).decode(), "ending": ending}
        return int(show_warnings(self._connection.post(f"{self._path}/runs", body))["added"])

    def result(self) -> StudyResult:
        if not (trials := self._connection.get(f"{self._path}/trials"))["done"]:
            raise not_done(self._connection.get(self._path)["runs"], len(trials["open"]))
        return self._wait()

    def sync(self) -> None:
        show_warnings(self._connection.post(f"{self._path}/sync"))

    def _as_trial(self, answer: Mapping[str, Any]) -> Trial:
        values = {field.name: answer[field.name] for field in fields(Trial)}
        values["instance"] = self._instances.get(values["instance"], values["instance"])
        return Trial(**values)


def show_warnings(answer: dict[str, Any]) -> dict[str, Any]:
    for warning in answer["warnings"]:
        log.warning("%s", warning)
    return answer


def as_text(text: str) -> str:
    """Keep as much of a text's end as the service takes."""
    return text[-MAX_TEXT:].encode(errors="replace").decode()


def _as_json(told: Any) -> Any:
    """Turn arrays and tensors into lists. What is neither that nor a number goes as its text."""
    told = told.tolist() if hasattr(told, "tolist") else told
    if isinstance(told, Mapping):
        return {str(name): _as_json(value) for name, value in told.items()}
    if isinstance(told, list | tuple):
        return list(map(_as_json, told))
    if told is None or isinstance(told, int):
        return told
    number = number_of(told)
    return as_text(str(told))[:200] if number is None else number


def _repeat(
    action: "weakref.WeakMethod[Callable[[], None]]", seconds: float, gone: threading.Event
) -> None:
    while not gone.wait(seconds) and (alive := action()):
        alive()
        del alive  # or the worker would live as long as this thread
