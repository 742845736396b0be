"""Finding out during a search that the target ignores its seed, so that no run is made twice.

A solver may use its seed under some settings only. So each new leader is still repeated once, and
if its result differs, the search goes back to fresh seeds for good.
"""

import math
from collections.abc import Sequence
from itertools import cycle, islice

from shoptune.tuning.evaluation.blocks import Block, derive_seed
from shoptune.tuning.evaluation.cost_table import CostTable, RunKey
from shoptune.tuning.evaluation.decisions import SeedPlan
from shoptune.tuning.evaluation.repeats import TIED_WEIGHT, repeats_needed
from shoptune.tuning.search.race.waiting import Waiting
from shoptune.tuning.space.space import Config


class SeedCheck:
    def __init__(self, cost_table: CostTable, waiting: Waiting, seed: int) -> None:
        self._table, self._waiting, self._seed = cost_table, waiting, seed
        self._allowance = 0
        self._repeated: list[Config] = []

    def plan(self, allowance: int, incumbents: Sequence[Config]) -> SeedPlan:
        """Decide on a round. The leader comes first among the incumbents."""
        repeats = self._table.repeats
        ignored = self._table.seeds_merged or repeats.evidence >= repeats_needed(allowance)
        plan = SeedPlan(allowance=allowance, ignored=ignored and not repeats.differ, repeat=None)
        for leader in incumbents[:1] if plan["ignored"] else ():
            is_new = leader not in repeats.repeated and leader not in self._repeated
            if is_new and (instance := self._good_instance(leader)) is not None:
                plan["repeat"] = (dict(leader), instance)
        return plan

    def follow(self, plan: SeedPlan) -> list[RunKey]:
        """Take on a round's plan, and return the repeat that it has, if any."""
        self._allowance = plan["allowance"]
        self._table.merge_seeds(plan["ignored"])
        return (
            [self._repeat(Config(plan["repeat"][0]), plan["repeat"][1])] if plan["repeat"] else []
        )

    def settle(self, incumbents: Sequence[Config]) -> None:
        """Make the repeats that are missing, before the finalists get the rest of the budget."""
        table, repeats = self._table, self._table.repeats
        if table.seeds_merged:
            self._waiting.before_ranking(())
            table.merge_seeds(table.runner.decide(lambda: not repeats.differ))
        elif self._allowance and table.has_repeats and not repeats.differ:
            self._waiting.for_all()
            needed = repeats_needed(self._allowance)
            for weight in (1, TIED_WEIGHT):
                missing = math.ceil((needed - repeats.evidence) / weight)
                if repeats.all_identical and 0 < missing < (self._allowance - table.spent) / 2:
                    self._run_again(incumbents, missing)
            table.merge_seeds(repeats.evidence >= needed)

    def _run_again(self, configs: Sequence[Config], count: int) -> None:
        places = [(config, self._good_instance(config)) for config in configs]
        good = [(config, instance) for config, instance in places if instance is not None]
        self._waiting.start([self._repeat(*each) for each in islice(cycle(good), count)], {})
        self._waiting.for_all()

    def _repeat(self, config: Config, instance: str) -> RunKey:
        self._repeated.append(config)
        return config, Block(instance, derive_seed(self._seed, "repeat", len(self._repeated)))

    def _good_instance(self, config: Config) -> str | None:
        costs = self._table.costs.get(config, {})
        return min((block.instance for block in costs if costs[block] < math.inf), default=None)
