"""What is known of configurations so far, and the way to learn more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import Rejection
from shoptune.tuning.evaluation.yardstick import Yardstick
from shoptune.tuning.space.space import Config

RunKey = tuple[Config, Block]
Bounds = Mapping[Block, float]


class Runner(Protocol):
    """Whatever carries out runs."""

    def start(self, keys: Sequence[RunKey], bounds: Bounds) -> Callable[[], Sequence[float]]:
        """Start runs, and return a function that waits for their costs; a failure's is infinite.

        A run may be cut short once its cost has reached its block's bound, and its cost is then a
        `LowerBound`.
        """

    def decide(self, choose: Callable[[], Decision]) -> Decision:
        """Return what `choose` does, which is plain data, or on a replay what it did then."""


class CostTable:
    """Costs by configuration and block. No pair is ever run twice.

    Attributes:
        yardstick: How costs on several instances, and failures, are weighed.
        by_block: The same costs by block, oldest first.
        rejected: The configurations that the target has ruled out.
        spent: How many runs were submitted through this object.
    """

    def __init__(
        self,
        runner: Runner,
        known: Iterable[tuple[RunKey, float]] = (),
        yardstick: Yardstick | None = None,
    ) -> None:
        self.runner, self.yardstick = runner, yardstick or Yardstick()
        self.costs: dict[Config, dict[Block, float]] = {}
        self.by_block: dict[Block, dict[Config, float]] = {}
        self.rejected: set[Config] = set()
        self.spent = 0
        self._underway: dict[RunKey, None] = {}
        self.learn(known)

    @property
    def configs(self) -> list[Config]:
        """Those that have run or are running."""
        return list(dict.fromkeys([*self.costs, *(config for config, _ in self._underway)]))

    def is_new(self, key: RunKey) -> bool:
        config, block = key
        return key not in self._underway and block not in self.costs.get(config, ())

    def submit(self, keys: Iterable[RunKey], bounds: Bounds | None = None) -> Callable[[], None]:
        """Start the runs that are new, and return a function that waits and takes them in."""
        new = self.claim(keys)
        costs = self.runner.start(new, bounds or {})
        return lambda: self.learn(zip(new, costs(), strict=True))

    def claim(self, keys: Iterable[RunKey], *, paid: bool = False) -> list[RunKey]:
        """Return the runs that are new, which now count as under way and, unless paid, as spent."""
        new = [key for key in dict.fromkeys(keys) if self.is_new(key)]
        self._underway |= dict.fromkeys(new)
        self.spent += 0 if paid else len(new)
        return new

    def measure(self, configs: Sequence[Config], blocks: Sequence[Block]) -> Floats:
        """Return the costs with a row for each configuration, running what is missing."""
        self.submit((config, block) for block in blocks for config in configs)()
        return np.array([[self.costs[config][block] for block in blocks] for config in configs])

    def learn(self, results: Iterable[tuple[RunKey, float]]) -> None:
        for (config, block), cost in results:
            self._underway.pop((config, block), None)
            self.costs.setdefault(config, {})[block] = cost
            self.by_block.setdefault(block, {})[config] = cost
            if isinstance(cost, Rejection):
                self.rejected.add(config)
