"""`shoptune work`: making the trials of a service's study with a target on this machine."""

import heapq
import logging
import tempfile
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoptune.pipelines.backends.target_backend import TargetBackend
from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.client.connection import Connection
from shoptune.pipelines.client.download import downloaded
from shoptune.pipelines.client.local_workload import workload_for
from shoptune.pipelines.client.remote_study import RENEWED_LEASE_SECONDS, Worker, as_text
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.first_runs import advice
from shoptune.pipelines.execution.outage_watch import CONTROLS, OutageWatch
from shoptune.pipelines.formatting import count
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.service.messages import MAX_WARNINGS
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.events import Asked, Told
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Request, Run, Trial
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, RunLog, Status
from shoptune.tuning.evaluation.stop_rule import StopRule
from shoptune.tuning.space.space import Config

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.05, 2
REPORT_SECONDS = 10
# While no run anywhere has given a cost, so many failures are taken for a fault of the setup.
DOUBTFUL_FAILURES = 2

log = logging.getLogger(__name__)


def work(connection: Connection, study_id: str, file: str, placement: Placement) -> int:
    """Make runs until the study has all, and return how many were made here."""
    raw = read_study(file, {})
    if connection.get(f"/{study_id}/trials")["done"]:
        return 0
    with downloaded(connection, study_id) as copy, Ledger(copy) as hosted:
        workload, controls = workload_for(hosted, raw), _controls_in(hosted)
    with (
        tempfile.TemporaryDirectory(prefix="shoptune-") as scratch,
        closing(TargetBackend(workload, placement, Path(scratch))) as backend,
        closing(_Machine(connection, study_id, workload, backend)) as machine,
    ):
        return machine.run(controls)


