"""The table of whole numbers on which the vector decoder works.

Operations lie in the order of their priority, in groups of 16. A group has a row of 16 cells for
each field below, and a field's name is its row's offset in the group. The table takes whole
times that fit 32 bits, and no parallel machines.
"""

import numpy as np
from numpy.typing import NDArray

from shoptune.instances.fuzzy import expected
from shoptune.instances.model import Instance
from shoptune.solvers.kernels.lanes import WIDTH

Cells = NDArray[np.int32]

# The earliest start and the duration at each point, the setup, the duration as keys count it, the
# job above the stage's bits, and the key: the start, or for fuzzy times four times its expectation.
LOW, MODE, HIGH, LOW_HELD, MODE_HELD, HIGH_HELD, SETUP, HELD, CODE, KEY = range(0, 160, WIDTH)
FIELDS, GROUP = KEY // WIDTH, KEY + WIDTH
# Groups are looked through this many at a time.
STRIDE = 4
STAGE_BITS = 15
# A start that marks an operation as placed.
PLACED = 2**30


def whole_numbers(instance: Instance) -> Cells:
    """List the operations' fields up to KEY; none if the vector decoder cannot be used."""
    size, setup = instance.jobs * instance.machines, instance.filled("setup").ravel()
    held = instance.times.reshape(size, -1) + instance.filled("removal").reshape(size, 1)
    job, stage = np.divmod(np.arange(size), instance.machines)
    start = np.where(instance.visits.ravel(), setup, PLACED)
    counted = expected(held) * (4 if instance.fuzzy else 1)
    cells = np.column_stack(
        [
            start,
            setup,
            setup,
            np.broadcast_to(held, (size, 3)),
            setup,
            counted,
            job << STAGE_BITS | stage,
        ]
    )
    small = (
        8 * (held[:, -1].sum() + setup.sum()) < PLACED
        and max(job[-1], stage[-1]) < 2**STAGE_BITS - 1
    )
    usable = small and not (cells % 1).any() and instance.filled("copies").max() == 1
    return cells.ravel().astype(np.int32) if usable else np.zeros(0, np.int32)


def empty_table(operations: int) -> Cells:
    """Start each row on a cache line, and mark the cells that no operation will fill as placed."""
    size = -(-operations // (STRIDE * WIDTH)) * STRIDE * GROUP
    cells = np.zeros(size + WIDTH, np.int32)
    first = -cells.ctypes.data % 64 // 4
    table = cells[first : first + size]
    table.reshape(-1, GROUP)[:, :WIDTH] = PLACED
    return table
