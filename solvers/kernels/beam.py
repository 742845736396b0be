"""Beam search over active schedules, for a makespan below a target.

Jobs and machines are both resources. One that is free at time t with work w left cannot end before
t + w, and the room between that and the target is its slack. A partial schedule is dropped once
any slack is gone. The others are ranked by their strain: the sum of work left over slack left.
"""

from typing import NamedTuple

import numpy as np

from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline, kernel
from shoptune.solvers.kernels.rng import Rng, uniform
from shoptune.solvers.kernels.shop import Shop, expectation

CHILDREN_A_SLOT = 4


class Level(NamedTuple):
    """Partial schedules with equally many operations. Resources are the jobs, then the machines."""

    free: Floats  # (slot, point, resource)
    work: Floats  # (slot, resource)
    left: Ints  # (slot, operation): those still to place come first
    signature: Ints  # of the set of placed operations


class Beam(NamedTuple):
    trail: Ints  # (depth, slot, 2): the slot before, and the operation placed
    strain: Floats  # of each child
    child: Ints  # (child, 3): its parent, its operation's place in `left`, and its key
    seen: Ints  # a hash table of children by key
    marks: Ints  # a random number for each operation
    starts: Floats  # working space, by operation
    heads: Floats  # working space, (2, resource)


class Style(NamedTuple):
    """How one pass searches.

    Attributes:
        cushion: Added to each slack, so that a little slack is not infinitely precious.
        noise: The largest share by which chance raises a strain.
        haste: The share of a placed operation that counts as work done. Below 0, long
            operations are put off.
        merge: Keep only the best of the schedules that have placed the same operations.
    """

    width: int
    target: float
    cushion: float
    noise: float
    haste: float
    merge: bool


def new_level(shop: Shop, width: int) -> Level:
    resources = shop.jobs + shop.stages
    return Level(
        np.empty((width, shop.points, resources)),
        np.empty((width, resources)),
        np.empty((width, len(shop.setup)), np.int64),
        np.empty(width, np.int64),
    )


@kernel
def new_beam(shop: Shop, width: int, rng: Rng) -> Beam:
    size, resources = len(shop.setup), shop.jobs + shop.stages
    children, marks = CHILDREN_A_SLOT * width + resources, np.empty(size, np.int64)
    for operation in range(size):
        marks[operation] = int(uniform(rng) * 2.0**50)
    return Beam(
        np.empty((size, width, 2), np.int64),
        np.empty(children),
        np.empty((children, 3), np.int64),
        np.full(4 * children, 0),
        marks,
        np.empty(size),
        np.empty((2, resources)),
    )


@hot
def begin(shop: Shop, level: Level, order: Ints, kept: int) -> int:
    """Make slot 0 the first `kept` operations of an order, and return how many are left."""
    level.free[0].fill(0.0)
    level.work[0].fill(0.0)
    level.signature[0] = count = 0
    for place in range(len(order)):
        operation = order[place]
        if shop.visited[operation] and place < kept:
            _place(shop, level.free[0], operation)
        elif shop.visited[operation]:
            level.left[0, count] = operation
            level.work[0, shop.job_of[operation]] += shop.expected_held[operation]
            level.work[0, shop.jobs + shop.stage_of[operation]] += shop.expected_held[operation]
            count += 1
    return count


@hot
def extend(
    shop: Shop, beam: Beam, old: Level, new: Level, slots: int, left: int, style: Style, rng: Rng
) -> int:
    """Place one more operation in every way that stays active, keep the best, and count them."""
    count, worst = 0, np.inf
    for slot in range(slots):
        count = _branch(shop, beam, old, slot, left, style, rng, count, worst)
        if count >= CHILDREN_A_SLOT * style.width:
            count, worst = style.width, _keep_best(beam, count, style.width)
            for index in range(count):
                beam.seen[beam.child[index, 2] % len(beam.seen)] = index
    if count > style.width:
        _keep_best(beam, count, style.width)
        count = style.width

    for slot in range(count):
        parent, place = beam.child[slot, 0], beam.child[slot, 1]
        operation = old.left[parent, place]
        for index in range(left):
            new.left[slot, index] = old.left[parent, index]
        new.left[slot, place] = old.left[parent, left - 1]
        for resource in range(old.work.shape[1]):
            new.work[slot, resource] = old.work[parent, resource]
        for point in range(shop.points):
            for resource in range(old.work.shape[1]):
                new.free[slot, point, resource] = old.free[parent, point, resource]
        _place(shop, new.free[slot], operation)
        new.work[slot, shop.job_of[operation]] -= shop.expected_held[operation]
        new.work[slot, shop.jobs + shop.stage_of[operation]] -= shop.expected_held[operation]
        new.signature[slot] = old.signature[parent] ^ beam.marks[operation]
        beam.trail[left - 1, slot, 0], beam.trail[left - 1, slot, 1] = parent, operation
    return count