class _Machine:
    """A failure is told only once it is plain that the target works here.

    Its history has only good runs, its own and some of others. So a failure that no good run
    follows is always checked by making one of those again.
    """

    def __init__(
        self, connection: Connection, study_id: str, workload: Workload, backend: TargetBackend
    ) -> None:
        self._connection, self._study_id, self._workload = connection, study_id, workload
        self._worker = Worker(connection, study_id, None, RENEWED_LEASE_SECONDS, renews=True)
        self._history = History()
        self._backend = OutageWatch(backend, self._history, trusts_failures=False)
        # By the id that a trial has here, the one that it has on the service.
        self._held: dict[int, int] = {}
        self._first_failures: list[tuple[Trial, Outcome]] = []
        self._told, self._reported = 0, time.monotonic()

    def run(self, controls: list[Run]) -> int:
        self._note_controls(controls)
        pause = FIRST_PAUSE_SECONDS
        next_ask = 0.0
        while True:
            is_idle = len(self._held) == len(self._first_failures)
            if is_idle or (self._has_room() and time.monotonic() >= next_ask):
                answer = self._worker.ask()
                if answer["id"] is not None:
                    self._start(answer)
                    pause = FIRST_PAUSE_SECONDS
                    continue
                if answer["done"]:
                    return self._told
                next_ask, pause = time.monotonic() + pause, min(2 * pause, LONGEST_PAUSE_SECONDS)
                if is_idle:
                    self._settle_first_failures()
                    time.sleep(pause)
                    continue
            for trial, outcome in self._backend.poll(wait=True):
                self._take(trial, outcome)
                next_ask = 0.0
            if self._backend.fault:
                raise _stopped(self._backend.fault)

    def close(self) -> None:
        """Give back the trials without a result, so that nobody waits for their leases to end."""
        with suppress(StudyError, RunError):
            for number in self._held.values():
                self._worker.tell(number, {"lost": True}, patience=0)

    def _has_room(self) -> bool:
        """The workers start with the first trial, and only then show how many they are."""
        return len(self._held) - len(self._first_failures) < max(self._backend.slots, 1)

    def _start(self, answer: Mapping[str, Any]) -> None:
        if answer["id"] in self._held.values():  # its lease ran out while this machine slept
            return
        block = Block(answer["instance"] or "", answer["seed"])
        rule = answer["stop"] and StopRule(**answer["stop"])
        trial = self._record(Request(Config(answer["params"]), block, answer["bound"], {}, rule))
        self._held[trial.id] = answer["id"]
        self._backend.submit([trial])

    def _record(self, request: Request) -> Trial:
        (trial,) = self._history.next_trials(0, Stage.SEARCH, [request])
        self._history.append(Asked(0, [trial]))
        return trial

    def _take(self, trial: Trial, outcome: Outcome) -> None:
        if outcome.status is Status.LOST:  # it is being made again, or else this machine stops
            return
        for name, (value, _) in outcome.suggestions.items():
            if name not in trial.config or trial.config[name] != value:
                raise StudyError(
                    f"the objective asks for '{name}', which the study's parameters lack or give "
                    "another domain. List it there, and submit the study again"
                )
        if outcome.status is Status.FAILED and not self._history.has_good_run:
            self._first_failures.append((trial, outcome))
            return
        self._tell(trial, outcome)
        if outcome.is_good:
            self._tell_first_failures()

    def _settle_first_failures(self) -> None:
        """Judge the first failures when no trial is left. Others may have had a good run since."""
        if not self._first_failures:
            return
        with downloaded(self._connection, self._study_id) as copy, Ledger(copy) as hosted:
            self._note_controls(_controls_in(hosted))
        if self._history.has_good_run:
            self._backend.submit([trial for trial, _ in self._first_failures])
            self._first_failures.clear()
        elif len(self._first_failures) >= DOUBTFUL_FAILURES:
            trial, outcome = self._first_failures[0]
            hint = advice(self._workload, Run(0, trial, outcome))
            lines = [f"  {outcome.log.call}", outcome.error, hint]
            raise _stopped("its first runs all failed", "\n".join(filter(None, lines)))
        else:
            self._tell_first_failures()

    def _tell_first_failures(self) -> None:
        while self._first_failures:
            self._tell(*self._first_failures.pop(0))

    def _note_controls(self, controls: list[Run]) -> None:
        for run in controls:
            trial = self._record(Request(*run.trial.key))
            self._history.append(Told([(trial, run.outcome)]))

    def _tell(self, trial: Trial, outcome: Outcome) -> None:
        told = {"run": _as_json(outcome), "seconds": outcome.seconds, "seed": trial.block.seed}
        self._worker.tell(self._held[trial.id], told)
        del self._held[trial.id]
        if outcome.is_good:
            self._history.append(Told([(trial, replace(outcome, curves={}, log=RunLog()))]))
        self._told += 1
        if time.monotonic() - self._reported > REPORT_SECONDS:
            self._reported = time.monotonic()
            log.info("This machine has made %s.", count(self._told, "run"))


def _controls_in(hosted: Ledger) -> list[Run]:
    """List the study's quickest good runs, which must work on any machine."""
    own = (run for run in hosted.history.runs if run.trial.stage is not Stage.REUSED)
    good = [run for run in own if run.outcome.status is Status.OK]
    return heapq.nsmallest(CONTROLS, good, key=lambda run: run.outcome.seconds)


def _as_json(outcome: Outcome) -> dict[str, object]:
    texts = {name: as_text(getattr(outcome.log, name)) for name in ("call", "stdout", "stderr")}
    return texts | {
        "status": outcome.status.value,
        "cost": None if outcome.status is Status.FAILED else outcome.cost,
        "metrics": outcome.metrics,
        "curves": outcome.curves,
        "steps": outcome.steps,
        "error": outcome.error and as_text(outcome.error),
        "warnings": list(map(as_text, outcome.log.warnings[:MAX_WARNINGS])),
    }


def _stopped(reason: str, example: str = "") -> RunError:
    return RunError(
        f"this machine stops, because {reason}. No such run counts, and its trials go to other "
        "machines, or to this one once that is put right."
        + (example and f" One of them:\n{example}")
    )
