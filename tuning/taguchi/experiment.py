"""A Taguchi experiment on a space: run the array, predict the best levels, confirm them."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.evaluation.yardstick import Yardstick, numbered
from shoptune.tuning.search.optuna_adapter import new_study
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.stats.paired_gain import gain
from shoptune.tuning.taguchi.analysis import ResponseTable, Statistic, merit, response
from shoptune.tuning.taguchi.design import Design
from shoptune.tuning.taguchi.sampler import TaguchiSampler


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What an experiment found.

    Attributes:
        responses: One for each row of the array; NaN where the row is forbidden.
        levels: The best levels whose combination is allowed.
        predicted: Their response if effects add up; `confirmed` is the one measured.
        ranking: The configuration at those levels and then the rows, best first. A row goes
            ahead of it only if a paired test finds the row better.
    """

    table: ResponseTable
    responses: Floats
    levels: dict[str, str]
    predicted: float
    confirmed: float
    ranking: list[Config]
    overruled: bool
    shifted: bool


def row_configs(space: Space, design: Design) -> list[Config | None]:
    """Draw each row's configuration through the sampler. A forbidden row gives None."""
    study = new_study(TaguchiSampler(design))
    levels = {
        name: list(dict.fromkeys(values))
        for factor in design.factors
        for name, values in zip(factor.parameters, zip(*factor.levels, strict=True), strict=True)
    }
    trials = [study.ask() for _ in range(len(design))]
    configs = [
        space.complete({name: trial.suggest_categorical(name, levels[name]) for name in levels})
        for trial in trials
    ]
    if configs.count(None) == len(configs):
        raise TuningError(
            "forbidden: every row of the Taguchi design is forbidden; change the levels"
        )
    return configs


def run_experiment(
    cost_table: CostTable,
    space: Space,
    design: Design,
    blocks: Sequence[Block],
    *,
    statistic: Statistic,
) -> Experiment:
    """Run every allowed row on every block, and then the predicted best on the same blocks."""
    rows = row_configs(space, design)
    configs = list(dict.fromkeys(config for config in rows if config is not None))
    labels = {factor.name: factor.labels for factor in design.factors}

    yardstick, instances = cost_table.yardstick, numbered(block.instance for block in blocks)

    def analyse(configs: list[Config]) -> tuple[dict[Config, float], Floats, ResponseTable, bool]:
        costs = cost_table.measure(configs, blocks)
        observed, shifted = _observations(costs, instances, yardstick, statistic)
        found = {c: response(y, statistic) for c, y in zip(configs, observed, strict=True)}
        responses = np.array([np.nan if row is None else found[row] for row in rows])
        table = ResponseTable.of(labels, design.array.rows, responses, statistic)
        return found, responses, table, shifted

    _, responses, table, shifted = analyse(configs)
    levels, candidate = _best_allowed(space, design, table)
    # The confirmation run moves each instance's scale a little, so its response is taken as a
    # difference from the rows' on the new scale.
    with_candidate = analyse([*configs, candidate])
    confirmed = with_candidate[0][candidate] - with_candidate[2].grand_mean + table.grand_mean

    ranking = [
        configs[row] for row in yardstick.ranking(cost_table.measure(configs, blocks), instances)
    ]
    rival, own = cost_table.measure([ranking[0], candidate], blocks)
    fails_more = yardstick.failed(own).sum() > yardstick.failed(rival).sum()
    overruled = fails_more or gain(rival, own, instances, yardstick).verdict == "better"
    ranking.insert(int(overruled), candidate)
    return Experiment(
        table=table,
        responses=responses,
        levels=levels,
        predicted=table.predict(levels),
        confirmed=confirmed,
        ranking=list(dict.fromkeys(ranking)),
        overruled=bool(overruled),
        shifted=shifted,
    )


def _observations(
    costs: Floats, instances: Ints, yardstick: Yardstick, statistic: Statistic
) -> tuple[Floats, bool]:
    """Return what the statistic sums up, and whether it had to be shifted to be positive."""
    if statistic == "mean":
        return yardstick.adjusted(costs, instances), False
    if yardstick.aggregate == "relative":
        return np.exp(yardstick.adjusted(costs, instances) - 1), False
    costs = yardstick.priced(costs, instances)
    if (costs > 0).all():
        return costs, False
    if (costs < 0).all():
        return -1 / costs, False  # gives larger-is-better's ratio
    return 1 + (costs - costs.min()) / (np.ptp(costs) or 1), True


def _best_allowed(
    space: Space, design: Design, table: ResponseTable
) -> tuple[dict[str, str], Config]:
    """Go through combinations of levels by falling predicted merit, up to the first allowed."""
    factors = design.factors

    def named(levels: Sequence[int]) -> dict[str, str]:
        return {f.name: f.labels[level] for f, level in zip(factors, levels, strict=True)}

    def entry(levels: Sequence[int]) -> tuple[float, tuple[int, ...]]:
        return -merit(table.predict(named(levels)), table.statistic), tuple(levels)

    best = [factor.labels.index(table.best[factor.name]) for factor in factors]
    # The rows are there from the start, so an allowed combination is always within reach.
    queue, seen = sorted(map(entry, [best, *design.array.rows.tolist()])), {tuple(best)}
    while (config := space.complete(design.values(levels := heapq.heappop(queue)[1]))) is None:
        for place, factor in enumerate(factors if len(seen) < 10_000 else ()):
            for level in range(len(factor.levels)):
                if (other := (*levels[:place], level, *levels[place + 1 :])) not in seen:
                    seen.add(other)
                    heapq.heappush(queue, entry(other))
    return named(levels), config
