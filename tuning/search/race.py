"""The search itself: a sampler proposes, and configurations are raced on shared blocks.

Each round runs new configurations, the challengers, and the most promising known ones, the
incumbents, on a few fresh blocks. One that falls behind is not run again, so the best gather the
most runs. The end of the budget goes to a knock-out among the finalists, from which the changes
that are not shown to matter have been taken out.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue
from threadpoolctl import threadpool_limits

from shoptune.tuning.evaluation.blocks import Block, Blocks, derive_seed
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.decisions import RoundPlan
from shoptune.tuning.search.capping import tail_factor
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.knock_out import KnockOut
from shoptune.tuning.search.optuna_proposer import OptunaProposer
from shoptune.tuning.search.optuna_samplers import sampler_for
from shoptune.tuning.search.portfolio import Portfolio, first_round
from shoptune.tuning.search.surrogate import Hyperparameters, Surrogate
from shoptune.tuning.search.training_window import fit_surrogate
from shoptune.tuning.space.space import Config, Space

MIN_RUNS = 4
FINAL_SHARE = 0.12
CAPPING_SLACK = 2.0


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How a search goes.

    Attributes:
        width: The challengers of a round.
        overlap: How many rounds may be under way at once.
        sampler: "portfolio", or the name of an Optuna sampler.
        capping: The cost is running time, so a challenger that lags far can be cut short.
    """

    width: int = 12
    overlap: int = 2
    sampler: str = "portfolio"
    sampler_options: Mapping[str, JsonValue] | None = None
    capping: bool = False


class SearchResult(NamedTuple):
    """The finalists, best first, and the hyperparameters that the surrogate had learnt."""

    ranking: list[Config]
    hyperparameters: Hyperparameters | None


def search(
    cost_table: CostTable,
    space: Space,
    blocks: Blocks,
    *,
    runs: int | Callable[[], int],
    seed: int,
    settings: SearchSettings = SearchSettings(),
    starts: Sequence[Config] = (),
) -> SearchResult:
    """Spend up to `runs` runs on finding the best configurations.

    A budget in time is given as a function that estimates the runs which it allows in all.
    """
    # With one thread, sums come out the same on any number of cores.
    with threadpool_limits(1):
        race = _Race(cost_table, UnitCubeEncoder(space), blocks, runs, seed, settings)
        race.explore(starts)
        return SearchResult(race.knock_out(), race.hyperparameters)


class _Race:
    def __init__(
        self,
        cost_table: CostTable,
        encoder: UnitCubeEncoder,
        blocks: Blocks,
        runs: int | Callable[[], int],
        seed: int,
        settings: SearchSettings,
    ) -> None:
        self.cost_table, self.encoder, self.blocks = cost_table, encoder, blocks
        self.seed, self.settings = seed, settings
        self.allowance = runs if callable(runs) else lambda: runs
        self.used_blocks = 0
        self.incumbents_on: dict[Block, list[Config]] = {}
        self.entered = dict.fromkeys(cost_table.costs)
        self.hyperparameters: dict[str, list[float]] | None = None
        self.optuna: OptunaProposer | None = None
        if settings.sampler != "portfolio":
            make = partial(sampler_for, encoder.space, settings.sampler, settings.sampler_options)
            self.optuna = OptunaProposer(encoder.space, make, seed)

    def explore(self, starts: Sequence[Config]) -> None:
        underway: deque[Callable[[], None]] = deque()
        number = idle = 0
        while idle < 3:
            plan = self._decide_round(number, () if number else starts)
            if plan is None:
                break
            self.hyperparameters = plan["model"]
            incumbents = [Config(values) for values in plan["veterans"]]
            challengers = [Config(values) for values in plan["newcomers"]]
            self.entered |= dict.fromkeys(challengers)
            before = self.cost_table.spent
            underway.append(
                self._start_round(incumbents, challengers, self._fresh_blocks(plan["blocks"]))
            )
            number += 1
            idle = 0 if challengers and self.cost_table.spent > before else idle + 1
            while len(underway) >= self.settings.overlap:
                underway.popleft()()
        for wait in underway:
            wait()

    def knock_out(self) -> list[Config]:
        return KnockOut(
            cost_table=self.cost_table,
            allowance=self.allowance,
            fresh_blocks=self._fresh_blocks,
            group_size=self.blocks.group_size,
            surrogate=self._surrogate,
        ).play()

    def _decide_round(self, number: int, starts: Sequence[Config]) -> RoundPlan | None:
        refit = number < 8 or number % 2 == 0
        surrogate = cache(lambda: self._surrogate(refit=refit) if self.cost_table.costs else None)
        # An Optuna sampler is asked on a replay too, so that it gets back the state that it had.
        asked = None
        if self.optuna:
            asked = self.optuna.propose(surrogate(), self.settings.width, self.entered)

        def plan() -> RoundPlan | None:
            """Choose who runs in a round. The choice is plain data, so that it can be recorded."""
            allowance, spent = self.allowance(), self.cost_table.spent
            group = self.blocks.group_size
            blocks = group * max(1, round(math.sqrt(allowance / 250) / group))
            room = (allowance - int(FINAL_SHARE * allowance) - spent) // blocks
            if room < 2 and (spent or self.cost_table.costs):
                return None
            model = surrogate()
            proposed = self._proposed(model, number, spent / allowance) if asked is None else asked
            field = [*starts, *self._incumbents(model), *proposed]
            field = list(dict.fromkeys(field))[: max(room, 2)]
            return {
                "veterans": [dict(config) for config in field if config in self.entered],
                "newcomers": [dict(config) for config in field if config not in self.entered],
                "blocks": blocks,
                "model": model.hyperparameters if model else None,
            }

        return self.cost_table.runner.decide(plan)

    def _incumbents(self, surrogate: Surrogate | None) -> list[Config]:
        """Before any result is in, the first entrants run again, which ties the rounds together."""
        configs: Iterable[Config] = self.entered
        if surrogate:
            hopeful = np.argsort(surrogate.ratings - surrogate.errors, kind="stable")
            configs = [surrogate.configs[place] for place in hopeful]
        allowed = (config for config in configs if config not in self.cost_table.rejected)
        return list(islice(allowed, max(1, self.settings.width // 4)))

    def _proposed(self, surrogate: Surrogate | None, number: int, progress: float) -> list[Config]:
        width, seed = self.settings.width, derive_seed(self.seed, number)
        if surrogate is None:
            return first_round(self.encoder, width if number else width + width // 4, seed)
        return Portfolio(surrogate, progress, seed).propose(width, self.entered)

    def _start_round(
        self, incumbents: list[Config], challengers: list[Config], blocks: list[Block]
    ) -> Callable[[], None]:
        bounds: dict[Block, float] = {}
        if self.settings.capping and incumbents:
            times = self.cost_table.measure(incumbents, blocks)
            self.incumbents_on |= dict.fromkeys(blocks, incumbents)
            slack = CAPPING_SLACK * tail_factor(self.cost_table, self.incumbents_on)
            bounds = dict(zip(blocks, (slack * np.median(times, axis=0)).tolist(), strict=True))
        keys = [(config, block) for block in blocks for config in incumbents + challengers]
        return self.cost_table.submit(keys, bounds)

    def _fresh_blocks(self, count: int) -> list[Block]:
        self.used_blocks += count
        return self.blocks.take(count, skip=self.used_blocks - count)

    def _surrogate(self, refit: bool) -> Surrogate:
        return fit_surrogate(self.cost_table, self.encoder, self.hyperparameters, refit=refit)
