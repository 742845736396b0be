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


def check_round(race: RaceContext, incumbents: Sequence[Config]) -> list[RunKey]:
    """Decide whether the seed counts as ignored, and if so return any repeat of the leader."""
    seeds, repeats = race.state.seeds, race.table.repeats
    seeds.allowance = race.allowance
    is_shown = seeds.ignored or repeats.evidence >= _needed(race)
    _set_ignored(race, is_shown and not repeats.differ)
    if not seeds.ignored:
        return []
    checked = {*repeats.repeated, *seeds.repeated}
    return _repeats(race, [leader for leader in incumbents[:1] if leader not in checked], 1)


def settle_seeds(race: RaceContext) -> Reply[RaceState]:
    """See whether repeats are missing, before the finalists get the rest of the budget."""
    seeds, table = race.state.seeds, race.table
    if seeds.ignored:
        if wait := race.view.before_ranking((), race.free):
            return wait
        _set_ignored(race, not table.repeats.differ)
    elif seeds.allowance and table.has_repeats and not table.repeats.differ:
        return race.go_to(Phase.REPEAT_LEADERS)
    return race.go_to(Phase.CHOOSE_FINALISTS)


def repeat_leaders(race: RaceContext) -> Reply[RaceState]:
    if wait := race.view.before_end():
        return wait
    seeds, repeats = race.state.seeds, race.table.repeats
    lacking = _needed(race) - repeats.evidence
    if seeds.checks == len(CHECK_WEIGHTS):
        _set_ignored(race, lacking <= 0)
        return race.go_to(Phase.CHOOSE_FINALISTS)
    count = math.ceil(lacking / CHECK_WEIGHTS[seeds.checks])
    seeds.checks += 1
    is_worthwhile = repeats.all_identical and 0 < count < (seeds.allowance - race.spent) / 2
    runs = _repeats(race, race.state.round.incumbents, count) if is_worthwhile else []
    return race.start(race.requests(runs), then=Phase.REPEAT_LEADERS)


def _needed(race: RaceContext) -> int:
    return repeats_needed(race.state.seeds.allowance, least=race.settings.least_repeats)


def _set_ignored(race: RaceContext, ignored: bool) -> None:
    if ignored != race.state.seeds.ignored:
        race.state.capping = CappingState()  # the blocks that it knows are no longer in the table
    race.state.seeds.ignored = ignored
    race.table.merge_seeds(ignored)


def _repeats(race: RaceContext, configs: Sequence[Config], count: int) -> list[RunKey]:
    """Take the configurations in turn, each with a new seed on an instance where it ran well."""
    places = [(config, _good_instance(race, config)) for config in configs]
    good = [(config, instance) for config, instance in places if instance is not None]
    repeated, runs = race.state.seeds.repeated, []
    for config, instance in islice(cycle(good), count):
        repeated.append(config)
        runs.append((config, Block(instance, derive_seed(race.seed, "repeat", len(repeated)))))
    return runs


def _good_instance(race: RaceContext, config: Config) -> str | None:
    costs = race.table.costs.get(config, {})
    return min((block.instance for block in costs if costs[block] < math.inf), default=None)
