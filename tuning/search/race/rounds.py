"""The rounds of a search.

Each runs new configurations, the challengers, and the most promising known ones, the incumbents,
on a few fresh blocks. One that falls behind is not run again, so the best gather the most runs.
Where runs are few, a round's challengers come in several batches, and each learns from the last.
"""

from collections.abc import Iterable
from itertools import islice

from shoptune.tuning.core.strategy import Ask, Reply
from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import RunKey
from shoptune.tuning.search.model.front_model import Model
from shoptune.tuning.search.race import seed_check
from shoptune.tuning.search.race.capping import bounds_on
from shoptune.tuning.search.race.context import Bounds, RaceContext
from shoptune.tuning.search.race.final_race import kept_for_final
from shoptune.tuning.search.race.head_start import HeadStart
from shoptune.tuning.search.race.schedule import with_incumbents
from shoptune.tuning.search.race.state import Phase, RaceState, Round
from shoptune.tuning.search.race.stopping import may_promote, overdue, promotions, with_rules
from shoptune.tuning.search.race.views import InOrder
from shoptune.tuning.space.space import Config

# After so many runs, the surrogate's hyperparameters are improved only for every second batch.
RUNS_WITH_REFIT = 120
# Where challengers are stopped, a round has as many more as their steps pay for, up to this factor.
MOST_GROWTH = 3
# Under constraints a round runs its leader on so many further instances, until so many have run.
SURVEYED_A_ROUND, MOST_SURVEYED = 4, 30


