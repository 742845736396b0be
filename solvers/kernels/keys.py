"""Between orders of operations and the real-valued priorities in which swarms move."""

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline


@hot
def sort_by_keys(keys: Floats, order: Ints, counts: Ints) -> None:
    """Fill `order` with the operations by rising key. `counts` is working space of the same size.

    A bucket pass leaves little for the insertion sort to do.
    """
    size = len(keys)
    low = high = keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    scale = (size - 1) / (high - low) if high - low > 1e-300 else 0.0

    counts.fill(0)
    for key in keys:
        counts[_bucket((key - low) * scale, size)] += 1
    for bucket in range(1, size):
        counts[bucket] += counts[bucket - 1]
    for operation in range(size - 1, -1, -1):
        bucket = _bucket((keys[operation] - low) * scale, size)
        counts[bucket] -= 1
        order[counts[bucket]] = operation

    for end in range(1, size):
        operation, place = order[end], end
        while place > 0 and keys[order[place - 1]] > keys[operation]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = operation


@inline
def _bucket(place: float, size: int) -> int:
    return int(place) if 0 < place < size else 0  # also for keys that are not finite


@hot
def store_places(order: Ints, keys: Floats) -> None:
    """Give each operation its place in the order, from 1, as its key."""
    for place in range(len(order)):
        keys[order[place]] = place + 1
