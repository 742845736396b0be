"""The costs that a search knows, by configuration and by block."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from types import MappingProxyType
from typing import NamedTuple

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.outcome import Status
from shoptune.tuning.evaluation.repeats import Repeats
from shoptune.tuning.space.space import Config

RunKey = tuple[Config, Block]
BlockCosts = Mapping[Config, float]


class Grouping(NamedTuple):
    """The group of each training instance, and the one for which a search is, unless it is for all.

    A run on any group tells something of the others, as far as they turn out to be alike.
    """

    groups: Mapping[str, str]
    focus: str | None = None

    def counts(self, instance: str) -> bool:
        """Whether an instance is among those whose mean is to be minimised."""
        return self.focus is None or self.groups.get(instance) == self.focus


class Costs(NamedTuple):
    """Some runs as a model takes them. A failure's cost is infinite.

    Attributes:
        capped: The runs whose cost is only a lower bound.
        exact: The seed has no effect.
        instance_count: How many instances there are, if some have no run yet.
        estimated: For the runs whose cost is an estimate, that plus its standard deviation.
        whole_range: Poor values must be told apart as well as good ones, as on a front.
    """

    by_block: Mapping[Block, BlockCosts]
    capped: Set[RunKey] = frozenset()
    exact: bool = False
    instance_count: int = 0
    estimated: Mapping[RunKey, float] = MappingProxyType({})
    whole_range: bool = False
    grouping: Grouping | None = None


class CostTable:
    """An index of some runs of a history, with one cost for each.

    Attributes:
        aggregation: How costs on several instances, and failures, are weighed.
        further: A table for each further objective, without the runs that were cut short.
        constrained: A table of the values of each constraint.
        by_block: The same costs as in `costs`, the oldest block first.
        capped: The entries that are only lower bounds.
        pruned: The runs that were stopped, and so have no cost.
        early_values: The values at the checkpoints, for each run with a curve, oldest first.
        has_late_failure: A run has failed at a point that a stopped one would not have reached.
        rejected: The configurations that the target has ruled out.
        repeats: What the runs show of the seed's effect.
        seeds_merged: Each instance is one block, that of its first run, whatever a run's seed.
    """

    def __init__(
        self,
        aggregation: Aggregation | None = None,
        further: Iterable[Aggregation] = (),
        constraints: Iterable[Constraint] = (),
        grouping: Grouping | None = None,
    ) -> None:
        self.grouping = grouping
        self.aggregation = aggregation or Aggregation()
        self.further: list[CostTable] = [CostTable(each) for each in further]
        self.constrained: dict[Constraint, CostTable] = {each: CostTable() for each in constraints}
        self.costs: dict[Config, dict[Block, float]] = {}
        self.by_block: dict[Block, dict[Config, float]] = {}
        self.capped: set[RunKey] = set()
        self.pruned: dict[RunKey, None] = {}
        self.early_values: dict[RunKey, Floats] = {}
        self.has_late_failure = False
        self.rejected: set[Config] = set()
        self.repeats = Repeats()
        self.seeds_merged = False
        self._results: dict[RunKey, tuple[float, Status]] = {}
        self._underway: set[RunKey] = set()
        self._first_blocks: dict[str, Block] = {}
        self._instances_met: dict[Config, set[str]] = {}

    @property
    def entered(self) -> Set[Config]:
        """The configurations that have run or are running, in the order of asking."""
        return self._instances_met.keys()

    @property
    def others(self) -> list["CostTable"]:
        return [*self.further, *self.constrained.values()]

    @property
    def instances(self) -> list[str]:
        """The instances that have a cost, and count towards the goal."""
        names = {block.instance for block in self.by_block}
        return sorted(filter(self.grouping.counts, names) if self.grouping else names)

    @property
    def size(self) -> int:
        """How many runs have ended or are under way."""
        return len(self._results) + len(self._underway) + len(self.still_pruned)

    @property
    def still_pruned(self) -> list[RunKey]:
        """The stopped runs that are not being made again."""
        return [key for key in self.pruned if key not in self._underway]

    @property
    def has_repeats(self) -> bool:
        """Whether some configuration has been started twice on one instance."""
        return sum(map(len, self._instances_met.values())) < self.size

    def expect(self, key: RunKey) -> None:
        """Note that a run has been asked for."""
        config, block = key
        self._underway.add(key)
        self._first_blocks.setdefault(block.instance, block)
        self._instances_met.setdefault(config, set()).add(block.instance)

    def learn(
        self, key: RunKey, cost: float, status: Status = Status.OK, others: Sequence[float] = ()
    ) -> None:
        """Take in a run's cost, and its value for each of the `others`."""
        self.expect(key)
        self._underway.remove(key)
        if status is Status.PRUNED:
            self.pruned[key] = None
            return
        self.pruned.pop(key, None)
        self._results[key] = cost, status
        self._enter(key, cost, status)
        if status is not Status.CAPPED:
            self.repeats.add(*key, (cost, *others))
            for table, value in zip(self.others, others, strict=True):
                table.learn(key, value, status)
        if status is Status.REJECTED:
            self.rejected.add(key[0])

    def without_pruned(self, configs: Iterable[Config]) -> list[Config]:
        """List once each of some configurations whose runs are all full ones."""
        stopped = {config for config, _ in self.pruned}
        return [config for config in dict.fromkeys(configs) if config not in stopped]

    def has_failed(self, config: Config) -> bool:
        worst = max(self.costs[config].values())
        return worst >= (self.aggregation.limit or math.inf)

    def complete_rows(self, configs: Iterable[Config]) -> dict[Config, list[float]]:
        """Return a cost on each instance, for those of some that have a full run on every one."""
        instances, rows = self.instances, {}
        for config in configs:
            costs = self.costs.get(config, {}).items()
            full = {b.instance: cost for b, cost in costs if (config, b) not in self.capped}
            if full.keys() >= set(instances) and config not in self.rejected:
                rows[config] = [full[instance] for instance in instances]
        return rows

    def cost_of(self, key: RunKey) -> float:
        return self._results[key][0]

    def block_for(self, block: Block) -> Block:
        """Return the block under which the table lists a run."""
        return self._first_blocks.get(block.instance, block) if self.seeds_merged else block

    def merge_seeds(self, merged: bool) -> None:
        """Take the runs on an instance for copies of one another, or stop doing so."""
        if merged != self.seeds_merged:
            self.seeds_merged = merged
            self.costs, self.by_block, self.capped = {}, {}, set()
            for key, (cost, status) in self._results.items():
                self._enter(key, cost, status)

    def is_new(self, key: RunKey) -> bool:
        """While seeds are merged, a run on a block that the table lacks is a deliberate repeat."""
        config, block = key
        if self.seeds_merged and block == self.block_for(block):
            return block.instance not in self._instances_met.get(config, ())
        return not (key in self._underway or key in self._results or key in self.pruned)

    def is_underway(self, key: RunKey) -> bool:
        config, block = key
        return not self.is_new(key) and block not in self.costs.get(config, ())

    def _enter(self, key: RunKey, cost: float, status: Status) -> None:
        config, block = key[0], self.block_for(key[1])
        own = self.costs.setdefault(config, {})
        if status is not Status.CAPPED:
            self.capped.discard((config, block))
        elif self.seeds_merged and block in own:
            return
        else:
            self.capped.add((config, block))
        own[block] = cost
        self.by_block.setdefault(block, {})[config] = cost
