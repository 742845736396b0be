"""Which of a stage's blocks count as evidence."""

from collections import defaultdict
from collections.abc import Iterable

from shoptune.pipelines.storage.ledger import Ledger, Record
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.evaluation.blocks import Block


def in_listed_order(ledger: Ledger, stored: Iterable[tuple[str, int]]) -> list[Block]:
    places = {name: place for place, name in enumerate(ledger.instances())}
    return sorted((Block(*each) for each in stored), key=lambda block: places[block.instance])


def one_for_each_instance(blocks: Iterable[Block]) -> list[Block]:
    """Where the seed has no effect, further runs on an instance are copies of the first."""
    return list({block.instance: block for block in blocks}.values())


def seed_has_no_effect(ledger: Ledger, records: list[Record], objective: StudyObjective) -> bool:
    """Whether the study says so, or fresh seeds brought the same costs again and again.

    A lone instance is exempt from the latter. Costs that never vary on it are simply known, and
    nothing is claimed about other instances.
    """
    if ledger.metadata.target.get("deterministic"):
        return True
    values: dict[tuple[int, str], list[float]] = defaultdict(list)
    for record in records:
        if not record.outcome.failed:
            key = (record.slot.config, record.slot.instance)
            values[key].append(objective.value(record.outcome))
    repeated = [each for each in values.values() if len(each) > 1]
    constant = bool(repeated) and all(len(set(each)) == 1 for each in repeated)
    outcomes = {(r.slot.config, r.slot.instance, r.outcome.failed) for r in records}
    fails_by_chance = len(outcomes) > len({each[:2] for each in outcomes})
    return constant and not fails_by_chance and len(ledger.instances()) > 1
