"""What is known of configurations so far, and the way to learn more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import LowerBound, Rejection
from shoptune.tuning.evaluation.repeats import Repeats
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
        repeats: What the runs show of the seed's effect.
        seeds_merged: Each instance is one block, that of its first run, whatever a run's seed.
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
        self.repeats = Repeats()
        self.seeds_merged = False
        self._results: dict[RunKey, float] = {}
        self._underway: dict[RunKey, None] = {}
        self._first_blocks: dict[str, Block] = {}
        self._met: set[tuple[Config, str]] = set()
        self.learn(known)

    @property
    def ended(self) -> int:
        """How many runs have ended."""
        return len(self._results)

    @property
    def configs(self) -> list[Config]:
        """Those that have run or are running."""
        return list(dict.fromkeys([*self.costs, *(config for config, _ in self._underway)]))

    @property
    def has_repeats(self) -> bool:
        """Whether some configuration has been started twice on one instance."""
        return len(self._met) < len(self._results) + len(self._underway)

    def block_for(self, block: Block) -> Block:
        """Return the block under which the table lists a run."""
        return self._first_blocks.get(block.instance, block) if self.seeds_merged else block

    def merge_seeds(self, merged: bool) -> None:
        """Take the runs on an instance for copies of one another, or stop doing so."""
        if merged != self.seeds_merged:
            self.seeds_merged, self.costs, self.by_block = merged, {}, {}
            for (config, block), cost in self._results.items():
                self._enter(config, block, cost)

    def is_new(self, key: RunKey) -> bool:
        """While seeds are merged, a run on a block that the table lacks is a deliberate repeat."""
        config, block = key
        if self.seeds_merged and block == self.block_for(block):
            return (config, block.instance) not in self._met
        return key not in self._underway and key not in self._results

    def is_underway(self, key: RunKey) -> bool:
        config, block = key
        return not self.is_new(key) and block not in self.costs.get(config, ())

    def submit(self, keys: Iterable[RunKey], bounds: Bounds | None = None) -> Callable[[], None]:
        """Start the runs that are new, and return a function that waits and takes them in."""
        new = self.claim(keys)
        costs = self.runner.start(new, bounds or {})
        return lambda: self.learn(zip(new, costs(), strict=True))

    def claim(self, keys: Iterable[RunKey], *, paid: bool = False) -> list[RunKey]:
        """Return the runs that are new, which now count as under way and, unless paid, as spent."""
        new = [key for key in dict.fromkeys(keys) if self.is_new(key)]
        for config, block in new:
            self._underway[config, block] = None
            self._note(config, block)
        self.spent += 0 if paid else len(new)
        return new

    def measure(self, configs: Sequence[Config], blocks: Sequence[Block]) -> Floats:
        """Return the costs with a row for each configuration, running what is missing."""
        self.submit((config, block) for block in blocks for config in configs)()
        return np.array([[self.costs[config][block] for block in blocks] for config in configs])

    def learn(self, results: Iterable[tuple[RunKey, float]]) -> None:
        for (config, block), cost in results:
            self._underway.pop((config, block), None)
            self._results[config, block] = cost
            self._note(config, block)
            self._enter(config, block, cost)
            self.repeats.add(config, block, (cost,))
            if isinstance(cost, Rejection):
                self.rejected.add(config)

    def _note(self, config: Config, block: Block) -> None:
        self._first_blocks.setdefault(block.instance, block)
        self._met.add((config, block.instance))

    def _enter(self, config: Config, block: Block, cost: float) -> None:
        block, own = self.block_for(block), self.costs.setdefault(config, {})
        if not (self.seeds_merged and block in own and isinstance(cost, LowerBound)):
            own[block] = cost
            self.by_block.setdefault(block, {})[config] = cost
