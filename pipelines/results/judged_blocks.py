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

    Identical repeats are not enough, as a breach may just be rare. The value must tell
    configurations apart, as a size does, and have come again where it was not at its best. If the
    cost depends on the seed, a crash may be rare too, so no run may have failed.
    """
    if ledger.metadata.target.get("deterministic"):
        return True
    runs = [run for run in ledger.history.runs if run.trial.stage is not Stage.REFERENCES]
    runs = [run for run in runs if not run.outcome.status.is_partial]
    if not seed_has_no_effect(ledger, runs, constraint):
        return False
    good = [run for run in runs if constraint.value(run.outcome) < math.inf]
    is_exact = all(seed_has_no_effect(ledger, runs, each) for each in ledger.objectives())
    if len(good) < len(runs) and not is_exact:
        return False
    seeds: dict[str, dict[tuple[float, int], set[int]]] = defaultdict(lambda: defaultdict(set))
    for run in good:
        instance, seed = run.trial.block
        seeds[instance][constraint.value(run.outcome), run.trial.config_id].add(seed)
    return any(map(_is_steady, seeds.values()))


def _is_steady(seeds: dict[tuple[float, int], set[int]]) -> bool:
    """Take the seeds with which a value came from a configuration, on one instance."""
    values = {value for value, _ in seeds}
    repeated = {value for (value, _), own in seeds.items() if len(own) > 1}
    return len(values) >= LEAST_DISTINCT and bool(repeated - {min(values)})
