"""Which of a stage's blocks count as evidence."""

import math
from collections import defaultdict
from collections.abc import Iterable

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.repeats import Repeats

# A constrained value tells configurations apart if it takes so many values on one instance.
LEAST_DISTINCT = 3


def in_listed_order(ledger: Ledger, stored: Iterable[tuple[str, int]]) -> list[Block]:
    places = {name: place for place, name in enumerate(ledger.instances())}
    return sorted((Block(*each) for each in stored), key=lambda block: places[block.instance])


def one_for_each_instance(blocks: Iterable[Block]) -> list[Block]:
    """Where the seed has no effect, further runs on an instance are copies of the first."""
    return list({block.instance: block for block in blocks}.values())


def seed_has_no_effect(
    ledger: Ledger, records: list[Run], objective: StudyObjective | Constraint
) -> bool:
    """Whether the study says so, or fresh seeds brought the same costs again and again."""
    repeats = Repeats()
    for record in records:
        if not record.outcome.status.is_partial:
            repeats.add(
                record.trial.config_id, record.trial.block, (objective.value(record.outcome),)
            )
    return repeats.all_identical or bool(ledger.metadata.target.get("deterministic"))


def is_free_of_seed(ledger: Ledger, constraint: Constraint) -> bool:
    """Whether a constrained value follows from the parameters and the instance alone.

    Where the cost depends on the seed, identical repeats are not enough: a count or a crash may
    just be rare. The value must then tell configurations apart, as a size does, and no run have
    failed.
    """
    runs = [run for run in ledger.history.runs if run.trial.stage is not Stage.REFERENCES]
    if not seed_has_no_effect(ledger, runs, constraint):
        return False
    if all(seed_has_no_effect(ledger, runs, each) for each in ledger.objectives()):
        return True
    values: dict[str, set[float]] = defaultdict(set)
    for run in (run for run in runs if not run.outcome.status.is_partial):
        values[run.trial.block.instance].add(constraint.value(run.outcome))
    has_failure = any(math.inf in each for each in values.values())
    return not has_failure and max(map(len, values.values())) >= LEAST_DISTINCT
