"""The random numbers behind every generated instance.

A name must mean the same instance in every release, and NumPy does not promise that of its streams.
"""

import hashlib
import math
from typing import Self

import numpy as np

from shoptune.instances.fuzzy import Floats

MODULUS = 2**31 - 1


class Lehmer:
    """The generator x <- 16807 x mod (2^31 - 1), as in Taillard (1993)."""

    def __init__(self, seed: int) -> None:
        self._state = seed

    @classmethod
    def named(cls, *words: object) -> Self:
        """Start a stream that depends on the words alone."""
        digest = hashlib.sha256(" ".join(map(str, words)).encode()).digest()
        return cls(int.from_bytes(digest[:8]) % (MODULUS - 1) + 1)

    def fraction(self) -> float:
        """Draw a number between 0 and 1, ends excluded."""
        self._state = self._state * 16807 % MODULUS
        return self._state / MODULUS

    def integer(self, low: int, high: int) -> int:
        """Draw an integer from low to high, ends included."""
        return low + int(self.fraction() * (high - low + 1))

    def fractions(self, *shape: int) -> Floats:
        return np.array([self.fraction() for _ in range(math.prod(shape))]).reshape(shape)

    def integers(self, low: int, high: int, *shape: int) -> Floats:
        return low + np.floor(self.fractions(*shape) * (high - low + 1))
