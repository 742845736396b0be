"""Changes to an order of operations. Each returns the span of the places that it changed."""

from shoptune.solvers.kernels.annealing.timetable import Timetable
from shoptune.solvers.kernels.jit import Ints, hot, inline, unsigned
from shoptune.solvers.kernels.operators import shift
from shoptune.solvers.kernels.rng import Rng, below, shuffle, uniform
from shoptune.solvers.kernels.shop import Shop

Span = tuple[int, int]
MOST_JOBS_OUT = 3


@hot
def move_operation(shop: Shop, rng: Rng, order: Ints, reach: float, swaps: bool) -> Span:
    """Put an operation past a rival for its job or its machine, or let the two change places."""
    source = below(rng, len(order))
    target = _rival_near(shop, rng, order, source, reach)
    if swaps:
        order[source], order[target] = order[target], order[source]
    else:
        shift(order, source, target)
    return min(source, target), max(source, target) + 1


@hot
def move_job(shop: Shop, rng: Rng, order: Ints) -> Span:
    """Move all of a job's operations by the same distance, forwards or backwards."""
    size, job = len(order), shop.job_of[order[below(rng, len(order))]]
    distance, is_forwards = int(size ** (0.4 + 0.6 * uniform(rng))), uniform(rng) < 0.5
    first, end, taken = size, 0, 0
    for step in range(size):
        source = step if is_forwards else size - 1 - step
        if shop.job_of[unsigned(order[source])] == job:
            moved = max(step - distance, taken)
            target, taken = moved if is_forwards else size - 1 - moved, moved + 1
            shift(order, source, target)
            first, end = min(first, source, target), max(end, source + 1, target + 1)
    return first, end


@hot
def swap_jobs(shop: Shop, rng: Rng, order: Ints, reach: float, places: Ints) -> Span:
    """Let two jobs that are near each other take each other's places on every machine."""
    source = below(rng, len(order))
    one = shop.job_of[order[source]]
    other = shop.job_of[order[_rival_near(shop, rng, order, source, reach)]]
    if one == other:
        other = shop.job_of[order[below(rng, len(order))]]
    first, end = source, source + 1
    places[: shop.stages].fill(-1)
    for place in range(len(order)):
        job, stage = shop.job_of[unsigned(order[place])], shop.stage_of[unsigned(order[place])]
        if job in (one, other):
            partner = places[stage]
            if partner >= 0:
                order[place], order[partner] = order[partner], order[place]
                first, end = min(first, partner), max(end, place + 1)
            places[stage] = place
    return first, end


@hot
def rebuild_jobs(shop: Shop, rng: Rng, order: Ints, taken: Ints) -> Span:
    """Take out a few neighbouring jobs, and put them back together, in a random order."""
    size, source = len(order), below(rng, len(order))
    one = two = three = shop.job_of[order[source]]
    jobs = 1 + int(MOST_JOBS_OUT * uniform(rng) ** 2)
    if jobs > 1:
        two = shop.job_of[order[_rival_near(shop, rng, order, source, 0.5)]]
    if jobs > 2:
        three = shop.job_of[order[_rival_near(shop, rng, order, source, 0.7)]]
    count, first, end = 0, size, 0
    for place in range(size):
        operation = order[place]
        if shop.job_of[unsigned(operation)] in (one, two, three):
            taken[count] = operation
            count, first, end = count + 1, min(first, place), place + 1
        else:
            order[place - count] = operation
    target = first + below(rng, end - count - first + 1)
    if uniform(rng) < 0.3:
        target = below(rng, size - count + 1)
    shuffle(rng, taken[:count])
    for place in range(size - count - 1, target - 1, -1):
        order[place + count] = order[place]
    for index in range(count):
        order[target + index] = taken[index]
    return min(first, target), max(end, target + count)


@hot
def sort_by_start(table: Timetable, order: Ints) -> Span:
    """Let the order follow the held schedule, so that neighbours in it are neighbours in time."""
    first, end, start = len(order) - 1, 0, table.held_start
    for source in range(1, len(order)):
        target = source
        while target > 0 and start[order[target - 1], 1] > start[order[source], 1]:
            target -= 1
        if target < source:
            shift(order, source, target)
            first, end = min(first, target), source + 1
    return first, max(end, first + 1)


@inline
def _rival_near(shop: Shop, rng: Rng, order: Ints, source: int, reach: float) -> int:
    """Walk to one side, and pass each rival with the probability `reach`."""
    job, stage = shop.job_of[order[source]], shop.stage_of[order[source]]
    step, found = 1 if uniform(rng) < 0.5 else -1, source
    for _ in range(2):
        for place in range(source + step, len(order) if step > 0 else -1, step):
            other = unsigned(order[unsigned(place)])
            if shop.job_of[other] == job or shop.stage_of[other] == stage:
                found = place
                if uniform(rng) >= reach:
                    break
        if found != source:
            break
        step = -step
    return found
