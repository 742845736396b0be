"""SplitMix64, a random generator small enough to inline into hot loops."""

import numpy as np
from numpy.typing import NDArray

from shoptune.solvers.kernels.jit import Ints, hot, inline

Rng = NDArray[np.uint64]


def seeded(seed: int) -> Rng:
    return np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64).astype(np.uint64)


@inline
def uniform(rng: Rng) -> float:
    """Draw from [0, 1)."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


@inline
def below(rng: Rng, count: int) -> int:
    """Draw from 0 to count - 1."""
    return int(uniform(rng) * count)


@hot
def shuffle(rng: Rng, items: Ints) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]
