"""The search itself: a sampler proposes, and configurations are raced on shared blocks.

Each round runs new configurations, the challengers, and the most promising known ones, the
incumbents, on a few fresh blocks. One that falls behind is not run again, so the best gather the
most runs. The end of the budget goes to a knock-out among the finalists, from which the changes
that are not shown to matter have been taken out.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue
from threadpoolctl import threadpool_limits

from shoptune.tuning.evaluation.blocks import Block, Blocks, derive_seed
from shoptune.tuning.evaluation.cost_table import Bounds, CostTable, RunKey
from shoptune.tuning.evaluation.decisions import RoundPlan, SeedPlan
from shoptune.tuning.evaluation.outcome import LowerBound
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.surrogate import Hyperparameters, Surrogate
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.search.propose.default_sampler import Portfolio, first_round
from shoptune.tuning.search.propose.optuna_proposer import OptunaProposer
from shoptune.tuning.search.propose.optuna_samplers import sampler_for
from shoptune.tuning.search.race.capping import Capping
from shoptune.tuning.search.race.final_race import KnockOut
from shoptune.tuning.search.race.seed_check import SeedCheck
from shoptune.tuning.search.race.waiting import InOrder, Waiting
from shoptune.tuning.space.space import Config, Space

MIN_RUNS = 4
FINAL_SHARE = 0.12
# An asynchronous round grows to so many challengers, if that many workers are free.
WIDEST = 96


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How a search goes.

    Attributes:
        width: The challengers of a round.
        overlap: How many rounds may be under way at once. By default that grows with the budget.
        sampler: "portfolio", or the name of an Optuna sampler.
        capping: The cost is running time, so a challenger that lags far can be cut short.
        joint_costs: A run's cost depends on its rivals, so runs of two rounds are never copies.
    """

    width: int = 12
    overlap: int | None = None
    sampler: str = "portfolio"
    sampler_options: Mapping[str, JsonValue] | None = None
    capping: bool = False
    joint_costs: bool = False


class SearchResult(NamedTuple):
    """The finalists, best first, and the hyperparameters that the surrogate had learnt."""

    ranking: list[Config]
    hyperparameters: Hyperparameters | None


class EndingSearch(NamedTuple):
    """A search that has started its last runs. As a rule, only its first two may change places."""

    finalists: list[Config]
    finish: Callable[[], SearchResult]


def start_search(
    cost_table: CostTable,
    space: Space,
    blocks: Blocks,
    *,
    runs: int | Callable[[], int],
    seed: int,
    settings: SearchSettings = SearchSettings(),
    starts: Sequence[Config] = (),
    waiting: Waiting | None = None,
) -> EndingSearch:
    """Spend up to `runs` runs on finding the best configurations.

    A budget in time is given as a function that estimates the runs which it allows in all. Unless
    `waiting` says otherwise, the search waits for its rounds in order.
    """
    waiting = waiting or InOrder(cost_table)
    race = _Race(cost_table, waiting, UnitCubeEncoder(space), blocks, runs, seed, settings)
    # With one thread, sums come out the same on any number of cores.
    with threadpool_limits(1):
        race.explore(starts)
        finalists, end = race.knock_out().begin()

    def finish() -> SearchResult:
        with threadpool_limits(1):
            ranking = end()
        is_exact = blocks.deterministic or cost_table.repeats.all_identical
        if is_exact and not settings.joint_costs:
            ranking = _best_seen_first(cost_table, ranking)
        return SearchResult(ranking, race.hyperparameters)

    return EndingSearch(finalists, finish)


def _best_seen_first(cost_table: CostTable, ranking: list[Config]) -> list[Config]:
    """Where costs are exact, no model may overrule one that has run on every instance."""
    instances = sorted({block.instance for block in cost_table.by_block})
    rows = {}
    for config in dict.fromkeys([*ranking, *cost_table.costs]):
        costs = cost_table.costs[config].items()
        full = {block.instance: cost for block, cost in costs if not isinstance(cost, LowerBound)}
        if len(full) == len(instances) and config not in cost_table.rejected:
            rows[config] = [full[instance] for instance in instances]
    if not rows or (ranking[0] not in rows and len(instances) > 1):
        return ranking
    order = cost_table.yardstick.ranking(np.array(list(rows.values())), np.arange(len(instances)))
    return list(dict.fromkeys([list(rows)[order[0]], *ranking]))


