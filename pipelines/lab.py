"""Where runs get done: from the ledger if it has them, and otherwise on the pool."""

import json
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from shoptune.pipelines.ledger import Ledger, Slot, Step
from shoptune.pipelines.progress import Progress
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.workload import Workload
from shoptune.tuning import cluster
from shoptune.tuning.errors import RunError
from shoptune.tuning.outcome import Outcome
from shoptune.tuning.pool import Order, Pool
from shoptune.tuning.space import Config

Findings = dict[str, Any]


@dataclass(frozen=True)
class Placement:
    """Where runs take place. None of this changes a result."""

    workers: int | None = None
    address: str | None = None


class Lab:
    """Takes a study through its steps. Ray starts only for a run that is not recorded."""

    def __init__(
        self,
        ledger: Ledger,
        workload: Workload,
        placement: Placement,
        progress: Progress,
        cleanup: ExitStack,
    ) -> None:
        self.ledger, self.progress = ledger, progress
        self._workload, self._placement, self._cleanup = workload, placement, cleanup
        self._config_ids = {config: number for number, config in ledger.configs().items()}
        self._finished = ledger.steps()
        self._step, self._position = -1, 0
        self._recorded: dict[Slot, Outcome] = {}
        self._pool: Pool | None = None

        self._news = threading.Condition()
        self._arrived: dict[Slot, Outcome] = {}
        self._error: BaseException | None = None
        # How many more runs may fail before the first succeeds; None once one has.
        self._patience: int | None = None if ledger.has_good_run() else 0

    @property
    def step_number(self) -> int:
        return self._step

    def step(self, stage: str, perform: Callable[[], Findings]) -> Findings:
        """Return the next step's findings: the recorded ones, or else by performing it."""
        self._step, self._position = self._step + 1, 0
        if self._step < len(self._finished):
            return self._finished[self._step].findings
        self.progress.stage = stage
        self._recorded = {
            replace(record.slot, position=0): record.outcome
            for record in self.ledger.runs(step=self._step)
        }
        findings: Findings = json.loads(json.dumps(perform()))
        self.ledger.add_step(self._step, Step(stage, findings))
        return findings

    def start(self, jobs: Sequence[Job]) -> Callable[[], list[Outcome]]:
        """Order runs, and return a function that waits for their outcomes."""
        slots = self._slots(jobs)
        known = {
            slot: outcome
            for slot in slots
            if (outcome := self._recorded.pop(replace(slot, position=0), None))
        }
        limit = self._workload.target.time_limit
        orders = [
            Order(s, job, limit) for s, job in zip(slots, jobs, strict=True) if s not in known
        ]
        if orders:
            if self._patience == 0:
                # Enough to have tried every configuration, and more than one block.
                self._patience = min(len(orders), len({slot.config for slot in slots}) + 2)
            self._workload.target.warm_up([order.job for order in orders])
            self._started_pool().submit(orders)
        return lambda: [known.get(slot) or self._wait_for(slot) for slot in slots]

    def tolerate_failures(self) -> None:
        """Carry on even if the first runs all fail."""
        self._patience = None

    def config_id(self, config: Config) -> int:
        return self._config_ids[config]

    def _slots(self, jobs: Sequence[Job]) -> list[Slot]:
        configs = [
            job.params if isinstance(job.params, Config) else Config(job.params) for job in jobs
        ]
        unknown = [config for config in dict.fromkeys(configs) if config not in self._config_ids]
        new = dict(enumerate(unknown, len(self._config_ids) + 1))
        self.ledger.add_configs(new)
        self._config_ids |= {config: number for number, config in new.items()}
        first, self._position = self._position, self._position + len(jobs)
        return [
            Slot(
                self._step,
                position,
                self.progress.stage,
                self._config_ids[config],
                job.instance,
                job.seed,
                json.dumps(job.context, sort_keys=True),
            )
            for position, (job, config) in enumerate(zip(jobs, configs, strict=True), first)
        ]

    def _started_pool(self) -> Pool:
        if self._pool is None:
            workers, address = self._placement.workers, self._placement.address
            ray = self._cleanup.enter_context(cluster.connected(address, cpus=workers))
            size = workers or int(ray.cluster_resources().get("CPU", 1))
            self._pool = Pool(ray, self._workload, size=size, deliver=self._take, fail=self._fail)
            self._cleanup.callback(self._pool.close)
        return self._pool

    def _take(self, runs: list[tuple[Slot, Outcome]]) -> None:
        self.ledger.add_runs(runs)
        self.progress.advance(len(runs))
        if self._patience is not None:
            self._watch_first_runs(runs)
        with self._news:
            self._arrived.update(runs)
            self._news.notify_all()

    def _watch_first_runs(self, runs: list[tuple[Slot, Outcome]]) -> None:
        assert self._patience is not None
        if any(outcome.status == "ok" for _, outcome in runs):
            self._patience = None
        elif self._patience > len(runs):
            self._patience -= len(runs)
        else:
            slot, outcome = runs[0]
            job = slot.job(self.ledger.configs())
            call = self._workload.target.describe(job, self._workload.cases[slot.instance])
            raise RunError(f"the first runs all failed. One of them:\n  {call}\n{outcome.error}")

    def _fail(self, error: BaseException) -> None:
        with self._news:
            self._error = error
            self._news.notify_all()

    def _wait_for(self, slot: Slot) -> Outcome:
        with self._news:
            self._news.wait_for(lambda: self._error or slot in self._arrived)
            if self._error:
                raise self._error
            return self._arrived.pop(slot)
