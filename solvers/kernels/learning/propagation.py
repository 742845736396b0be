"""Drawing the consequences of the trail's new entries."""

from shoptune.solvers.kernels.jit import hot, inline, unsigned
from shoptune.solvers.kernels.learning.graph import Graph, opposite
from shoptune.solvers.kernels.learning.nogoods import Nogoods, wake
from shoptune.solvers.kernels.learning.trail import NO_ROOM, PUSHED, Trail, raise_to

# In a conflict, the last entry either passes its opposite variable's bound or ends a cycle.
CONSISTENT, CONFLICT, TRAIL_IS_FULL = range(3)


@hot
def propagate(graph: Graph, trail: Trail, store: Nogoods) -> int:
    position = trail.position[0]
    while position.propagated < position.size:
        index = position.propagated
        variable = trail.entries[unsigned(index)].variable
        watches = store.spans[unsigned(variable)]
        if position.size + watches.end - watches.start + 2 * graph.times > len(trail.entries):
            return TRAIL_IS_FULL
        position.propagated += 1
        if trail.latest[unsigned(variable)] > index:
            continue
        if variable < graph.times:
            consistent = _follow_arcs(graph, trail, variable)
        else:
            first, second = graph.orders[variable].first, graph.orders[variable].second
            consistent = _push(graph, trail, first, second, variable) and _push(
                graph, trail, opposite(second), opposite(first), variable
            )
        if not (consistent and wake(graph, trail, store, variable)):
            return CONFLICT
    return CONSISTENT


@inline
def is_overdrawn(graph: Graph, trail: Trail, variable: int) -> bool:
    lower, index = trail.lower, unsigned(variable)
    return bool(lower[index] + graph.length[index] + lower[unsigned(opposite(variable))] > 0)


@inline
def _follow_arcs(graph: Graph, trail: Trail, time: int) -> bool:
    """Push the operations that follow, and put first those for which no room is left behind."""
    lower, arcs = trail.lower, graph.arcs[time]
    end = lower[time] + graph.length[time]
    for place in range(graph.degree[time]):
        follower, precedence = arcs[place].follower, arcs[place].precedence
        if lower[unsigned(opposite(precedence))] or end <= lower[unsigned(follower)]:
            continue
        if lower[unsigned(precedence)]:
            if not _push(graph, trail, time, follower, precedence):
                return False
        elif end + graph.length[unsigned(follower)] + lower[unsigned(opposite(follower))] > 0:
            raise_to(trail, opposite(precedence), 1, NO_ROOM, time, 0)
    return True


@inline
def _push(graph: Graph, trail: Trail, time: int, follower: int, precedence: int) -> bool:
    """A chain of more arcs than operations has gone round a cycle, and would go on and on."""
    end = trail.lower[unsigned(time)] + graph.length[unsigned(time)]
    if end <= trail.lower[unsigned(follower)]:
        return True
    chain = trail.entries[unsigned(trail.latest[unsigned(time)])].chain + 1
    raise_to(trail, follower, end, PUSHED, precedence, chain)
    return bool(2 * chain <= graph.times) and not is_overdrawn(graph, trail, follower)
