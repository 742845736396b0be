"""Which runs of a history the tuning learns from, as a table of costs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import EVIDENCE, REUSED_STEP
from shoptune.tuning.core.trial import Run, Trial
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.cost_table import CostTable, Grouping, RunKey
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.search.model.encoding import LearntEncoder, UnitCubeEncoder
from shoptune.tuning.search.model.fidelity import Fidelity
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config


@dataclass(frozen=True)
class Goal:
    """What a search minimises.

    Attributes:
        cost: Gives a run's cost, signed so that lower is better, and infinite for a failure.
        fidelity: What the target shows of a run before its end, if runs may be stopped.
        further: The other objectives, if there are several. Runs are cut short only by the first.
    """

    cost: Callable[[Outcome], float]
    aggregation: Aggregation = field(default_factory=Aggregation)
    fidelity: Fidelity | None = None
    further: Sequence["Goal"] = ()
    constraints: Sequence[Constraint] = ()
    grouping: Grouping | None = None

    def other_values(self, outcome: Outcome) -> list[float]:
        further = [goal.cost(outcome) for goal in self.further]
        return further + [constraint.value(outcome) for constraint in self.constraints]


class Evidence:
    """Enters a history's trials and runs into a cost table.

    Attributes:
        learnt: The space, with what these runs have shown of it.
        fidelity: That of the goal, once the length of a full run is known.
        runs_saved: For each step, the full runs that its runs' steps fall short of their number.
    """

    def __init__(self, history: History, goal: Goal, learnt: LearntSpace) -> None:
        self.learnt, self._encoder = learnt, LearntEncoder(learnt)
        further = [each.aggregation for each in goal.further]
        self.table = CostTable(goal.aggregation, further, goal.constraints, goal.grouping)
        self.fidelity = goal.fidelity if goal.fidelity and goal.fidelity.length else None
        self.runs_saved: dict[int, float] = defaultdict(float)
        self._goal = goal
        self._pooled = _pooled_blocks(history)

    @property
    def encoder(self) -> UnitCubeEncoder:
        return self._encoder.now()

    def asked_as(self, config: Config) -> Config:
        """Return the known configuration that has turned out to have these values, or a new one."""
        known = self.table.entered if self.learnt.has_learnt else ()
        same = (each for each in known if self.learnt.as_run(each) == config)
        return next(same, None) or self.learnt.as_request(config) or config

    def expect(self, trial: Trial) -> None:
        self.table.expect(self._key(trial))

    def learn(self, run: Run) -> None:
        key, outcome = self._key(run.trial), run.outcome
        run.teach(self.learnt)
        others = self._goal.other_values(outcome)
        self.table.learn(key, self._goal.cost(outcome), outcome.status, others)
        if self._goal.fidelity and outcome.steps is not None:
            if not self.fidelity and outcome.status is Status.OK and outcome.steps:
                self.fidelity = self._goal.fidelity._replace(length=outcome.steps)
            if self.fidelity and self.fidelity.length:
                self.runs_saved[run.trial.step] += 1 - outcome.steps / self.fidelity.length
                self.table.has_late_failure |= self.fidelity.failed_late(outcome)
                if (early := self.fidelity.early_values(outcome)) is not None:
                    self.table.early_values[key] = early

    def _key(self, trial: Trial) -> RunKey:
        return trial.config, self._pooled.get(trial.id, trial.block)


def evidence_before(step: int, history: History, goal: Goal, learnt: LearntSpace) -> Evidence:
    """Gather the tuning runs of the steps before one."""
    evidence = Evidence(history, goal, learnt)
    for run in history.in_order(EVIDENCE, before=step):
        evidence.learn(run)
    return evidence


def _pooled_blocks(history: History) -> dict[int, Block]:
    """Give the reused runs that are alone on their blocks a common one for each instance.

    The surrogate learns from differences within a block, so it would learn nothing from them.
    No real seed is negative.
    """
    reused = history.trials_of(REUSED_STEP)
    sizes = Counter(trial.block for trial in reused)
    repeats: Counter[tuple[int, str]] = Counter()
    pooled = {}
    for trial in reused:
        if sizes[trial.block] == 1:
            pair = trial.config_id, trial.block.instance
            repeats[pair] += 1
            pooled[trial.id] = Block(trial.block.instance, -repeats[pair])
    return pooled
