"""Blocks: the (instance, seed) pairs on which configurations are compared."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

MAX_SEED = 2**31 - 1


class Block(NamedTuple):
    instance: str
    seed: int


def derive_seed(*words: object) -> int:
    """Return a seed from 1 to 2^31 - 1 that depends on the words alone."""
    digest = hashlib.sha256(repr(words).encode()).digest()
    return int.from_bytes(digest[:8]) % MAX_SEED + 1


@dataclass(frozen=True)
class Blocks:
    """An endless series of blocks that goes through all instances, shuffled, again and again.

    Attributes:
        purpose: Series of different purposes have unrelated seeds.
        deterministic: The target ignores its seed, so each instance is always the same block.
        shuffled: Otherwise every lap has the instances in their own order.
        group_size: So many neighbouring instances stay together, and are best run together.
        strata: Each instance's group. Any stretch of a shuffled lap has them in proportion.
    """

    instances: Sequence[str]
    seed: int
    purpose: str
    deterministic: bool = False
    shuffled: bool = True
    group_size: int = 1
    strata: Sequence[str] = ()

    def take(self, count: int, *, skip: int = 0) -> list[Block]:
        size = len(self.instances)
        first, last = skip // size, (skip + count - 1) // size
        blocks = [block for lap in range(first, last + 1) for block in self._lap(lap)]
        return blocks[skip - first * size :][:count]

    def most(self, count: int) -> int:
        """Round a count of blocks down to whole laps, and to what is distinct."""
        size = len(self.instances)
        if self.deterministic or count < size:
            return min(count, size)
        return count - count % size

    def _lap(self, lap: int) -> list[Block]:
        places = list(range(len(self.instances)))
        if self.shuffled:
            places.sort(
                key=lambda i: derive_seed(self.seed, self.purpose, lap, i // self.group_size)
            )
        if self.shuffled and self.strata and self.group_size == 1:
            places = self._interleaved(places)
        draw = () if self.deterministic else (self.purpose, lap)
        return [Block(self.instances[i], derive_seed(self.seed, "seed", i, *draw)) for i in places]

    def _interleaved(self, places: list[int]) -> list[int]:
        """Spread each group's instances evenly. The groups take turns in one order in all laps."""
        names = sorted(
            set(self.strata), key=lambda name: derive_seed(self.seed, self.purpose, name)
        )
        positions: dict[int, float] = {}
        for turn, name in enumerate(names):
            own = [place for place in places if self.strata[place] == name]
            offset = (turn + 0.5) / len(names)
            positions |= {place: (rank + offset) / len(own) for rank, place in enumerate(own)}
        return sorted(places, key=positions.__getitem__)
