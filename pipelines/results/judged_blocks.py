"""Which of a stage's blocks count as evidence."""

from collections.abc import Iterable

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.repeats import Repeats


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
