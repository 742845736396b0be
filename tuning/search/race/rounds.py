"""The rounds of a search.

Each runs new configurations, the challengers, and the most promising known ones, the incumbents,
on a few fresh blocks. One that falls behind is not run again, so the best gather the most runs.
"""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from shoptune.tuning.core.strategy import Ask, Reply
from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.cost_table import RunKey
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.propose.proposer import Wanted
from shoptune.tuning.search.race import seed_check
from shoptune.tuning.search.race.capping import Capping
from shoptune.tuning.search.race.context import Bounds, RaceContext
from shoptune.tuning.search.race.state import Phase, RaceState, Round
from shoptune.tuning.search.race.views import InOrder
from shoptune.tuning.space.space import Config

# A round has sqrt(budget / this) blocks.
RUNS_FOR_ONE_BLOCK = 250
# After so many rounds, the surrogate's hyperparameters are improved only in every second one.
ROUNDS_WITH_REFIT = 8


def plan_round(race: RaceContext) -> Reply[RaceState]:
    state, settings = race.state, race.settings
    # Both the blocks of a round and this many rounds grow as the budget's square root, so the runs
    # under way are the same share of any large budget.
    group = race.blocks.group_size
    overlap = settings.overlap or max(2, state.blocks_a_round // group)
    if wait := race.view.before_round(overlap, race.free):
        return wait

    blocks = group * max(1, round(math.sqrt(race.allowance / RUNS_FOR_ONE_BLOCK) / group))
    kept = int(settings.final_share * race.allowance)
    places = (race.allowance - kept - race.spent) // blocks
    if places < 2 and (race.spent or race.table.costs):
        return race.go_to(Phase.SETTLE_SEEDS)

    state.round = _choose_entrants(race, places)
    state.round.blocks = race.fresh_blocks(blocks)
    state.blocks_a_round = blocks
    state.rounds += 1
    if not (settings.capping and state.round.incumbents):
        return _start(race, [], {})
    if not settings.asynchronous:
        return race.go_to(Phase.TIME_INCUMBENTS)
    bounds = Capping(race).on_earlier_blocks(state.round)
    return _start(race, race.requests(_incumbents_runs(state.round)) if bounds else [], bounds)


def time_incumbents(race: RaceContext) -> Reply[RaceState]:
    """Under capping the incumbents go first, as their costs bound those of the challengers."""
    runs = _incumbents_runs(race.state.round)
    # Without fresh seeds, an earlier round may have begun the very runs that this one needs.
    if any(map(race.table.is_underway, runs)) and (wait := race.view.before_end()):
        return wait
    requests = race.requests(runs)
    race.state.round.requested = len(requests)
    return race.start(requests, then=Phase.START_CHALLENGERS)


def start_challengers(race: RaceContext) -> Reply[RaceState]:
    assert isinstance(race.view, InOrder)
    if wait := race.view.before_capping():
        return wait
    return _start(race, [], Capping(race).on_own_blocks(race.state.round))


def _choose_entrants(race: RaceContext, places: int) -> Round:
    state, settings, table = race.state, race.settings, race.table
    width = settings.width
    if settings.asynchronous:  # a fifth of the entrants are incumbents
        width = max(width, min(race.free // state.blocks_a_round * 4 // 5, settings.widest))
    refit = state.rounds < ROUNDS_WITH_REFIT or state.rounds % 2 == 0
    surrogate = race.surrogate(refit=refit) if table.costs else None
    state.hyperparameters = surrogate.hyperparameters if surrogate else None

    wanted = Wanted(width, table.entered, state.rounds, race.spent / max(race.allowance, 1))
    proposed, state.sampler = race.proposer.propose(surrogate, wanted, state.sampler)
    incumbents = _incumbents(race, surrogate, max(1, width // 4))
    repeats = [] if settings.joint_costs else seed_check.check_round(race, incumbents)
    starts = [] if state.rounds else state.starts
    entrants = list(dict.fromkeys([*starts, *incumbents, *proposed]))
    del entrants[max(places - len(repeats), 2) :]
    return Round(
        incumbents=[config for config in entrants if config in table.entered],
        challengers=[config for config in entrants if config not in table.entered],
        repeats=repeats,
    )


def _incumbents(race: RaceContext, surrogate: Surrogate | None, count: int) -> list[Config]:
    """Take those with the lowest confidence bounds.

    Before any result is in, the first entrants run again, which ties the rounds together.
    """
    configs: Iterable[Config] = race.table.entered
    if surrogate:
        order = np.argsort(surrogate.posterior_means - surrogate.posterior_sds, kind="stable")
        configs = [surrogate.configs[place] for place in order]
    allowed = (config for config in configs if config not in race.table.rejected)
    return list(islice(allowed, count))


def _incumbents_runs(current: Round) -> list[RunKey]:
    return [(config, block) for block in current.blocks for config in current.incumbents]


def _start(race: RaceContext, first: list[Request], bounds: Bounds) -> Ask[RaceState]:
    """Start the rest of a round. With bounds, that is its challengers, on the bounds' blocks."""
    state, current = race.state, race.state.round
    entrants = current.challengers if bounds else current.incumbents + current.challengers
    runs = [(config, block) for block in bounds or current.blocks for config in entrants]
    requests = first + race.requests(runs + current.repeats, bounds)
    has_news = current.challengers and current.requested + len(requests) > len(current.repeats)
    state.idle_rounds = 0 if has_news else state.idle_rounds + 1
    is_exhausted = state.idle_rounds >= race.settings.idle_rounds
    return race.start(requests, then=Phase.SETTLE_SEEDS if is_exhausted else Phase.PLAN_ROUND)
