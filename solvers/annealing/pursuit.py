"""How the budget is spent on episodes, under each kind of decision rule."""

from itertools import count

import numpy as np

from shoptune.solvers.annealing.episodes import Episodes
from shoptune.solvers.kernels.annealing.annealer import anneal
from shoptune.solvers.kernels.jit import Floats
from shoptune.solvers.kernels.run import progress

# The weight of an objective that only breaks ties, and the first penalty of one that is held to a
# limit, both in units.
TIE_BREAK, PENALTY = 0.02, 2.0
# For a front: the share of the budget for its ends, and for each later episode; and of an episode's
# usual cooling and evaluations, the shares that such a one has.
ENDS_SHARE, DIRECTION_SHARE = 0.3, 0.01
DIRECTION_WARMTH, DIRECTION_LENGTH = 0.7, 0.05
# A direction is a Chebyshev distance with some of the sum added, from a point beyond the ideal.
AUGMENTATION, MARGIN = 0.1, 0.1
# Beside other objectives, the share of the budget for the sequences with the least setup cost.
TOURS_SHARE = 0.02


def in_turn(episodes: Episodes) -> None:
    """Pursue each goal and then each objective, while the earlier ones keep what they have."""
    run, bounds = episodes.run, episodes.bounds
    goals = [(k, max(goal, bounds[k])) for k, goal in enumerate(run.aim.goals) if goal > -np.inf]
    levels = [*goals, *enumerate(bounds)]
    while episodes.is_open(1, bounds):
        for place, (k, enough) in enumerate(levels):
            is_last = all(run.best.values[0, j] <= met or j == k for j, met in levels[place + 1 :])
            until = 1.0 if is_last else (1 + progress(run)) / 2
            _pursue_level(episodes, k, enough, levels[:place], until)


def by_compromise(episodes: Episodes) -> None:
    """Raise the blend of the least and the mean membership."""
    aim, units = episodes.run.aim, episodes.units
    # An objective whose nadir is its ideal has no slope, and is held to that value instead.
    has_range = aim.nadir > aim.ideal
    if not has_range.any():
        in_turn(episodes)
        return
    slopes = has_range / np.where(has_range, aim.nadir - aim.ideal, 1)
    focus = episodes.focus(
        weights=max(aim.mean_share, TIE_BREAK) * slopes * aim.weights,
        shares=aim.least_share * slopes,
        origin=aim.ideal,
        penalties=~has_range * PENALTY * ((slopes * aim.weights) @ units) / units,
        limits=aim.ideal,
    )
    episodes.make_cheapest_start(TOURS_SHARE)
    for number in count():
        if not episodes.is_open(1, episodes.bounds):
            return
        episodes.pursue(focus, until=1.0, enough=episodes.bounds, afresh=number % 2 == 1)


def for_a_front(episodes: Episodes) -> None:
    """Find the front's ends, and then push it out in one random direction after another."""
    run, units, bounds = episodes.run, episodes.units, episodes.bounds
    episodes.make_cheapest_start(TOURS_SHARE)
    priorities_paid, rng = [], np.random.default_rng(run.rng[0])
    for k, is_chosen in enumerate(np.eye(len(units))):
        focus = episodes.focus(weights=np.maximum(is_chosen, TIE_BREAK) / units)
        episodes.pursue(focus, until=ENDS_SHARE * (k + 1) / len(units), enough=bounds)
        priorities_paid.append(episodes.priorities_pay)
    while episodes.is_open(1, bounds):
        front = run.front.members.values[: run.front.size[0]]
        direction = rng.exponential(size=len(units))
        slopes = direction / np.maximum(np.ptp(front, axis=0), units)
        focus = episodes.focus(
            weights=AUGMENTATION * slopes,
            shares=slopes,
            origin=front.min(axis=0) - MARGIN * np.ptp(front, axis=0),
        )
        takes_priorities = rng.random() < np.mean(priorities_paid) / 2
        episodes.run_one(
            episodes.on_priorities if takes_priorities else anneal,
            focus,
            until=min(progress(run) + DIRECTION_SHARE, 1.0),
            enough=bounds,
            warmth=DIRECTION_WARMTH,
            length=DIRECTION_LENGTH,
        )


def _pursue_level(
    episodes: Episodes, k: int, enough: float, earlier: list[tuple[int, float]], until: float
) -> None:
    run, units = episodes.run, episodes.units
    is_chosen = np.arange(len(units)) == k
    wanted: Floats = np.where(is_chosen, enough, np.inf)
    for number in count():
        if not episodes.is_open(until, wanted):
            return
        limits = np.zeros(len(units))
        penalties = np.zeros(len(units))
        for j, met in earlier:
            limits[j], penalties[j] = max(met, run.best.values[0, j]), PENALTY / units[j]
        episodes.make_cheapest_start(until if len(units) == 1 else progress(run) + TOURS_SHARE)
        focus = episodes.focus(weights=is_chosen / units, penalties=penalties, limits=limits)
        episodes.pursue(focus, until=until, enough=wanted, afresh=number % 2 == 1)
