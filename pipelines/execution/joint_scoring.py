"""Runs whose costs are known only when all runs on their block have ended.

That is irace's `targetEvaluator`. As under irace, an instance has one block under way at a time,
and its runs are scored one after the other.
"""

import threading
from collections import defaultdict, deque
from dataclasses import dataclass, field, replace

from shoptune.pipelines.storage.ledger import Slot
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.distributed.pool import Pool, PoolListener, PoolTask
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, RunLog

RunKey = tuple[Slot, Job]


@dataclass
class _Group:
    """The runs on one block. `scores` is None until they have all ended."""

    tasks: list[PoolTask[RunKey]]
    runs: dict[Slot, Outcome] = field(default_factory=dict)
    scores: dict[Slot, Outcome] | None = None

    @property
    def good(self) -> list[PoolTask[RunKey]]:
        return [task for task in self.tasks if not self.runs[task.key[0]].failed]


class JointScoring:
    """Stands between a pool and its listener, which gets the runs of a block together."""

    def __init__(self, listener: PoolListener[RunKey]) -> None:
        self._listener, self._lock = listener, threading.Lock()
        self._queues: dict[str, deque[_Group]] = defaultdict(deque)

    def submit(self, pool: Pool[RunKey], tasks: list[PoolTask[RunKey]]) -> None:
        by_block: dict[Block, list[PoolTask[RunKey]]] = defaultdict(list)
        for task in tasks:
            by_block[task.key[0].block].append(task)
        with self._lock:
            self._pool = pool
            for block, own in by_block.items():
                self._queues[block.instance].append(_Group(own))
                if len(self._queues[block.instance]) == 1:
                    pool.submit(own)

    def on_results(self, finished: list[tuple[RunKey, Outcome]]) -> None:
        with self._lock:
            for (slot, _), outcome in finished:
                queue = self._queues[slot.instance]
                if self._is_complete_with(queue[0], slot, outcome):
                    self._listener.on_results(_scored(queue.popleft()))
                    if queue:
                        self._pool.submit(queue[0].tasks)

    def on_error(self, error: BaseException) -> None:
        self._listener.on_error(error)

    def _is_complete_with(self, group: _Group, slot: Slot, outcome: Outcome) -> bool:
        if group.scores is not None:
            group.scores[slot] = outcome
            return len(group.scores) == len(group.good)
        group.runs[slot] = outcome
        if len(group.runs) < len(group.tasks):
            return False
        group.scores, rivals = {}, tuple(task.job.config_number for task in group.good)
        self._pool.submit(
            replace(task, job=replace(task.job, rivals=rivals), lock="scoring", attempts=0)
            for task in group.good
        )
        return not rivals


def _scored(group: _Group) -> list[tuple[RunKey, Outcome]]:
    scores = group.scores or {}
    return [
        (task.key, _joined(group.runs[task.key[0]], scores.get(task.key[0])))
        for task in group.tasks
    ]


def _joined(run: Outcome, score: Outcome | None) -> Outcome:
    if score is None:
        return run
    first, second = run.log, score.log
    log = RunLog(
        f"{first.call}\n{second.call}",
        first.stdout + second.stdout,
        first.stderr + second.stderr,
        first.warnings + second.warnings,
    )
    metrics = run.metrics | score.metrics
    return replace(
        run, status=score.status, cost=score.cost, error=score.error, metrics=metrics, log=log
    )
