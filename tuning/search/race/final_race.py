"""The end of a search: successive halving among the best configurations, simplified.

Each of its rounds gets an equal share of the runs that are left.
"""

import math
from typing import NamedTuple

import numpy as np

from shoptune.tuning.core.strategy import Done, Reply
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.explain.simplification import SHOWN, simplest_first, simplified
from shoptune.tuning.search.model.evidence import Evidence
from shoptune.tuning.search.model.surrogate import Hyperparameters, Surrogate, in_turn
from shoptune.tuning.search.propose.neighbourhood import Neighbourhood
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.search.race.state import Phase, RaceState
from shoptune.tuning.search.race.stopping import with_rules
from shoptune.tuning.space.space import Config

DESCENT_STEPS = 12


class SearchResult(NamedTuple):
    """The finalists, best first, the surrogate's hyperparameters, and what all runs show.

    Attributes:
        is_feasible: Whether the first is likely to keep the constraints. If not, it is the nearest.
        is_exact: Whether the seed has had no effect.
    """

    ranking: list[Config]
    hyperparameters: Hyperparameters | None
    evidence: Evidence
    is_feasible: bool = True
    is_exact: bool = False

    @property
    def table(self) -> CostTable:
        return self.evidence.table


def kept_for_final(race: RaceContext) -> int:
    """Return how many runs the rounds must leave. With exact costs no run is made twice.

    So few runs would settle nothing about a whole front, unless they complete exact costs.
    """
    if race.table.further and (race.schedule.is_sequential or not race.is_exact):
        return 0
    runs, most = race.schedule.final_runs, race.settings.finalists * len(race.blocks.instances)
    return min(runs, most) if race.is_exact else runs


def choose_finalists(race: RaceContext) -> Reply[RaceState]:
    """Enter the best few simplified, and the very best as it is too, in case that was wrong."""
    if wait := race.view.before_ranking((), race.free):
        return wait
    most, surrogate = race.settings.finalists, race.surrogate(refit=True)
    best = race.table.without_pruned(in_turn(race.ranked(surrogate), surrogate.doubtful()))[:most]
    count = next((count for count in range(most, 1, -1) if _block_count(race, count)), 1)
    entrants = best[:1]
    if count > 1:
        best = list(dict.fromkeys([*_predicted_best(race, surrogate, best[0]), *best]))
        simple = [_simplified(race, surrogate, config) for config in best[: count - 1]]
        entrants = race.table.without_pruned([simple[0], best[0], *simple, *best])[:count]
    race.state.ranking = list(dict.fromkeys([*entrants, *best]))[:most]
    race.state.alive = len(entrants)
    return race.go_to(Phase.START_FINAL_ROUND)


def start_final_round(race: RaceContext) -> Reply[RaceState]:
    state = race.state
    last = Phase.SPEND_REST if race.is_exact else Phase.FINISH
    if state.alive < 2:
        return race.go_to(last)
    state.final_blocks = race.fresh_blocks(_block_count(race, state.alive))
    alive = state.ranking[: state.alive]
    runs = [(config, block) for block in state.final_blocks for config in alive]
    if state.alive == 2 and race.allowance - race.spent - len(runs) == 1 and not race.is_exact:
        runs.append((alive[0], race.fresh_blocks(1)[0]))
    return race.start(race.requests(runs), then=last if state.alive == 2 else Phase.HALVE_FINALISTS)


def halve_finalists(race: RaceContext) -> Reply[RaceState]:
    state = race.state
    if wait := race.view.before_ranking(state.final_blocks, race.free):
        return wait
    state.ranking = _reordered(race)
    state.alive = (state.alive + 1) // 2
    return race.go_to(Phase.START_FINAL_ROUND)


