"""An external study as its process on the service answers for it."""

import logging
import tempfile
from dataclasses import asdict
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from shoptune.pipelines.ask_tell.external_study import ExternalStudy
from shoptune.pipelines.ask_tell.leases import WEEK
from shoptune.pipelines.ask_tell.told import SecondResultError
from shoptune.pipelines.ask_tell.trial import Trial
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.service.messages import MAX_METRICS, Ask, EarlierRuns, Renewal, Tell
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.service.requests import LOG, LOG_FORMAT, RESULT, StudyRequest, write_result
from shoptune.pipelines.storage.jobs import job_of

# How long after a start of the service the workers have to renew their leases.
GRACE_SECONDS = 30
# Metrics that shoptune adds to a run come on top of those that are told.
MAX_STUDY_METRICS = 2 * MAX_METRICS

# The body of an answer. Under "done" it says whether the study has all its runs.
Answer = dict[str, Any]


class HostedStudy:
    """`after_outage` says that its workers could not reach it until now."""

    def __init__(self, folder: Path, tracking_uri: str, *, after_outage: bool) -> None:
        self._folder, self._warnings = folder, _log_into(folder / LOG)
        checked = StudyRequest.read(folder).checked(
            folder, SessionOptions(tracking_uri=tracking_uri)
        )
        self._study = ExternalStudy(checked, worker=None, lease=WEEK, stays=False, concludes=False)
        if after_outage:
            self._study.leases_of(None, WEEK).forgive_outage(GRACE_SECONDS)
        self._metrics: set[str] = set()
        self._runs_seen = 0

    def look(self) -> Answer:
        """A new study is not planned yet, so that earlier runs can still be added."""
        return {"done": not self._study.is_new and self._study.is_done()}

    def trials(self) -> Answer:
        return self.look() | {"open": list(map(self._as_data, self._study.open_trials()))}

    def ask(self, wanted: Ask) -> Answer:
        leases = self._study.leases_of(wanted.worker, wanted.lease, wanted.holding)
        if trial := self._study.ask(leases):
            return self._as_data(trial) | {"done": False}
        return {"id": None, "open": [each.trial for each in leases.open()]} | self.look()

    def renew(self, wanted: Renewal) -> Answer:
        leases = self._study.leases_of(wanted.worker, wanted.lease)
        return {"renewed": leases.renew(set(wanted.holding))}

    def tell(self, told: Tell) -> Answer:
        self._require_few_metrics(told)
        self._warnings.flush()
        try:
            if told.lost:
                self._study.release(told.id, told.seed, told.worker)
            else:
                self._study.tell(told.id, told.told(), told.seconds, told.seed)
        except SecondResultError as error:
            raise RequestError(409, str(error)) from None
        return {"id": told.id, "warnings": self._warned()} | self.look()

    def add(self, runs: EarlierRuns) -> Answer:
        self._warnings.flush()
        with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
            (file := Path(scratch, f"table{runs.ending}")).write_bytes(runs.table)
            try:
                return {"added": self._study.add(file), "warnings": self._warned()}
            except StudyError as error:
                raise StudyError(str(error).replace(str(file), "the table")) from None

    def sync(self) -> Answer:
        self._warnings.flush()
        self._study.sync()
        return {"warnings": self._warned()}

    def conclude(self) -> None:
        write_result(self._folder / RESULT, self._study.result())

    def _as_data(self, trial: Trial) -> Answer:
        """An instance goes by its name, since a path on the service is of no use to others."""
        job = job_of(self._study.history.trials[trial.id - 1])
        return asdict(trial) | {"instance": job.instance or None, "bound": job.bound}

    def _require_few_metrics(self, told: Tell) -> None:
        """Each name is a column of the export, for every run."""
        runs = self._study.history.runs
        for run in runs[self._runs_seen :]:
            self._metrics.update(run.outcome.metrics, run.outcome.curves)
        self._runs_seen = len(runs)
        new = told.metric_names - self._metrics
        if new and len(self._metrics) + len(new) > MAX_STUDY_METRICS:
            raise StudyError(
                f"trial {told.id}: a study's runs may have {MAX_STUDY_METRICS} different metrics "
                f"and curves in all, so '{min(new)}' is too many"
            )

    def _warned(self) -> list[str]:
        return [record.getMessage() for record in self._warnings.buffer]


def _log_into(file: Path) -> BufferingHandler:
    """Return the handler that also keeps the latest warnings."""
    logging.basicConfig(filename=file, format=LOG_FORMAT, force=True)
    warnings = BufferingHandler(capacity=1000)
    warnings.setLevel(logging.WARNING)
    logging.getLogger().addHandler(warnings)
    logging.getLogger("shoptune").setLevel(logging.INFO)
    return warnings
