"""Running episodes of annealing on one shop, each from a start and with a focus of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shoptune.solvers.annealing.dispatching import dispatched_orders
from shoptune.solvers.annealing.setup import Settings, new_search, unit_of
from shoptune.solvers.annealing.tours import cheapest_sequences
from shoptune.solvers.bounds import lower_bound
from shoptune.solvers.kernels import measures
from shoptune.solvers.kernels.annealing import annealer
from shoptune.solvers.kernels.annealing.annealer import TRIED, Episode, Search
from shoptune.solvers.kernels.annealing.energy import Focus, energy_of
from shoptune.solvers.kernels.annealing.timetable import COPY
from shoptune.solvers.kernels.jit import Floats, Ints
from shoptune.solvers.kernels.population import Population, copy_member
from shoptune.solvers.kernels.rng import shuffle
from shoptune.solvers.kernels.run import UNLIMITED, Run, progress, running

# A value meets a bound if it is within this share of it, or of the objective's unit.
TOLERANCE = 1e-11
# The most of a level's budget that goes into the sequences with the least setup cost.
TOUR_SHARE = 0.9
# After annealing on priorities, the share of the budget that is left for filling gaps.
POLISH_SHARE = 0.25
# An episode's effort is its evaluations over the square of the operations. It sets the temperature.
LEAST_EFFORT, USUAL_EFFORT = 0.1, 10
# pFG&T's time grows with the square of the operations, so it is not tried on more than these.
MAX_FOR_PRIORITIES = 1000
# The makespan's guide is so much weaker than agreement's, or it would outweigh the last few units.
MAKESPAN_GUIDE = 0.05

Kernel = Callable[[Run, Search, Episode], float]


class Episodes:
    """The search on one shop.

    Attributes:
        units: Those of the objectives, in which temperatures and penalties count.
        bounds: The values that cannot be beaten, with the tolerance for rounding added.
        length: The most evaluations of an episode.
        priorities_pay: Whether pFG&T did better when both decoders were last tried.
    """

    def __init__(self, run: Run, settings: Settings) -> None:
        self.run, self._settings = run, settings
        shop, objectives = run.shop, run.aim.objectives
        self.search = new_search(run, settings)
        self.units = np.array([unit_of(run, each, self.search.mean_time) for each in objectives])
        self.exact_bounds = np.array([lower_bound(shop, run.terms, each) for each in objectives])
        self.bounds = self.exact_bounds + TOLERANCE * np.maximum(abs(self.exact_bounds), self.units)
        self.length = int(settings.length * self.search.operations**2)
        self.priorities_pay = False
        is_small = self.search.operations <= MAX_FOR_PRIORITIES
        self._tries_priorities = is_small and self.search.reads < annealer.SEQUENCE
        # The evaluations of a whole budget. Under a clock the first episode measures them.
        self._pace = 0.0 if run.max_evaluations == UNLIMITED else float(run.max_evaluations)

    def make_starts(self) -> None:
        """Evaluate the schedules of the dispatching rules."""
        for order in dispatched_orders(self.run):
            self._add_start(order, np.zeros(0))

    def make_cheapest_start(self, until: float) -> None:
        """Evaluate the sequences with the least setup cost, if that is an objective."""
        for k in np.flatnonzero(self.run.aim.objectives == measures.SETUP_COST):
            until -= (1 - TOUR_SHARE) * (until - progress(self.run))
            order, copies = cheapest_sequences(self.run, until, self.bounds[k], self.length // 10)
            self._add_start(order, np.concatenate([np.ones(COPY * len(order)), copies]))

    def focus(self, **given: Floats) -> Focus:
        """Complete a focus. An objective has a guide as far as it is pursued."""
        zeros = np.zeros(len(self.units))
        focus = Focus(*(given.get(name, zeros) for name in Focus._fields))
        return focus._replace(guides=self._settings.guidance * _pull(focus) * self._guide_units())

    def pursue(self, focus: Focus, *, until: float, enough: Floats, afresh: bool = False) -> None:
        """Try both decoders briefly, and go on with the better. Filling gaps has the last word.

        It starts from the best solution under the focus, or `afresh` from a random one.
        """
        settings, began = self._settings, progress(self.run)

        def episode(kernel: Kernel, share: float, **options: Any) -> float:
            end = min(progress(self.run) + share * (until - began), until)
            return self.run_one(kernel, focus, until=end, enough=enough, length=share, **options)

        energy = episode(annealer.anneal, settings.pilot, afresh=afresh)
        self.priorities_pay = (
            self._tries_priorities
            and episode(self.on_priorities, settings.pilot, afresh=afresh) < energy
        )
        if self.priorities_pay:
            episode(
                self.on_priorities, (1 - 2 * settings.pilot) * (1 - POLISH_SHARE), afresh=afresh
            )
            self.run_one(
                annealer.anneal, focus, until=until, enough=enough, length=POLISH_SHARE, warmth=0.5
            )
        else:
            self.run_one(annealer.anneal, focus, until=until, enough=enough, afresh=afresh)

    def run_one(
        self,
        kernel: Kernel,
        focus: Focus,
        *,
        until: float,
        enough: Floats,
        afresh: bool = False,
        warmth: float = 1,
        length: float = 1,
    ) -> float:
        """Run an episode, and return its least energy.

        `warmth` and `length` are shares of the usual cooling and of the most evaluations.
        """
        run, settings, members = self.run, self._settings, self.search.members
        if afresh:
            shuffle(run.rng, members.orders[TRIED, : self.search.operations])
            members.keys[TRIED] = 0
        else:
            copy_member(*self._best_under(focus), members, TRIED)
        evaluations = int(length * self.length) + 1
        began, before = progress(run), run.evaluations[0]
        expected = min(evaluations, self._pace * max(until - began, 0))
        effort = expected / max(self.search.operations, 1) ** 2
        heat = settings.heat * (max(effort, LEAST_EFFORT) / USUAL_EFFORT) ** settings.heat_growth
        cold = heat * settings.cooling * max(_pull(focus) @ self.units, 1e-300)
        hot = cold / settings.cooling**warmth
        least = kernel(run, self.search, Episode(focus, hot, cold, evaluations, until, enough))
        if run.clock[0] and kernel is annealer.anneal and progress(run) > began:
            self._pace = (run.evaluations[0] - before) / (progress(run) - began)
        return least

    def on_priorities(self, run: Run, search: Search, episode: Episode) -> float:
        factor = self._settings.priority_heat
        episode = episode._replace(hot=factor * episode.hot, cold=factor * episode.cold)
        return annealer.anneal_priorities(run, search, episode, self._settings.delta)

    def is_open(self, until: float, enough: Floats) -> bool:
        has_enough = (self.run.best.values[0] <= enough).all()
        return running(self.run) and progress(self.run) < until and not has_enough

    def _add_start(self, order: Ints, keys: Floats) -> None:
        if not running(self.run):
            return
        members, skipped = self.search.members, self.run.shop.visited[order] == 0
        members.orders[TRIED] = order[np.argsort(skipped, kind="stable")]
        members.keys[TRIED] = np.pad(keys, (0, members.keys.shape[1] - len(keys)))
        episode = Episode(self.focus(), 1.0, 1.0, 0, 1.0, self.bounds)
        annealer.anneal(self.run, self.search, episode)

    def _best_under(self, focus: Focus) -> tuple[Population, int]:
        front, strictness = self.run.front, 1 / self._settings.cooling
        known = [(self.run.best, 0), *((front.members, row) for row in range(front.size[0]))]
        return min(known, key=lambda each: energy_of(focus, each[0].values[each[1]], strictness))

    def _guide_units(self) -> Floats:
        is_time = np.isin(self.run.aim.objectives, (measures.MAKESPAN, measures.MODAL_MAKESPAN))
        return np.where(is_time, MAKESPAN_GUIDE * self.search.mean_time, 1.0)


def _pull(focus: Focus) -> Floats:
    """Return about how much the energy rises with each objective."""
    return focus.weights + focus.shares / len(focus.shares)