def spend_rest(race: RaceContext) -> Reply[RaceState]:
    """Exact costs may leave runs over. They go to new configurations, each on every instance."""
    instances = len(race.blocks.instances)
    places = min((race.allowance - race.spent) // instances, race.schedule.width)
    if places < 1 or race.is_exhausted:
        return race.go_to(Phase.FINISH)
    if wait := race.view.before_end():
        return wait
    blocks = list(map(race.table.block_for, race.blocks.take(instances)))
    challengers = race.propose(places, race.model(refit=False))
    requests = race.requests((config, block) for block in blocks for config in challengers)
    requests = with_rules(race, requests, challengers)
    return race.start(requests, then=Phase.SPEND_REST if requests else Phase.FINISH)


def finish(race: RaceContext) -> Reply[RaceState]:
    state, table = race.state, race.table
    if reply := race.before_finish():
        return reply
    ranking = _reordered(race) if state.alive > 1 else state.ranking
    feasible = list(table.costs)
    if table.constrained:
        ranking, feasible = _feasible_first(race, race.surrogate(refit=False), ranking)
    measured = [config for config in table.without_pruned(ranking) if config in table.costs]
    ranking = sorted(measured, key=table.rejected.__contains__)[: race.settings.finalists]
    if race.has_exact_costs:
        ranking = best_seen_first(table, ranking, set(feasible))
    found = SearchResult(ranking, state.hyperparameters, race.view.evidence, ranking[0] in feasible)
    return Done(found._replace(is_exact=race.has_exact_costs))


def _feasible_first(
    race: RaceContext, surrogate: Surrogate, finalists: list[Config]
) -> tuple[list[Config], list[Config]]:
    """Let others take the places of the finalists that are not; also return all that are.

    The last runs may have shown a configuration to be feasible that is plainly better than the
    winner. It then leads, although it was no finalist, or has dropped out.
    """
    feasible, ranked = surrogate.feasible, race.ranked(surrogate)
    kept = [config for config in finalists if config in feasible]
    if kept and kept[0] != ranked[0]:
        winner, best = surrogate.encoder.points([kept[0], ranked[0]])
        if surrogate.z_scores(best, winner[None])[0] > SHOWN:
            kept.insert(0, ranked[0])
    return list(dict.fromkeys([*kept, *ranked])), feasible


def _predicted_best(race: RaceContext, surrogate: Surrogate, leader: Config) -> list[Config]:
    """Where other groups' runs have taught the model, it knows more than any one run has tried."""
    if race.table.grouping is None:
        return []
    rng, point = np.random.default_rng(race.seed), surrogate.encoder.points([leader])[0]
    for _ in range(DESCENT_STEPS):
        point = Neighbourhood(surrogate, point, rng).best(0)
    config = surrogate.encoder.config(point)
    is_sound = config is not None and not surrogate.may_fail(config)
    return [race.view.evidence.asked_as(config)] if config and is_sound else []


def _simplified(race: RaceContext, surrogate: Surrogate, config: Config) -> Config:
    return race.view.evidence.asked_as(simplified(surrogate, surrogate.encoder.as_run(config)))


def _block_count(race: RaceContext, alive: int) -> int:
    left = max(race.allowance - race.spent, 0)
    count = left // math.ceil(math.log2(alive)) // alive
    return count - count % race.blocks.group_size


def _reordered(race: RaceContext) -> list[Config]:
    """Rank those who ran. In the last round the leader meets its simplified self.

    A simpler form of the leader may come back after it has dropped out: it lost to another leader.
    """
    state, surrogate = race.state, race.surrogate(refit=False)
    ranked = [*race.ranked(surrogate, state.ranking[: state.alive]), *state.ranking[state.alive :]]
    feasible = set(surrogate.feasible) - race.table.rejected
    usable = [config for config in ranked if config in feasible]
    leading = simplest_first(surrogate, usable) if usable else []
    two_are_left = (state.alive + 1) // 2 == 2
    if leading and two_are_left and _block_count(race, 2):
        leading.insert(0, _simplified(race, surrogate, leading[0]))
    return list(dict.fromkeys([*leading, *ranked]))


def best_seen_first(table: CostTable, ranking: list[Config], feasible: set[Config]) -> list[Config]:
    """Where costs are exact, no model may overrule one that has run on every instance."""
    instances = np.arange(len(table.instances))
    rows = table.complete_rows(filter(feasible.__contains__, [*ranking, *table.costs]))
    if not rows or (ranking[0] not in rows and len(instances) > 1):
        return ranking
    order = table.aggregation.ranking(np.array(list(rows.values())), instances)
    return list(dict.fromkeys([list(rows)[order[0]], *ranking]))
