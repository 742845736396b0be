"""The search itself: Optuna proposes, and configurations are raced on shared blocks.

Each round runs new configurations, the challengers, and the most promising known ones, the
incumbents, on a few fresh blocks. One that falls behind is not run again, so the best gather the
most runs. The end of the budget goes to a knock-out among the finalists.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from optuna.samplers import BaseSampler
from pydantic import JsonValue
from threadpoolctl import threadpool_limits

from shoptune.tuning.evaluation.blocks import Block, Blocks, derive_seed
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.decisions import Ranking, RoundPlan
from shoptune.tuning.search.capping import tail_factor
from shoptune.tuning.search.encoding import UnitCubeEncoder
from shoptune.tuning.search.optuna_adapter import propose, sampler_named
from shoptune.tuning.search.portfolio import PortfolioSampler
from shoptune.tuning.search.training_window import fit_surrogate
from shoptune.tuning.space.space import Config, Space

MIN_RUNS = 4
FINALISTS = 6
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


def search(
    cost_table: CostTable,
    space: Space,
    blocks: Blocks,
    *,
    runs: int | Callable[[], int],
    seed: int,
    settings: SearchSettings = SearchSettings(),
    starts: Sequence[Config] = (),
) -> list[Config]:
    """Spend up to `runs` runs, and return the finalists, best first.

    A budget in time is given as a function that estimates the runs which it allows in all.
    """
    # With one thread, sums come out the same on any number of cores.
    with threadpool_limits(1):
        race = _Race(cost_table, UnitCubeEncoder(space), blocks, runs, seed, settings)
        race.explore(starts)
        return race.knock_out()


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
        self.entered = set(cost_table.costs)
        self.hyperparameters: dict[str, list[float]] | None = None

    def explore(self, starts: Sequence[Config]) -> None:
        underway: deque[Callable[[], None]] = deque()
        number = idle = 0
        while idle < 3:
            plan = self.cost_table.runner.decide(
                partial(self._plan_round, number, () if number else starts)
            )
            if plan is None:
                break
            self.hyperparameters = plan["model"]
            incumbents = [Config(values) for values in plan["veterans"]]
            challengers = [Config(values) for values in plan["newcomers"]]
            self.entered.update(challengers)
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
        """Halve the finalists round by round, each round with an equal share of the runs left."""
        ranking = self._ranked(None)[:FINALISTS]
        alive = len(ranking)
        while alive > 1:
            left = self.cost_table.runner.decide(self.allowance) - self.cost_table.spent
            count = max(left, 0) // math.ceil(math.log2(alive)) // alive
            count -= count % self.blocks.group_size
            self.cost_table.measure(ranking[:alive], self._fresh_blocks(count))
            ranking[:alive] = self._ranked(ranking[:alive])
            alive = (alive + 1) // 2
        return sorted(ranking, key=self.cost_table.rejected.__contains__)

    def _plan_round(self, number: int, starts: Sequence[Config]) -> RoundPlan | None:
        """Choose who runs in a round. The choice is plain data, so that it can be recorded."""
        allowance, spent = self.allowance(), self.cost_table.spent
        group = self.blocks.group_size
        blocks = group * max(1, round(math.sqrt(allowance / 250) / group))
        room = (allowance - int(FINAL_SHARE * allowance) - spent) // blocks
        if room < 2 and (spent or self.cost_table.costs):
            return None
        width, seed = self.settings.width, derive_seed(self.seed, number)
        incumbents: list[Config] = []
        if self.cost_table.costs:
            surrogate = fit_surrogate(
                self.cost_table,
                self.encoder,
                self.hyperparameters,
                refit=number < 8 or number % 3 == 0,
            )
            self.hyperparameters = surrogate.hyperparameters
            hopeful = np.argsort(surrogate.ratings - surrogate.errors, kind="stable")
            allowed = (
                c
                for c in map(surrogate.configs.__getitem__, hopeful)
                if c not in self.cost_table.rejected
            )
            incumbents = list(islice(allowed, max(1, width // 4)))
            if self.settings.sampler == "portfolio":
                sampler: BaseSampler = PortfolioSampler(surrogate, spent / allowance, seed)
            else:
                sampler = sampler_named(self.settings.sampler, seed, self.settings.sampler_options)
            ratings = dict(zip(surrogate.configs, surrogate.ratings.tolist(), strict=True))
            proposed = propose(self.encoder.space, sampler, ratings, width, self.entered, seed)
        else:
            rng = random.Random(seed)
            proposed = [self.encoder.space.sample(rng) for _ in range(width + width // 4)]
        field = list(dict.fromkeys([*starts, *incumbents, *proposed]))[: max(room, 2)]
        return {
            "veterans": [dict(config) for config in field if config in self.entered],
            "newcomers": [dict(config) for config in field if config not in self.entered],
            "blocks": blocks,
            "model": self.hyperparameters,
        }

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

    def _ranked(self, among: list[Config] | None) -> list[Config]:
        def rank() -> Ranking:
            surrogate = fit_surrogate(
                self.cost_table, self.encoder, self.hyperparameters, refit=among is None
            )
            ratings = dict(zip(surrogate.configs, surrogate.ratings.tolist(), strict=True))
            ranked = sorted(among or ratings, key=lambda config: ratings.get(config, math.inf))
            ranked.sort(key=self.cost_table.rejected.__contains__)
            return [dict(config) for config in ranked[:FINALISTS]]

        return list(map(Config, self.cost_table.runner.decide(rank)))
