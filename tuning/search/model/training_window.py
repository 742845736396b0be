"""How many runs the surrogate sees. That is bounded, and so is the cost of a round."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice

from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import BlockCosts, Costs, CostTable, Grouping
from shoptune.tuning.search.model.curve_model import CurveModel
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.feasibility import ConstraintModel, Feasibility
from shoptune.tuning.search.model.front_model import FrontModel, Model, prefix
from shoptune.tuning.search.model.surrogate import Hyperparameters, Surrogate
from shoptune.tuning.search.model.threads import one_thread
from shoptune.tuning.space.space import Config

# Observations: of the first rounds, which are spread widely, and of the latest.
EARLY, LATE = 130, 350
MAX_ENTRANTS = 200
MAX_BLOCKS = 2000


def fit_surrogate(
    cost_table: CostTable,
    encoder: UnitCubeEncoder,
    hyperparameters: Hyperparameters | None = None,
    *,
    refit: bool = True,
    exact: bool = False,
    instance_count: int = 0,
    doubt: float = 1,
    whole_range: bool = False,
    feasibility: Feasibility | None = None,
) -> Surrogate:
    """Return the surrogate of the earliest and the latest runs.

    `Costs` explains `exact`, `instance_count` and `whole_range`, and `training_window` explains
    `doubt`.
    """
    window = training_window(cost_table, doubt=doubt)
    window = window._replace(exact=exact, instance_count=instance_count, whole_range=whole_range)
    aggregation = cost_table.aggregation
    with one_thread():
        return Surrogate(
            encoder, window, aggregation, hyperparameters, refit=refit, feasibility=feasibility
        )


def fit_model(
    cost_table: CostTable,
    encoder: UnitCubeEncoder,
    hyperparameters: Hyperparameters | None,
    *,
    refit: bool,
    exact: bool,
    instance_count: int,
    doubt: float = 1,
) -> Model:
    """Return the surrogate with its constraints, or with several objectives one for each."""
    known = cost_table, encoder, hyperparameters
    fit = partial(
        fit_surrogate,
        refit=refit,
        instance_count=instance_count,
        whole_range=bool(cost_table.further),
    )
    feasibility = _fit_feasibility(*known, refit=refit, exact=exact, instance_count=instance_count)
    surrogates = [fit(*known, exact=exact, doubt=doubt, feasibility=feasibility)]
    for number, table in enumerate(cost_table.further, 1):
        given, own = (hyperparameters or {}).items(), prefix(number)
        start = {name.removeprefix(own): values for name, values in given if name.startswith(own)}
        surrogates.append(fit(table, encoder, start, exact=exact or table.seeds_merged))
    return FrontModel(surrogates) if cost_table.further else surrogates[0]


def _fit_feasibility(
    cost_table: CostTable,
    encoder: UnitCubeEncoder,
    hyperparameters: Hyperparameters | None,
    *,
    refit: bool,
    exact: bool,
    instance_count: int,
) -> Feasibility:
    """Model each constraint that has a value yet."""
    models = {}
    for constraint, table in cost_table.constrained.items():
        is_exact = exact or table.seeds_merged
        window = training_window(table)._replace(exact=is_exact, instance_count=instance_count)
        if any(min(row.values()) < math.inf for row in window.by_block.values()):
            start = (hyperparameters or {}).get(constraint.text)
            models[constraint.text] = ConstraintModel(
                encoder, constraint, window, start, refit=refit
            )
    return Feasibility(models)


def training_window(cost_table: CostTable, *, doubt: float = 1) -> Costs:
    """A stopped run is in it with the cost that it would probably have had.

    The errors of such estimates are multiplied by `doubt`. If that is infinite, they are left out.
    """
    by_block, estimated = cost_table.by_block, {}
    if doubt < math.inf and cost_table.pruned:
        by_block = {block: dict(costs) for block, costs in by_block.items()}
        for (config, block), estimate in CurveModel(cost_table).estimates(doubt).items():
            costs = by_block.setdefault(cost_table.block_for(block), {})
            if config not in costs:
                costs[config] = estimate.cost
                estimated[config, cost_table.block_for(block)] = estimate.upper
    grouping = cost_table.grouping
    latest = _by_turns(reversed(by_block), grouping) if grouping else reversed(by_block)
    early, late = _filling(by_block, by_block, EARLY), _filling(by_block, latest, LATE)
    window = early | dict(reversed(late.items()))
    return Costs(window, cost_table.capped, estimated=estimated, grouping=grouping)


def _by_turns(blocks: Iterable[Block], grouping: Grouping) -> list[Block]:
    """Let the groups share the room. The one that is searched for gets as much as all others."""
    others = len(set(grouping.groups.values())) - 1
    turns: dict[str, float] = defaultdict(float)
    places = {}
    for block in blocks:
        group = grouping.groups[block.instance]
        turns[group] += 1 / others if group == grouping.focus else 1
        places[block] = turns[group]
    return sorted(places, key=places.__getitem__)


def _filling(
    by_block: Mapping[Block, BlockCosts], blocks: Iterable[Block], room: int
) -> dict[Block, BlockCosts]:
    """Take blocks until their distinct groups of configurations fill the room."""
    taken: dict[Block, BlockCosts] = {}
    groups: dict[frozenset[Config], list[Config]] = {}
    for block in islice(blocks, MAX_BLOCKS):
        block_costs = by_block[block]
        if (configs := frozenset(block_costs)) not in groups:
            if room <= 0:
                break
            groups[configs] = _thinned(block_costs)
            room -= len(groups[configs])
        taken[block] = {config: block_costs[config] for config in groups[configs]}
    return taken


def _thinned(block_costs: BlockCosts) -> list[Config]:
    """Of very many configurations keep the best, and an even spread of the others."""
    if len(block_costs) <= MAX_ENTRANTS:
        return list(block_costs)
    ranked, half = sorted(block_costs, key=block_costs.__getitem__), MAX_ENTRANTS // 2
    return ranked[:half] + ranked[half :: len(ranked) // half][:half]
