"""pFG&T in whole numbers, sixteen operations at a time. It gives the general decoder's schedules.

Without parallel machines an operation's earliest start only ever rises, so one pass over all
operations both updates the starts and finds S* and C*.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from shoptune.solvers.kernels import lanes as v
from shoptune.solvers.kernels import table as t
from shoptune.solvers.kernels.jit import Ints, hot, inline, unsigned
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop

NOBODY = 2**31 - 1  # a code that shares neither job nor stage with any operation


@hot
def vector_pfgt(shop: Shop, buffer: ScheduleBuffer, order: Ints, delta: float) -> None:
    table, fuzzy, in_parts = buffer.table, shop.points == 3, int(delta * 2**16)
    is_exact = in_parts == delta * 2**16  # as for 0, 1/4 and 1, which so need no floats
    first, code, low, mode, high = 0, NOBODY, 0, 0, 0
    for step in range(_lay_out(shop, buffer, order), len(order)):
        first_start, first_end = _advance(table, first, fuzzy, code, low, mode, high)
        if is_exact:
            threshold = first_start - (-in_parts * (first_end - first_start) >> 16)
        else:
            threshold = math.ceil(first_start + delta * (first_end - first_start))
        rank = _first_below(table, first, max(threshold, first_start + 1))
        first += (
            t.STRIDE * t.GROUP * (len(order) > t.STRIDE * v.WIDTH and _all_placed(table, first))
        )

        cell, chosen = _cell(rank), order[unsigned(rank)]
        buffer.sequence[unsigned(step)], code = chosen, _at(table, cell + t.CODE)
        start, free = (
            buffer.start[unsigned(chosen)],
            buffer.job_free[unsigned(code >> t.STAGE_BITS)],
        )
        start[0] = _at(table, cell + t.LOW)
        free[0] = low = _at(table, cell + t.LOW) + _at(table, cell + t.LOW_HELD)
        if fuzzy:
            start[1], start[2] = _at(table, cell + t.MODE), _at(table, cell + t.HIGH)
            free[1] = mode = _at(table, cell + t.MODE) + _at(table, cell + t.MODE_HELD)
            free[2] = high = _at(table, cell + t.HIGH) + _at(table, cell + t.HIGH_HELD)


@inline
def _lay_out(shop: Shop, buffer: ScheduleBuffer, order: Ints) -> int:
    """Fill the table in the order of priority, and return how many operations are skipped."""
    skipped = 0
    for rank in range(len(order)):
        operation, cell = order[rank], _cell(rank)
        for field in range(t.FIELDS):
            buffer.table[unsigned(cell + field * v.WIDTH)] = _at(
                shop.whole, operation * t.FIELDS + field
            )
        buffer.machine[rank] = shop.stage_of[rank]
        if _at(buffer.table, cell) == t.PLACED:
            buffer.sequence[skipped] = operation
            skipped += 1
    return skipped


@inline
def _advance(
    table: t.Cells, first: int, fuzzy: bool, code: int, low: int, mode: int, high: int
) -> tuple[int, int]:
    """Make all wait for the operation just placed, which ends at (low, mode, high); get S*, C*."""
    starts = ends = v.fill(NOBODY)
    at = first
    while at < len(table):
        differs, setup = v.xor(v.load(table, at + t.CODE), code), v.load(table, at + t.SETUP)
        # What to add to that end: the setup on its machine, 0 in its job, elsewhere far too little.
        same_job = v.where_below(differs, 1 << t.STAGE_BITS, 0, -t.PLACED)
        wait = v.where_below(v.mask(differs, (1 << t.STAGE_BITS) - 1), 1, setup, same_job)
        key = v.maximum(v.load(table, at + t.LOW), v.add(wait, low))
        key = v.store(table, at + t.LOW, v.where_below(differs, 1, t.PLACED, key))
        if fuzzy:
            middle = v.store(
                table, at + t.MODE, v.maximum(v.load(table, at + t.MODE), v.add(wait, mode))
            )
            top = v.store(
                table, at + t.HIGH, v.maximum(v.load(table, at + t.HIGH), v.add(wait, high))
            )
            key = v.add(v.add(key, top), v.add(middle, middle))
        v.store(table, at + t.KEY, key)
        starts, ends = (
            v.minimum(starts, key),
            v.minimum(ends, v.add(key, v.load(table, at + t.HELD))),
        )
        at += t.GROUP
    return v.lowest(starts), v.lowest(ends)


@inline
def _first_below(table: t.Cells, first: int, threshold: int) -> int:
    """Return the first rank whose key is below a threshold. Whole strides spare most branches."""
    at = first
    bits = _stride_below(table, at, threshold)
    while bits == 0:
        at += t.STRIDE * t.GROUP
        bits = _stride_below(table, at, threshold)
    return int(at // t.GROUP * v.WIDTH + trailing_zeros(bits))


@inline
def _all_placed(table: t.Cells, at: int) -> bool:
    return _stride_below(table, at, t.PLACED) == 0


@inline
def _stride_below(table: t.Cells, at: int, threshold: int) -> int:
    bits = 0
    for part in range(t.STRIDE):
        keys = v.load(table, at + part * t.GROUP + t.KEY)
        bits |= v.bits_below(keys, threshold) << (v.WIDTH * part)
    return bits


@inline
def _cell(rank: int) -> int:
    return (rank >> 4) * t.GROUP + (rank & 15)


@inline
def _at(cells: t.Cells, index: int) -> int:
    return int(np.int64(cells[unsigned(index)]))
