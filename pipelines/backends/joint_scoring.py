"""Runs whose costs are known only when all runs on their block have ended.

That is irace's `targetEvaluator`. As under irace, an instance has one block under way at a time,
and its runs are scored one after the other.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from shoptune.pipelines.backends.workers import Workers
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, RunLog, Status
from shoptune.tuning.isolation.task import Task


@dataclass
class _Group:
    """The runs on one block, by trial. `scores` is None until they have all ended."""

    tasks: list[Task]
    runs: dict[int, Outcome] = field(default_factory=dict)
    scores: dict[int, Outcome] | None = None

    @property
    def good(self) -> list[Task]:
        return [task for task in self.tasks if not self.runs[task.trial.id].failed]


class JointScoring:
    """Stands in front of other workers, and gives the runs of a block together."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._queues: dict[str, deque[_Group]] = defaultdict(deque)

    @property
    def slots(self) -> int:
        return self._workers.slots

    def worker_time(self) -> WorkerTime | None:
        return self._workers.worker_time()

    def submit(self, work: Sequence[Task]) -> None:
        groups: dict[tuple[int, Block], list[Task]] = defaultdict(list)
        for task in work:
            groups[task.trial.batch, task.trial.block].append(task)
        for (_, block), tasks in groups.items():
            self._queues[block.instance].append(_Group(tasks))
            if len(self._queues[block.instance]) == 1:
                self._workers.submit(tasks)

    def poll(self, *, wait: bool) -> list[tuple[Task, Outcome]]:
        ended = []
        for task, outcome in self._workers.poll(wait=wait):
            queue = self._queues[task.trial.block.instance]
            if outcome.status is Status.LOST:  # the study stops, and makes the whole block again
                ended.append((task, outcome))
            elif self._is_complete_with(queue[0], task.trial, outcome):
                ended += _scored(queue.popleft())
                if queue:
                    self._workers.submit(queue[0].tasks)
        return ended

    def _is_complete_with(self, group: _Group, trial: Trial, outcome: Outcome) -> bool:
        if group.scores is not None:
            group.scores[trial.id] = outcome
            return len(group.scores) == len(group.good)
        group.runs[trial.id] = outcome
        if len(group.runs) < len(group.tasks):
            return False
        group.scores = {}
        rivals = tuple(task.trial.config_id for task in group.good)
        jobs = [(task, replace(task.job, rivals=rivals)) for task in group.good]
        self._workers.submit(
            [replace(task, job=job, lock="scoring", attempts=0) for task, job in jobs]
        )
        return not rivals


def _scored(group: _Group) -> list[tuple[Task, Outcome]]:
    scores = group.scores or {}
    return [(t, _joined(group.runs[t.trial.id], scores.get(t.trial.id))) for t in group.tasks]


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
