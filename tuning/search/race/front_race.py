"""The end of a search with several objectives: making sure of the front."""

import numpy as np

from shoptune.tuning.core.strategy import Done, Reply
from shoptune.tuning.evaluation.cost_table import CostTable, RunKey
from shoptune.tuning.search.model.front_model import FrontModel
from shoptune.tuning.search.model.hypervolume import front_of
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.search.race.final_race import SearchResult
from shoptune.tuning.search.race.state import Phase, RaceState
from shoptune.tuning.space.space import Config


def check_front(race: RaceContext) -> Reply[RaceState]:
    """Spend what the rounds have left on those whose place on the front is in most doubt."""
    if wait := race.view.before_end():
        return wait
    left = race.allowance - race.spent
    runs = _runs(race, _model(race, refit=False)) if left > 0 else []
    if requests := race.requests(runs)[:left]:
        return race.start(requests, then=Phase.CHOOSE_FINALISTS)
    return race.go_to(Phase.SPEND_REST if race.is_exact else Phase.FINISH)


def finish(race: RaceContext) -> Reply[RaceState]:
    if reply := race.before_finish():
        return reply
    table, model, most = race.table, _model(race, refit=True), race.settings.members
    eligible = set(_eligible(table, model))
    members = [model.configs[row] for row in model.front(eligible, most)]
    feasible = eligible.intersection(model.surrogates[0].feasible)
    if race.has_exact_costs and feasible:
        members = _front_seen(table, [c for c in table.costs if c in feasible], members, most)
    return Done(SearchResult(members, model.hyperparameters, race.view.evidence, bool(feasible)))


def _model(race: RaceContext, *, refit: bool) -> FrontModel:
    model = race.model(refit=refit)
    assert isinstance(model, FrontModel)
    return model


def _runs(race: RaceContext, model: FrontModel) -> list[RunKey]:
    """With exact costs, the members get the instances that they lack."""
    if race.is_exact:
        blocks = list(map(race.table.block_for, race.blocks.take(len(race.blocks.instances))))
        members = [model.configs[row] for row in model.front(most=race.settings.members)]
        return [(config, block) for config in members for block in blocks]
    (block,) = race.fresh_blocks(1)
    return [(config, block) for config in race.table.without_pruned(model.promising())]


def _eligible(table: CostTable, model: FrontModel) -> list[Config]:
    """List those that have run in full, and if there are any only those that never failed."""
    tables = [table, *table.further]
    full = table.without_pruned(model.configs)
    full = [config for config in full if all(config in each.costs for each in tables)]
    sound = [config for config in full if not any(each.has_failed(config) for each in tables)]
    return sound or full or model.configs


def _front_seen(
    table: CostTable, configs: list[Config], members: list[Config], most: int
) -> list[Config]:
    """Where costs are exact, no model may overrule those that have run on every instance."""
    tables = [table, *table.further]
    rows = [each.complete_rows(configs) for each in tables]
    complete = [config for config in configs if all(config in each for each in rows)]
    instances = np.arange(len({block.instance for block in table.by_block}))
    if not complete or (len(instances) > 1 and not set(members).issubset(complete)):
        return members
    scores = [
        each.aggregation.scores(np.array([own[config] for config in complete]), instances)
        for each, own in zip(tables, rows, strict=True)
    ]
    return [complete[row] for row in front_of(np.mean(scores, axis=2).T, most)]
