"""Runs of one configuration on one instance under several seeds, and what they show.

Where such runs are identical, they are copies, and together one piece of evidence.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.space.space import Config

# A target has shown that it ignores its seed after so many identical repeats, and no other. A
# larger budget may spend a share on finding out, so that a rare bad seed is more likely to be met.
LEAST_REPEATS, MOST_REPEATS, REPEATS_SHARE = 6, 60, 0.05
# A result that other configurations have too, as an optimum is, may well come again by chance.
TIED_WEIGHT = 0.25


class Repeats:
    """Follows runs, to tell whether the seed has an effect.

    Attributes:
        differ: Some configuration has had two results on one instance.
    """

    def __init__(self) -> None:
        self.differ = False
        self._first: dict[tuple[Hashable, str], tuple[float, ...]] = {}
        self._seen: set[tuple[Hashable, Block]] = set()
        self._identical: Counter[tuple[Hashable, str]] = Counter()

    def add(self, config: Hashable, block: Block, values: tuple[float, ...]) -> None:
        """Take the values of a run that was not capped. Those of a failure are infinite."""
        if self.differ or (config, block) in self._seen:
            return
        self._seen.add((config, block))
        instance = block.instance
        if (config, instance) not in self._first:
            self._first[config, instance] = values
        elif self._first[config, instance] != values:
            self.differ = True
        elif all(map(math.isfinite, values)):
            self._identical[config, instance] += 1

    def add_all(self, configs: Sequence[Hashable], blocks: Sequence[Block], tables: Floats) -> None:
        """Take a table of values for each objective, with a row for each configuration."""
        for config, row in zip(configs, np.moveaxis(tables, 0, -1).tolist(), strict=True):
            for block, values in zip(blocks, row, strict=True):
                self.add(config, block, tuple(values))

    @property
    def repeated(self) -> set[Hashable]:
        """The configurations that have given the same good result twice."""
        return {config for config, _ in self._identical}

    @property
    def all_identical(self) -> bool:
        """Whether there were repeats, and each was a copy."""
        return not self.differ and bool(self._identical)

    @property
    def evidence(self) -> float:
        """Count the identical repeats, if there was no other."""
        untied, tied = self._counts()
        return untied + TIED_WEIGHT * tied

    @property
    def has_untied(self) -> bool:
        """Whether each repeat was a copy, and one of a result that no other configuration has."""
        return self._counts()[0] > 0

    def count_of(self, config: Hashable) -> int:
        """Count one configuration's identical repeats."""
        return sum(count for (each, _), count in self._identical.items() if each == config)

    def _counts(self) -> tuple[int, int]:
        """Return how many repeats were of a result that is unique, and how many of a tied one."""
        if self.differ:
            return 0, 0
        results = Counter((instance, values) for (_, instance), values in self._first.items())
        untied = sum(
            count
            for (config, instance), count in self._identical.items()
            if results[instance, self._first[config, instance]] == 1
        )
        return untied, self._identical.total() - untied


def repeats_needed(budget: int, *, least: int = LEAST_REPEATS) -> int:
    """Return after how many identical repeats a study of so many runs stops repeating."""
    return min(max(least, int(REPEATS_SHARE * budget)), MOST_REPEATS)


def needed_blocks(
    blocks: list[Block],
    configs: Sequence[Config],
    repeats: Repeats,
    measure: Callable[[Sequence[Config], Sequence[Block]], Floats],
    needed: int,
) -> list[Block]:
    """Return some laps of blocks, or only the first lap if the target ignores its seed.

    Args:
        configs: Those that are to run on them.
        repeats: What is known so far. Even if that is enough, these are repeated once.
        measure: Gives a table of values for each objective, with a row for each configuration.
        needed: How many identical repeats show that the seed is ignored.
    """
    instances = len({block.instance for block in blocks})
    done = 0
    while not repeats.differ:
        laps = math.ceil((needed - repeats.evidence) / (len(configs) * instances))
        if done and laps <= 0:
            return blocks[:instances]
        end = max(done, instances) + max(laps * instances, 1)
        if end >= len(blocks) or (done and not repeats.all_identical):
            break
        repeats.add_all(configs, blocks[done:end], measure(configs, blocks[done:end]))
        done = end
    return blocks


def distinct_blocks(costs: Floats, instances: Ints) -> Ints:
    """List the columns that count: all, or one of each instance if the others are its copies."""
    _, firsts, places = np.unique(instances, return_index=True, return_inverse=True)
    are_copies = np.array_equal(costs, costs[:, firsts[places]])
    return firsts if are_copies else np.arange(len(instances))
