"""Putting back to their defaults the parameters whose change is not shown to matter."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.space.space import Config, Space

# A change stays if putting it back would cost this many standard errors.
SHOWN = 2.0
# All that are put back may together cost the first share of the whole gain. They may cost up to the
# second if that is within chance. Under much noise a real gain is spread over changes of which none
# is shown, and a test alone would give it all away.
SLIGHT_SHARE, MOST_SHARE = 0.05, 0.1
# Nor may they cost more than this share of the gain for each of them.
SHARE_A_CHANGE = 0.01
# Idle changes that were picked for looking good seem to be worth some standard errors together: the
# second figure times the root of their number, and at least the first.
LEAST_ERRORS, ERRORS_BY_CHANCE = 0.5, 0.25
# Each pass puts back this share of the changes that might go, the least useful first.
SHARE_A_PASS = 1 / 3


def simplified(surrogate: Surrogate, config: Config) -> Config:
    """Remove changes by backward elimination, as long as the surrogate shows no loss."""
    encoder, space, current = surrogate.encoder, surrogate.encoder.space, config
    while singles := single_reversions(encoder, current):
        scores = surrogate.z_scores(encoder.points([current])[0], np.array(list(singles.values())))
        names = list(singles)
        ordered = [names[place] for place in np.argsort(scores, kind="stable")]
        count = math.ceil(SHARE_A_PASS * (scores < SHOWN).sum())
        while count:
            simpler = reverted(space, current, set(ordered[:count]))
            if simpler is not None and _is_as_good(surrogate, config, simpler):
                current = simpler
                break
            count //= 2
        else:
            break
    return current


def simplest_first(surrogate: Surrogate, ranking: Sequence[Config]) -> list[Config]:
    """Let one lead that makes only some of the leader's changes, and keeps nearly all its gain.

    No test is made here. The leader is the luckiest of several, and would too often pass it.
    """
    space, asked = surrogate.encoder.space, {surrogate.encoder.as_run(c): c for c in ranking[::-1]}
    leader, *others = map(surrogate.encoder.as_run, ranking)
    reversions = (config for config in others if _is_reversion(space, leader, config))
    as_good = [
        config for config in reversions if _costs_at_most(MOST_SHARE, surrogate, leader, config)
    ]
    first = min([leader, *as_good], key=lambda config: len(space.changes(config)))
    return list(dict.fromkeys([asked[first], *ranking]))


def single_reversions(encoder: UnitCubeEncoder, config: Config) -> dict[str, Floats]:
    """Return for each changed parameter the point without that change, if it is allowed."""
    space, point = encoder.space, encoder.points([config])[0]
    changes = space.changes(config)
    ruled = {name for rule in space.forbidden for name in rule.names}
    found = {}
    for place, name in enumerate(encoder.names):
        if name not in changes:
            continue
        if not (encoder.controls[place] or name in ruled or space.parameters[name].dependent):
            found[name] = point.copy()  # far quicker than building the configuration
            found[name][place] = encoder.defaults[place]
        elif (simpler := reverted(space, config, [name])) is not None:
            found[name] = encoder.points([simpler])[0]
    return found


def reverted(space: Space, config: Config, names: Collection[str]) -> Config | None:
    """Put some parameters back to their defaults. Returns None if that is forbidden."""
    return space.complete({name: value for name, value in config.items() if name not in names})


def _is_reversion(space: Space, config: Config, simpler: Config) -> bool:
    return reverted(space, config, _dropped(space, config, simpler)) == simpler


def _dropped(space: Space, config: Config, simpler: Config) -> set[str]:
    return space.changes(config).keys() - space.changes(simpler).keys()


def _costs_at_most(share: float, surrogate: Surrogate, config: Config, simpler: Config) -> bool:
    """Whether the simpler configuration is predicted to lose at most this share of the gain."""
    space = surrogate.encoder.space
    share = min(share, SHARE_A_CHANGE * len(_dropped(space, config, simpler)))
    plain = reverted(space, config, space.changes(config)) or config
    full, without, usual = surrogate.mean(surrogate.encoder.points([config, simpler, plain]))
    # What a failure counts as is no gain to give away, so an ordinary good run stands in for it.
    if surrogate.may_fail(plain):
        usual = min(usual, surrogate.median_without_failures)
    return bool(without - full <= share * max(usual - full, 0))


def _is_as_good(surrogate: Surrogate, config: Config, simpler: Config) -> bool:
    if _costs_at_most(SLIGHT_SHARE, surrogate, config, simpler):
        return True
    dropped = _dropped(surrogate.encoder.space, config, simpler)
    by_chance = max(LEAST_ERRORS, ERRORS_BY_CHANCE * math.sqrt(len(dropped)))
    points = surrogate.encoder.points([config, simpler])
    is_within_chance = surrogate.z_scores(points[0], points[1:])[0] < by_chance
    return bool(is_within_chance) and _costs_at_most(MOST_SHARE, surrogate, config, simpler)
