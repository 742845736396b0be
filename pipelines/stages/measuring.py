"""What stages read from the history: values of runs, finalists, and what the seed does."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.array_types import Floats
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import outcomes_of
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.errors import NoGoodRunError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.evaluation.repeats import MOST_REPEATS, Repeats, needed_blocks, repeats_needed
from shoptune.tuning.search.model.evidence import Goal
from shoptune.tuning.space.space import Config


def values_of(study: Study, outcome: Outcome) -> list[float]:
    """Return a run's value for each objective, and then for each constraint."""
    values = [objective.value(outcome) for objective in study.objectives]
    return values + [constraint.value(outcome) for constraint in study.constraints]


def goal_of(objective: StudyObjective) -> Goal:
    return Goal(objective.value, objective.aggregation)


def measure(
    study: Study, history: History, configs: Sequence[Config], blocks: Sequence[Block]
) -> Floats:
    """Return a table for each of those values, with a row for each configuration."""
    rows = outcomes_of(history, configs, blocks)
    return np.moveaxis(np.array([[values_of(study, run) for run in row] for row in rows]), -1, 0)


def finalists_before(step: int, history: History) -> list[Config]:
    """Return the last tuning stage's finalists, best first, or its preview if it still runs."""
    if len(history.steps) < step:
        return list(map(Config, history.checkpoints[step - 1].preview.get("finalists", [])))
    return [history.configs[number] for number in history.finalists() or ()]


def require_good_run(history: History) -> None:
    if history.has_only_failures and not history.open:
        raise NoGoodRunError("the first runs all failed")


def without_needless_seeds(
    study: Study,
    history: History,
    step: int,
    configs: Sequence[Config],
    blocks: list[Block],
    *,
    for_a_claim: bool = False,
) -> list[Block]:
    """Return the blocks, or one of each instance if first runs show the seed to be ignored.

    Args:
        step: The runs of the steps before it count too.
        for_a_claim: A test would rest on the runs that remain. If the target takes a seed, that
            needs more evidence, as one bad seed in ten could turn the verdict.
    """
    is_wary = for_a_claim and study.target.asks_for_seed(study.base)
    needed = MOST_REPEATS if is_wary else repeats_needed(study.full_runs() or 0)
    repeats, configs = Repeats(), list(dict.fromkeys(configs))
    for run in history.in_order(set(Stage) - {Stage.REFERENCES}, before=step):
        if not run.outcome.status.is_partial:
            repeats.add(*run.trial.key, tuple(values_of(study, run.outcome)))
    return needed_blocks(blocks, configs, repeats, partial(measure, study, history), needed)
