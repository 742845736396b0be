"""The search from one restart to the next: decide, propagate, and learn from each conflict."""

from shoptune.solvers.kernels.jit import Floats, hot, inline, kernel
from shoptune.solvers.kernels.learning.analysis import Analysis, analyse
from shoptune.solvers.kernels.learning.branching import NONE_OPEN, Branching, choose, credit
from shoptune.solvers.kernels.learning.graph import Graph, denial, opposite
from shoptune.solvers.kernels.learning.nogoods import Nogoods, add, has_room, watch_first_two
from shoptune.solvers.kernels.learning.propagation import (
    CONFLICT,
    TRAIL_IS_FULL,
    is_overdrawn,
    propagate,
)
from shoptune.solvers.kernels.learning.trail import (
    DENIED,
    GIVEN,
    Trail,
    back_to,
    decide,
    holds,
    raise_to,
)

UNDECIDED, SCHEDULE_FOUND, NONE_EXISTS = range(3)
# A step is one entry propagated. Looking through this many variables takes about as long.
VARIABLES_A_STEP = 128


@kernel
def descend(
    graph: Graph,
    trail: Trail,
    store: Nogoods,
    work: Analysis,
    branching: Branching,
    conflicts: int,
    max_steps: int,
    clock: Floats,
) -> tuple[int, int]:
    """Search for so many conflicts, and return the outcome and the steps taken.

    If a schedule is found, the trail's bounds are its starts.
    """
    position, steps = trail.position[0], 0
    while conflicts > 0 and steps < max_steps and clock[0] < 1 and has_room(store):
        before = position.propagated
        state = propagate(graph, trail, store)
        steps += position.propagated - before
        if state == TRAIL_IS_FULL:
            break
        if state == CONFLICT:
            if position.level == 0:
                return NONE_EXISTS, steps
            back_to(trail, analyse(graph, trail, store, work))
            _learn(graph, trail, store, work)
            credit(branching, work.involved[: work.tally[0].involved])
            conflicts -= 1
        else:
            precedence = choose(graph, trail, branching)
            if precedence == NONE_OPEN:
                return SCHEDULE_FOUND, steps
            decide(trail, precedence)
            steps += len(trail.lower) // VARIABLES_A_STEP
    return UNDECIDED, steps


@hot
def restart(graph: Graph, trail: Trail, horizon: int, precedence: int) -> bool:
    """Go back to the root, and require that precedence, and all ends by the horizon.

    Returns False if an operation plainly cannot end by then.
    """
    back_to(trail, 0)
    if not holds(trail, precedence, 1):
        raise_to(trail, precedence, 1, GIVEN, 0, 0)
    for end in range(1, graph.times, 2):
        if not holds(trail, end, -horizon):
            raise_to(trail, end, -horizon, GIVEN, 0, 0)
        if is_overdrawn(graph, trail, end):
            return False
    return True


@inline
def _learn(graph: Graph, trail: Trail, store: Nogoods, work: Analysis) -> None:
    """Keep the nogood, and deny its one literal that no longer holds."""
    tally, literal, number = work.tally[0], work.nogood[0], 0
    if tally.size > 1:  # a single literal is denied at the root, which needs no reason
        number = add(store, work.nogood[: tally.size], tally.levels, tally.conflicts)
        watch_first_two(graph, store, number)
    bound = denial(graph, literal.variable, literal.value)
    raise_to(trail, opposite(literal.variable), bound, DENIED, number, 0)
