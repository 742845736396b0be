"""The back end of a comparison of different programs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shoptune.pipelines.backends.target_backend import TargetBackend
from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.targets.contenders import CONTENDER, ContendersCall
from shoptune.pipelines.targets.objectives import with_all_of
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.core.worker_time import WorkerTime, added
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.space import Config


class ContendersBackend:
    """Lets one contender after another have all the workers, in processes of its own.

    So two programs may have modules of one name, and each has its own folder, limits and resources.
    """

    def __init__(self, workload: Workload, placement: Placement, folder: Path) -> None:
        assert isinstance(workload.target.call, ContendersCall)
        self._workload, self._call, self._folder = workload, workload.target.call, folder
        self._placement = replace(placement, keep_ray=True)
        self._waiting: list[Trial] = []
        self._underway: dict[int, Trial] = {}
        self._current: TargetBackend | None = None
        self._earlier_time: WorkerTime | None = None

    @property
    def slots(self) -> int:
        return self._current.slots if self._current else 0

    def worker_time(self) -> WorkerTime | None:
        now = self._current.worker_time() if self._current else None
        return added(self._earlier_time, now) if now else self._earlier_time

    def submit(self, work: Sequence[Trial]) -> None:
        self._waiting += work

    def poll(self, *, wait: bool) -> list[tuple[Trial, Outcome]]:
        if self._waiting and not self._underway:
            self._start(str(self._waiting[0].config[CONTENDER]))
        if self._current is None:
            return []
        results = []
        for own, outcome in self._current.poll(wait=wait):
            trial = self._underway.pop(own.id)
            instance = self._workload.instances[own.block.instance]
            scored = self._workload.target.scored(outcome, instance)
            results.append((trial, with_all_of(self._workload.required_metrics, scored)))
        return results

    def close(self) -> None:
        if self._current:
            self._current.close()

    def _start(self, name: str) -> None:
        self._earlier_time = self.worker_time()
        self.close()
        contender, whole = self._call.contenders[name], self._workload
        workload = replace(
            whole,
            target=self._call.targets[name],
            base=contender.base(whole.base),
            instances={key: contender.given(each) for key, each in whole.instances.items()},
            resources=contender.resources,
            read_options=contender.reading,
            outline=contender.outline.model_copy(update={"metrics": whole.required_metrics}),
            needs_own_process=True,
        )
        self._current = TargetBackend(workload, self._placement, self._folder)
        self._underway = {t.id: t for t in self._waiting if t.config[CONTENDER] == name}
        self._waiting = [trial for trial in self._waiting if trial.id not in self._underway]
        self._current.submit(
            [
                replace(t, config=Config(contender.params_on(whole.instances[t.block.instance])))
                for t in self._underway.values()
            ]
        )
