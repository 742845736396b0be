"""The search for a schedule that is shorter than the best, or for the proof that there is none."""

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints
from shoptune.solvers.kernels.learning.analysis import new_analysis
from shoptune.solvers.kernels.learning.branching import new_branching
from shoptune.solvers.kernels.learning.descent import NONE_EXISTS, SCHEDULE_FOUND, descend, restart
from shoptune.solvers.kernels.learning.graph import graph_of
from shoptune.solvers.kernels.learning.grid import Grid, grid_for, load_of
from shoptune.solvers.kernels.learning.nogoods import (
    has_room,
    keep_only,
    more_useful_half,
    new_nogoods,
)
from shoptune.solvers.kernels.learning.propagation import CONFLICT, CONSISTENT, propagate
from shoptune.solvers.kernels.learning.trail import forget_root_entries, new_trail

# The factors by which the conflicts between restarts, and the nogoods that are kept, grow.
RESTART_GROWTH, CAPACITY_GROWTH = 1.05, 1.02


class Learner:
    """Keeps what it has learnt from one search to the next, as the horizon only ever falls.

    Args:
        grid: A shop in which at least two operations are rivals.
        decay: The share of its activity that a precedence keeps from one conflict to the next.
        conflicts: How many pass before the first restart.
        capacity: The number of nogoods at which half of them are first forgotten.

    Attributes:
        steps: The work done so far.
        finished: Whether a further search would be in vain.
    """

    def __init__(self, grid: Grid, *, decay: float, conflicts: int, capacity: int) -> None:
        self._grid, self._graph = grid, graph_of(grid.lengths)
        variables, times = len(self._graph.length), self._graph.times
        self._trail, self._store = new_trail(variables, times), new_nogoods(variables)
        self._work, self._branching = new_analysis(self._trail), new_branching(self._graph, decay)
        self._first_interval, self._interval, self._next_restart = conflicts, float(conflicts), 0
        self._capacity, self._load = float(capacity), load_of(grid.lengths)
        self._horizon = int(grid.lengths.sum())
        # A schedule read backwards is as long, so one order may be fixed: that of the longest pair.
        self._fixed = times + 2 * int(self._branching.weight[times // 2 :].argmax())
        self.steps, self.finished, self._proven = 0, False, False

    @property
    def bound(self) -> float:
        """No schedule is shorter than this."""
        return (self._horizon + 1 if self._proven else self._load) * self._grid.unit

    def follow(self, order: Ints, makespan: float) -> None:
        """Hear of a schedule. If none was shorter, search near it from now on, and below it."""
        horizon = int(makespan / self._grid.unit) - self._grid.step
        if horizon < self._horizon:
            self._horizon, self._interval, self._next_restart = horizon, self._first_interval, 0
            place, orders = np.argsort(order).repeat(2), self._graph.orders
            holds = place[orders["first"]] < place[orders["second"]]
            self._branching.guide[:] = holds == holds[self._fixed]

    def search(self, max_steps: int, clock: Floats) -> Ints | None:
        """Search on, at most to the next restart. Returns a shorter schedule's order, if found."""
        graph, trail, store = self._graph, self._trail, self._store
        if self._conflicts >= self._next_restart:
            if (state := self._settle_root()) != CONSISTENT:  # or else the trail is full
                self.finished, self._proven = True, state == CONFLICT
                return None
            self._next_restart = self._conflicts + int(self._interval)
            self._interval *= RESTART_GROWTH
        limits = self._next_restart - self._conflicts, max_steps, clock
        outcome, steps = descend(graph, trail, store, self._work, self._branching, *limits)
        self.steps += steps
        self.finished = self._proven = outcome == NONE_EXISTS
        if steps < max_steps:  # it was not merely paused
            self._next_restart = 0
        if outcome != SCHEDULE_FOUND:
            return None
        starts, lengths = trail.lower[: graph.times : 2], self._grid.lengths.ravel()
        order = np.lexsort((lengths, starts))  # those rounded to nothing must not wait for others
        self.follow(order, int((starts + lengths).max()) * self._grid.unit)
        return order

    @property
    def _conflicts(self) -> int:
        return int(self._work.tally["conflicts"][0])

    def _settle_root(self) -> int:
        """Draw the consequences of the horizon, and forget nogoods if there are too many."""
        graph, trail, store = self._graph, self._trail, self._store
        if self._horizon < self._load or not restart(graph, trail, self._horizon, self._fixed):
            return CONFLICT
        state = propagate(graph, trail, store)
        if state == CONSISTENT:
            forget_root_entries(trail)
            if store.sizes["nogoods"][0] > self._capacity or not has_room(store):
                keep_only(graph, trail, store, more_useful_half(store))
                self._capacity *= CAPACITY_GROWTH
        return state


def compile_kernels() -> None:
    """Compile the kernels of clause learning, by a search on a tiny shop."""
    learner = Learner(grid_for(np.ones((2, 2))), decay=1.0, conflicts=1, capacity=-1)
    learner.search(1, np.zeros(1))