def plan_round(race: RaceContext) -> Reply[RaceState]:
    """Plan the next batch of the present round, or else the first of a new one."""
    state, settings, schedule = race.state, race.settings, race.schedule
    if wait := race.view.before_round(schedule.overlap, race.free):
        return wait

    runs_left = race.allowance - kept_for_final(race) - race.spent
    last, places = state.round, runs_left // schedule.blocks
    may_go_on = last.blocks and not settings.joint_costs
    if places < (1 if may_go_on else 2) and (race.asked or race.table.costs):
        return race.go_to(Phase.SETTLE_SEEDS)

    is_revised = seed_check.revise(race)
    is_full = is_revised or _is_full(race)
    surrogate = _refitted(race)
    if surrogate and (requests := overdue(race, surrogate)):
        return race.start(with_rules(race, requests, ()), then=Phase.PLAN_ROUND)
    if may_go_on and (not is_full or places <= 2 * schedule.incumbents):
        places = max(runs_left // len(last.blocks), 1)
        incumbents = last.incumbents or (
            _incumbents(race, surrogate, 1) if race.needs_head_start else []
        )
        challengers = race.propose(min(_width(race), places), surrogate)
        state.round = Round(incumbents, challengers, last.blocks, earlier=last.entered)
    else:
        state.round = _new_round(race, surrogate, places, checks_leader=not is_revised)
    if surrogate and race.table.pruned and may_promote(race):
        state.round.promoted = [*race.ranked(surrogate)[:1], *state.round.incumbents]
    if not (race.needs_head_start and state.round.incumbents):
        return _start(race, [], [], {})
    if not settings.asynchronous:
        return race.go_to(Phase.TIME_INCUMBENTS)
    head_start = HeadStart(race)
    blocks = head_start.earlier_blocks(state.round)
    first = race.requests(_incumbents_runs(state.round)) if blocks else []
    return _start(race, first, blocks, _bounds(race, blocks, head_start))


def time_incumbents(race: RaceContext) -> Reply[RaceState]:
    """Let the incumbents go first, as the challengers are capped or stopped by their runs."""
    runs = _incumbents_runs(race.state.round)
    # Without fresh seeds, an earlier round may have begun the very runs that this one needs.
    if any(map(race.table.is_underway, runs)) and (wait := race.view.before_end()):
        return wait
    requests = race.requests(runs)
    race.state.round.requested = len(requests)
    return race.start(with_rules(race, requests, ()), then=Phase.START_CHALLENGERS)


def start_challengers(race: RaceContext) -> Reply[RaceState]:
    assert isinstance(race.view, InOrder)
    if wait := race.view.before_challengers():
        return wait
    head_start = HeadStart(race)
    blocks = head_start.own_blocks(race.state.round)
    return _start(race, [], blocks, _bounds(race, blocks, head_start))


def _bounds(race: RaceContext, blocks: list[Block], head_start: HeadStart) -> Bounds:
    return bounds_on(blocks, race, head_start) if race.settings.capping else {}


def _is_full(race: RaceContext) -> bool:
    """Whether the round has had its challengers.

    Another seed tells less than another instance, so on one instance a round lasts until the runs
    double. The first is the exception, since only the second shows whether there is noise.
    """
    last, wanted = race.state.round, race.schedule.challengers
    if race.asked > race.spent:
        wanted = int(wanted * min(race.asked / max(race.spent, 1), MOST_GROWTH))
    if race.schedule.is_sequential:
        wanted = max(wanted, race.asked // 2) if race.state.rounds > 1 else 0
    return last.entered >= wanted or not last.challengers


def _refitted(race: RaceContext) -> Model | None:
    if not race.has_model:
        return None
    surrogate = race.model(refit=race.asked < RUNS_WITH_REFIT or race.state.rounds % 2 == 0)
    race.state.hyperparameters = surrogate.hyperparameters
    return surrogate


def _width(race: RaceContext) -> int:
    """An asynchronous batch grows to fill the free workers, but for the incumbents' fifth."""
    schedule = race.schedule
    if not race.settings.asynchronous:
        return schedule.width
    return max(schedule.width, min(race.free // schedule.blocks * 4 // 5, race.settings.widest))


def _new_round(
    race: RaceContext, surrogate: Model | None, places: int, *, checks_leader: bool
) -> Round:
    state, schedule, table, width = race.state, race.schedule, race.table, _width(race)
    starts = [] if state.rounds else state.starts
    incumbents = _incumbents(race, surrogate, max(schedule.incumbents, width // 4))
    is_blind = not table.entered
    start = race.settings.screening_start if race.is_screening else schedule.start
    count = max(start - len(starts), with_incumbents(width)) if is_blind else width
    proposed = race.propose(count, surrogate)
    repeats = seed_check.repeat_of_leader(race, incumbents) if checks_leader else []
    blocks = race.fresh_blocks(schedule.blocks)
    repeats += _survey(race, incumbents, places)
    entrants = list(dict.fromkeys([*starts, *incumbents, *proposed]))
    del entrants[max(places - len(repeats), 2) :]
    return Round(
        incumbents=[config for config in entrants if config in table.entered],
        challengers=[config for config in entrants if config not in table.entered],
        blocks=blocks,
        repeats=repeats,
    )


def _survey(race: RaceContext, incumbents: list[Config], places: int) -> list[RunKey]:
    """Let the leader meet further instances, as a constraint's edge depends on all their levels."""
    if not (race.table.constrained and incumbents):
        return []
    unmet = min(len(race.blocks.instances), MOST_SURVEYED) - race.state.used_blocks
    count = max(min(unmet, SURVEYED_A_ROUND, places // 2), 0)
    count -= count % race.blocks.group_size
    return [(incumbents[0], block) for block in race.fresh_blocks(count)]


def _incumbents(race: RaceContext, surrogate: Model | None, count: int) -> list[Config]:
    """Take the most promising.

    Before any result is in, the first entrants run again, which ties the rounds together.
    """
    configs: Iterable[Config] = surrogate.promising() if surrogate else race.table.entered
    allowed = (config for config in configs if config not in race.table.rejected)
    return list(islice(allowed, count))


def _incumbents_runs(current: Round) -> list[RunKey]:
    return [(config, block) for block in current.blocks for config in current.incumbents]


def _start(
    race: RaceContext, first: list[Request], blocks: list[Block], bounds: Bounds
) -> Ask[RaceState]:
    """Start the rest of a round. After a head start, that is its challengers, on some blocks."""
    state, current = race.state, race.state.round
    entrants = current.challengers if blocks else current.incumbents + current.challengers
    runs = [(config, block) for block in blocks or current.blocks for config in entrants]
    requests = first + race.requests(runs + current.repeats, bounds)
    has_news = current.challengers and current.requested + len(requests) > len(current.repeats)
    state.idle_rounds = 0 if has_news else state.idle_rounds + 1
    spare = race.allowance - kept_for_final(race) - race.spent - len(requests)
    requests += promotions(race, current.promoted)[: max(spare, 0)]
    requests = with_rules(race, requests, set(current.challengers) - set(state.starts))
    return race.start(requests, then=Phase.SETTLE_SEEDS if race.is_exhausted else Phase.PLAN_ROUND)
