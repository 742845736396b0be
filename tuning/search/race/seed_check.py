"""Finding out during a search that the target ignores its seed, so that no run is made twice.

A solver may use its seed under some settings only. So each new leader is still repeated once, and
if its result differs, the search goes back to fresh seeds for good.
"""

import math
from collections.abc import Sequence
from itertools import cycle, islice

from shoptune.tuning.core.strategy import Reply
from shoptune.tuning.evaluation.blocks import Block, derive_seed
from shoptune.tuning.evaluation.cost_table import RunKey
from shoptune.tuning.evaluation.repeats import TIED_WEIGHT, repeats_needed
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.search.race.state import CappingState, Phase, RaceState
from shoptune.tuning.space.space import Config

# What each of the last repeats is expected to count: in full, and if that is not enough, as a tie.
CHECK_WEIGHTS = (1, TIED_WEIGHT)
# So many identical repeats miss a seed that matters in a third of all runs once in 200 studies.
WINNERS_REPEATS = 12


def revise(race: RaceContext) -> bool:
    """Decide whether the seed counts as ignored. Return True if that changes the table's blocks."""
    seeds, repeats = race.state.seeds, race.table.repeats
    if race.settings.joint_costs:
        return False
    seeds.allowance, before = race.allowance, seeds.ignored
    # A sequential search gains much from knowing early, and goes by a first sign while it holds.
    is_likely = repeats.has_untied if race.schedule.is_sequential else seeds.ignored
    _set_ignored(race, (is_likely or repeats.evidence >= _needed(race)) and not repeats.differ)
    return seeds.ignored != before


def repeat_of_leader(race: RaceContext, incumbents: Sequence[Config]) -> list[RunKey]:
    """While the seed counts as ignored, repeat a leader that is new, or any while in doubt."""
    seeds, repeats = race.state.seeds, race.table.repeats
    if not seeds.ignored:
        return []
    is_in_doubt = race.schedule.is_sequential and repeats.evidence < _needed(race)
    checked = set() if is_in_doubt else {*repeats.repeated, *seeds.repeated}
    return _repeats(race, [leader for leader in incumbents[:1] if leader not in checked])


def settle_seeds(race: RaceContext) -> Reply[RaceState]:
    """See whether repeats are missing, before the finalists get the rest of the budget."""
    seeds, table = race.state.seeds, race.table
    if seeds.ignored:
        if wait := race.view.before_ranking((), race.free):
            return wait
        _set_ignored(race, not (table.repeats.differ or race.is_exhausted))
    if not seeds.ignored and seeds.allowance and table.has_repeats and not table.repeats.differ:
        return race.go_to(Phase.REPEAT_LEADERS)
    return race.go_to(Phase.CHOOSE_FINALISTS)


def repeat_leaders(race: RaceContext) -> Reply[RaceState]:
    """Make the missing repeats, unless they would take half of what the final race has."""
    if wait := race.view.before_end():
        return wait
    seeds, repeats = race.state.seeds, race.table.repeats
    missing = _missing_repeats(race, CHECK_WEIGHTS[min(seeds.checks, len(CHECK_WEIGHTS) - 1)])
    if seeds.checks == len(CHECK_WEIGHTS):
        _set_ignored(race, repeats.all_identical and not missing)
        return race.go_to(Phase.CHOOSE_FINALISTS)
    seeds.checks += 1
    is_worthwhile = repeats.all_identical and len(missing) < (seeds.allowance - race.spent) / 2
    runs = _repeats(race, missing) if is_worthwhile else []
    return race.start(race.requests(runs), then=Phase.REPEAT_LEADERS)


def _missing_repeats(race: RaceContext, weight: float) -> list[Config]:
    """List a configuration for each repeat that it should make, if each will count so much.

    A search that has run out of configurations is about to leave runs unspent. It does so only on
    the evidence of the winner's own repeats, and of one for each other finalist.
    """
    repeats = race.table.repeats
    count = max(math.ceil((_needed(race) - repeats.evidence) / weight), 0)
    surrogate = race.model(refit=False)
    best = [config for config in race.ranked(surrogate) if _good_instance(race, config) is not None]
    if not (race.is_exhausted and best):
        return list(islice(cycle(best[: race.schedule.incumbents]), count))
    leader, *others = best[: race.settings.finalists]
    unchecked = [config for config in others if config not in repeats.repeated]
    own = max(count - len(unchecked), WINNERS_REPEATS - repeats.count_of(leader))
    return [*unchecked, *[leader] * own]


def _needed(race: RaceContext) -> int:
    return repeats_needed(race.state.seeds.allowance, least=race.settings.least_repeats)


def _set_ignored(race: RaceContext, ignored: bool) -> None:
    if ignored != race.state.seeds.ignored:
        race.state.capping = CappingState()  # the blocks that it knows are no longer in the table
    race.state.seeds.ignored = ignored
    race.table.merge_seeds(ignored)


def _repeats(race: RaceContext, configs: Sequence[Config]) -> list[RunKey]:
    """Give each configuration a new seed, on an instance where it ran well."""
    places = [(config, _good_instance(race, config)) for config in configs]
    good = [(config, instance) for config, instance in places if instance is not None]
    repeated, runs = race.state.seeds.repeated, []
    for config, instance in good:
        repeated.append(config)
        runs.append((config, Block(instance, derive_seed(race.seed, "repeat", len(repeated)))))
    return runs


def _good_instance(race: RaceContext, config: Config) -> str | None:
    costs = race.table.costs.get(config, {})
    return min((block.instance for block in costs if costs[block] < math.inf), default=None)