@hot
def trace(beam: Beam, slot: int, placed: int, tail: Ints) -> None:
    """Write the operations that led to a slot of the last level into the end of an order."""
    for depth in range(placed):
        tail[len(tail) - 1 - depth] = beam.trail[depth, slot, 1]
        slot = beam.trail[depth, slot, 0]


@inline
def _branch(
    shop: Shop,
    beam: Beam,
    level: Level,
    slot: int,
    left: int,
    style: Style,
    rng: Rng,
    count: int,
    worst: float,
) -> int:
    """Add a child for each rival of the operation that can end first, as G&T branches."""
    free, work, operations = level.free[slot], level.work[slot], level.left[slot]
    heads, strains = beam.heads[0], beam.heads[1]
    heads.fill(np.inf)
    first, first_end = 0, np.inf
    for place in range(left):
        operation = operations[place]
        job, machine = shop.job_of[operation], shop.jobs + shop.stage_of[operation]
        start = beam.starts[place] = _start(shop, free, job, machine)
        heads[job], heads[machine] = min(heads[job], start), min(heads[machine], start)
        end = start + shop.expected_held[operation]
        first, first_end = (operation, end) if end < first_end else (first, first_end)

    total = 0.0
    for resource in range(len(work)):
        slack = style.target - heads[resource] - work[resource] if heads[resource] < np.inf else 1.0
        if slack <= 0:
            return count
        strains[resource] = work[resource] / (slack + style.cushion)
        total += strains[resource]

    for place in range(left):
        operation, start = operations[place], beam.starts[place]
        job, stage = shop.job_of[operation], shop.stage_of[operation]
        if not (job == shop.job_of[first]) | (stage == shop.stage_of[first]) or start >= first_end:
            continue
        machine, held = shop.jobs + stage, shop.expected_held[operation]
        job_slack = style.target - start - work[job]
        machine_slack = style.target - start - work[machine]
        if min(job_slack, machine_slack) <= 0:
            continue
        strain = total - strains[job] - strains[machine]
        strain += (work[job] - style.haste * held) / (job_slack + style.cushion)
        strain += (work[machine] - style.haste * held) / (machine_slack + style.cushion)
        strain *= 1 + style.noise * uniform(rng)
        if strain < worst:
            key = level.signature[slot] ^ beam.marks[operation]
            count = _add(beam, count, strain, slot, place, key if style.merge else key + count)
    return count


@inline
def _add(beam: Beam, count: int, strain: float, slot: int, place: int, key: int) -> int:
    """Add a child, or let it replace a worse one of the same key."""
    cell = key % len(beam.seen)
    index = beam.seen[cell]
    if index >= count or beam.child[index, 2] != key:
        index = beam.seen[cell] = count
        count += 1
    elif strain >= beam.strain[index]:
        return count
    beam.strain[index] = strain
    beam.child[index, 0], beam.child[index, 1], beam.child[index, 2] = slot, place, key
    return count


@hot
def _keep_best(beam: Beam, count: int, kept: int) -> float:
    """Move the least strained children to the front, and return the last one's strain."""
    strain, child, low, high = beam.strain, beam.child, 0, count - 1
    while low < high:
        pivot, i, j = strain[kept - 1], low, high
        while i <= j:
            while strain[i] < pivot:
                i += 1
            while pivot < strain[j]:
                j -= 1
            if i <= j:
                strain[i], strain[j] = strain[j], strain[i]
                for column in range(3):
                    child[i, column], child[j, column] = child[j, column], child[i, column]
                i, j = i + 1, j - 1
        low, high = i if j < kept - 1 else low, j if kept - 1 < i else high
    return float(strain[kept - 1])


@inline
def _start(shop: Shop, free: Floats, job: int, machine: int) -> float:
    low: float = max(free[0, job], free[0, machine])
    if shop.points == 1:
        return low
    return expectation(
        low, max(free[1, job], free[1, machine]), max(free[2, job], free[2, machine])
    )


@inline
def _place(shop: Shop, free: Floats, operation: int) -> None:
    job, machine = shop.job_of[operation], shop.jobs + shop.stage_of[operation]
    for point in range(shop.points):
        end = max(free[point, job], free[point, machine]) + shop.held[operation, point]
        free[point, job] = free[point, machine] = end