class _Race:
    def __init__(
        self,
        cost_table: CostTable,
        waiting: Waiting,
        encoder: UnitCubeEncoder,
        blocks: Blocks,
        runs: int | Callable[[], int],
        seed: int,
        settings: SearchSettings,
    ) -> None:
        self.cost_table, self.encoder, self.blocks = cost_table, encoder, blocks
        self.waiting, self.seed, self.settings = waiting, seed, settings
        self.allowance = runs if callable(runs) else lambda: runs
        self.used_blocks = 0
        self.capping = Capping(cost_table)
        self.seed_check = SeedCheck(cost_table, waiting, seed)
        self.entered = dict.fromkeys(cost_table.configs)
        self.hyperparameters: dict[str, list[float]] | None = None
        self.optuna: OptunaProposer | None = None
        if settings.sampler != "portfolio":
            make = partial(sampler_for, encoder.space, settings.sampler, settings.sampler_options)
            self.optuna = OptunaProposer(encoder.space, make, seed)

    def explore(self, starts: Sequence[Config]) -> None:
        number = idle = 0
        blocks_a_round = 1
        incumbents: list[Config] = []
        while idle < 3:
            # Both the blocks of a round and this many rounds grow as the budget's square root, so
            # the runs under way are the same share of any large budget.
            overlap = max(2, blocks_a_round // self.blocks.group_size)
            short_of = self.waiting.before_round(self.settings.overlap or overlap)
            width = max(self.settings.width, min(short_of // blocks_a_round * 4 // 5, WIDEST))
            plan = self._decide_round(number, width, () if number else starts)
            if plan is None:
                break
            self.hyperparameters, blocks_a_round = plan["model"], plan["blocks"]
            incumbents = [Config(values) for values in plan["veterans"]]
            challengers = [Config(values) for values in plan["newcomers"]]
            self.entered |= dict.fromkeys(challengers)
            repeats = self._follow(plan.get("seed_check"))
            before = self.cost_table.spent + len(repeats)
            self._start_round(incumbents, challengers, self._fresh_blocks(blocks_a_round), repeats)
            number += 1
            idle = 0 if challengers and self.cost_table.spent > before else idle + 1
        self.seed_check.settle(incumbents)

    def knock_out(self) -> KnockOut:
        return KnockOut(
            cost_table=self.cost_table,
            waiting=self.waiting,
            allowance=self.allowance,
            fresh_blocks=self._fresh_blocks,
            group_size=self.blocks.group_size,
            surrogate=self._surrogate,
        )

    def _decide_round(self, number: int, width: int, starts: Sequence[Config]) -> RoundPlan | None:
        refit = number < 8 or number % 2 == 0
        surrogate = cache(lambda: self._surrogate(refit=refit) if self.cost_table.costs else None)
        # An Optuna sampler is asked on a replay too, so that it gets back the state that it had.
        asked = None
        if self.optuna:
            asked = self.optuna.propose(surrogate(), width, self.entered)

        def plan() -> RoundPlan | None:
            """Choose who runs in a round. The choice is plain data, so that it can be recorded."""
            allowance, spent = self.allowance(), self.cost_table.spent
            group = self.blocks.group_size
            blocks = group * max(1, round(math.sqrt(allowance / 250) / group))
            room = (allowance - int(FINAL_SHARE * allowance) - spent) // blocks
            if room < 2 and (spent or self.cost_table.costs):
                return None
            model = surrogate()
            proposed = self._proposed(model, number, width, allowance) if asked is None else asked
            incumbents = self._incumbents(model, width)
            seed_check = None
            if not self.settings.joint_costs:
                seed_check = self.seed_check.plan(allowance, incumbents)
                room -= seed_check["repeat"] is not None
            field = list(dict.fromkeys([*starts, *incumbents, *proposed]))[: max(room, 2)]
            return {
                "veterans": [dict(config) for config in field if config in self.entered],
                "newcomers": [dict(config) for config in field if config not in self.entered],
                "blocks": blocks,
                "model": model.hyperparameters if model else None,
                "seed_check": seed_check,
            }

        return self.cost_table.runner.decide(plan)

    def _incumbents(self, surrogate: Surrogate | None, width: int) -> list[Config]:
        """Before any result is in, the first entrants run again, which ties the rounds together."""
        configs: Iterable[Config] = self.entered
        if surrogate:
            hopeful = np.argsort(surrogate.ratings - surrogate.errors, kind="stable")
            configs = [surrogate.configs[place] for place in hopeful]
        allowed = (config for config in configs if config not in self.cost_table.rejected)
        return list(islice(allowed, max(1, width // 4)))

    def _proposed(
        self, surrogate: Surrogate | None, number: int, width: int, allowance: int
    ) -> list[Config]:
        seed, progress = derive_seed(self.seed, number), self.cost_table.spent / allowance
        if surrogate is None:
            return first_round(self.encoder, width if number else width + width // 4, seed)
        return Portfolio(surrogate, progress, seed).propose(width, self.entered)

    def _follow(self, plan: SeedPlan | None) -> list[RunKey]:
        if plan is None:
            return []
        if plan["ignored"] != self.cost_table.seeds_merged:
            self.capping = Capping(self.cost_table)  # the blocks that it knows are no longer there
        return self.seed_check.follow(plan)

    def _start_round(
        self,
        incumbents: list[Config],
        challengers: list[Config],
        blocks: list[Block],
        repeats: list[RunKey],
    ) -> None:
        bounds: Bounds = {}
        if self.settings.capping and incumbents:
            if self.waiting.waits_for_incumbents:
                # Without fresh seeds, an earlier round may have begun the very runs that it needs.
                if any(self.cost_table.is_underway((c, b)) for c in incumbents for b in blocks):
                    self.waiting.for_all()
                bounds = self.capping.after_waiting(incumbents, blocks)
            elif bounds := self.capping.without_waiting(incumbents, blocks):
                self.waiting.start(((c, block) for block in blocks for c in incumbents), {})
        entrants = challengers if bounds else incumbents + challengers
        keys = [(config, block) for block in bounds or blocks for config in entrants]
        self.waiting.start(keys + repeats, bounds)

    def _fresh_blocks(self, count: int) -> list[Block]:
        self.used_blocks += count
        blocks = self.blocks.take(count, skip=self.used_blocks - count)
        if not self.cost_table.seeds_merged:
            return blocks
        return list({block.instance: self.cost_table.block_for(block) for block in blocks}.values())

    def _surrogate(self, refit: bool) -> Surrogate:
        return fit_surrogate(self.cost_table, self.encoder, self.hyperparameters, refit=refit)
