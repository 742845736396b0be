"""How much evidence the model sees. It is bounded, and so is the cost of a round."""

from collections.abc import Iterable, Mapping
from itertools import islice

from threadpoolctl import threadpool_limits

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Evidence
from shoptune.tuning.search.encoding import Cube
from shoptune.tuning.search.observations import Heat
from shoptune.tuning.search.surrogate import Model, Settings
from shoptune.tuning.space.space import Config

# Observations: of the first rounds, which are spread widely, and of the latest.
EARLY, LATE = 130, 350
MAX_ENTRANTS = 200
MAX_BLOCKS = 2000


def fitted(
    evidence: Evidence, cube: Cube, settings: Settings | None = None, *, refit: bool = True
) -> Model:
    """Return the model of the earliest and the latest evidence."""
    heats = evidence.heats
    early, late = _filling(heats, heats, EARLY), _filling(heats, reversed(heats), LATE)
    with threadpool_limits(1):  # so that sums come out the same on any number of cores
        return Model(cube, early | dict(reversed(late.items())), settings, refit=refit)


def _filling(heats: Mapping[Block, Heat], blocks: Iterable[Block], room: int) -> dict[Block, Heat]:
    """Take blocks until their distinct groups of entrants fill the room."""
    taken: dict[Block, Heat] = {}
    groups: dict[frozenset[Config], list[Config]] = {}
    for block in islice(blocks, MAX_BLOCKS):
        heat = heats[block]
        if (entrants := frozenset(heat)) not in groups:
            if room <= 0:
                break
            groups[entrants] = _thinned(heat)
            room -= len(groups[entrants])
        taken[block] = {config: heat[config] for config in groups[entrants]}
    return taken


def _thinned(heat: Heat) -> list[Config]:
    """Of very many entrants keep the best, and an even spread of the others."""
    if len(heat) <= MAX_ENTRANTS:
        return list(heat)
    ranked, half = sorted(heat, key=heat.__getitem__), MAX_ENTRANTS // 2
    return ranked[:half] + ranked[half :: len(ranked) // half][:half]
