"""The two views that a search can have of the history. All else about it is the same for both.

A view is an index that follows from the history and the search's state, so it is never stored.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.core.strategy import Wait
from shoptune.tuning.core.trial import Run, Trial
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.model.evidence import Evidence, Goal, evidence_before
from shoptune.tuning.search.model.fidelity import Fidelity
from shoptune.tuning.search.race.lateness import Lateness
from shoptune.tuning.search.race.state import Reading, Span
from shoptune.tuning.space.learnt_space import LearntSpace


class View(ABC):
    """Decides when a run's cost enters the table.

    The methods `before_...` return a `Wait` if it is too early, and then change nothing.
    """

    def __init__(self, history: History, step: int, evidence: Evidence) -> None:
        self._history, self._step, self.evidence = history, step, evidence

    @property
    def table(self) -> CostTable:
        return self.evidence.table

    @property
    def fidelity(self) -> Fidelity | None:
        """What the target shows of a run before its end, if runs may be stopped."""
        return self.evidence.fidelity

    @property
    def runs_saved(self) -> float:
        """How many full runs the search has saved by stopping, in the runs that it has read."""
        return self.evidence.runs_saved[self._step]

    @property
    @abstractmethod
    def unread(self) -> int:
        """How many trials the table has no cost for."""

    @abstractmethod
    def update(self, reading: Reading) -> None:
        """Catch up with the history, and with the search's state."""

    @abstractmethod
    def note_batch(self, size: int) -> None:
        """Hear that so many trials are being asked for."""

    @abstractmethod
    def before_round(self, overlap: int, free: int) -> Wait | None:
        """`overlap` limits the rounds under way, and `free` is how many trials are wanted."""

    @abstractmethod
    def before_ranking(self, blocks: Sequence[Block], free: int) -> Wait | None:
        """Let those who were last started on these blocks be compared."""

    @abstractmethod
    def before_end(self) -> Wait | None:
        """Let every run be read."""


class InOrder(View):
    """Reads whole batches, the oldest first. So no result depends on workers or timing."""

    def __init__(self, history: History, step: int, goal: Goal, learnt: LearntSpace) -> None:
        super().__init__(history, step, evidence_before(step, history, goal, learnt))
        self._reading = Reading()
        self._expected = 0
        self._learnt: list[Span] = []

    @property
    def unread(self) -> int:
        return sum(stop - start for start, stop in self._reading.unread)

    def update(self, reading: Reading) -> None:
        self._reading = reading
        trials = self._history.trials_of(self._step)
        for trial in trials[self._expected :]:
            self.evidence.expect(trial)
        self._expected = len(trials)
        for span in reading.read[len(self._learnt) :]:
            for run in filter(None, map(self._history.run_of, self._trials_in(span))):
                self.evidence.learn(run)
            self._learnt.append(span)

    def note_batch(self, size: int) -> None:
        first = len(self._history.trials) + 1
        self._reading.unread.append((first, first + size))

    def before_round(self, overlap: int, free: int) -> Wait | None:
        return self._read(slice(max(len(self._reading.unread) - overlap + 1, 0)))

    def before_ranking(self, blocks: Sequence[Block], free: int) -> Wait | None:
        return self.before_end()

    def before_end(self) -> Wait | None:
        return self._read(slice(None))

    def before_challengers(self) -> Wait | None:
        """Let the latest batch, that of a round's incumbents, be read ahead of the others."""
        return self._read(slice(-1, None))

    def _read(self, batches: slice) -> Wait | None:
        spans = self._reading.unread[batches]
        trials = [trial for span in spans for trial in self._trials_in(span)]
        if any(trial.id in self._history.open for trial in trials):
            return Wait(trials)
        del self._reading.unread[batches]
        self._reading.read += spans
        self.update(self._reading)
        return None

    def _trials_in(self, span: Span) -> list[Trial]:
        start, stop = span
        return self._history.trials[start - 1 : stop - 1]


@dataclass
class _Group:
    """The trials that were asked for together on one block."""

    size: int = 0
    arrived: list[Run] = field(default_factory=list)
    learnt: int = 0


class Asynchronous(View):
    """Reads runs as they arrive, and waits only until the workers are about to run short.

    Where a run's duration says something about its cost, the first to end are no fair sample. Then
    the runs on a block enter the table together, once the slowest has ended.
    """

    def __init__(self, history: History, step: int, goal: Goal, learnt: LearntSpace) -> None:
        super().__init__(history, step, Evidence(history, goal, learnt))
        self._goal = goal
        self._lateness = Lateness()
        self._groups: dict[tuple[int, Block], _Group] = {}
        self._unread: Counter[Block] = Counter()
        self._trials_seen = self._runs_seen = 0

    @property
    def unread(self) -> int:
        return self._unread.total()

    def update(self, reading: Reading) -> None:
        trials, runs = self._history.trials, self._history.runs
        for trial in filter(self._counts, trials[self._trials_seen :]):
            self.evidence.expect(trial)
            self._groups.setdefault((trial.batch, trial.block), _Group()).size += 1
            self._unread[trial.block] += 1
        for run in runs[self._runs_seen :]:
            if self._counts(run.trial):
                self._take_in(run)
        self._trials_seen, self._runs_seen = len(trials), len(runs)

    def note_batch(self, size: int) -> None:
        pass

    def before_round(self, overlap: int, free: int) -> Wait | None:
        return Wait() if self._groups and free <= 0 else None

    def before_ranking(self, blocks: Sequence[Block], free: int) -> Wait | None:
        """Leave the slower half of the blocks to the next ranking, if workers would be idle."""
        mostly_unread = 2 * sum(block in self._unread for block in blocks) > len(blocks)
        is_early = free <= 0 or mostly_unread or not self.table.costs
        return Wait() if self._groups and is_early else None

    def before_end(self) -> Wait | None:
        return Wait() if self._groups else None

    def _counts(self, trial: Trial) -> bool:
        return trial.stage in EVIDENCE and trial.step <= self._step

    def _take_in(self, run: Run) -> None:
        block = run.trial.block
        group = self._groups[run.trial.batch, block]
        group.arrived.append(run)
        is_complete = len(group.arrived) == group.size
        if is_complete:
            del self._groups[run.trial.batch, block]
            outcomes = [each.outcome for each in group.arrived]
            self._lateness.add([(each.seconds, self._goal.cost(each)) for each in outcomes])
        if is_complete or self._lateness.is_harmless:
            for each in group.arrived[group.learnt :]:
                self.evidence.learn(each)
                self._unread[block] -= 1
            group.learnt = len(group.arrived)
            if not self._unread[block]:
                del self._unread[block]
