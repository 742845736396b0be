"""A Taguchi experiment on a space: run the array, predict the best levels, confirm them."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.optuna_adapter import new_study
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.stats.normalization import Scaled, failures_as_worst, relative_costs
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
    one_scale: bool = False,
) -> Experiment:
    """Run every allowed row on every block, and then the predicted best on the same blocks."""
    rows = row_configs(space, design)
    configs = list(dict.fromkeys(config for config in rows if config is not None))
    labels = {factor.name: factor.labels for factor in design.factors}

    def analyse(configs: list[Config]) -> tuple[dict[Config, float], Floats, ResponseTable, bool]:
        scaled = _scaled(cost_table.measure(configs, blocks), blocks, statistic, one_scale)
        found = {c: response(y, statistic) for c, y in zip(configs, scaled.costs, strict=True)}
        responses = np.array([np.nan if row is None else found[row] for row in rows])
        table = ResponseTable.of(labels, design.array.rows, responses, statistic)
        return found, responses, table, scaled.shifted

    found, responses, table, shifted = analyse(configs)
    levels, candidate = _best_allowed(space, design, table)
    cost_table.runner.report_incumbent(candidate)
    # The confirmation run moves each instance's scale a little, so its response is taken as a
    # difference from the rows' on the new scale.
    with_candidate = analyse([*configs, candidate])
    confirmed = with_candidate[0][candidate] - with_candidate[2].grand_mean + table.grand_mean

    ranking = sorted(configs, key=lambda config: -merit(found[config], statistic))
    rival, own = cost_table.measure([ranking[0], candidate], blocks)
    overruled = np.isinf(own).sum() > np.isinf(rival).sum() or (
        gain(rival, own, blocks, one_scale=one_scale).verdict == "better"
    )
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


def _scaled(
    costs: Floats, blocks: Sequence[Block], statistic: Statistic, one_scale: bool
) -> Scaled:
    if statistic != "mean" and (costs[np.isfinite(costs)] < 0).all():
        costs = np.where(np.isfinite(costs), -1 / costs, costs)  # gives larger-is-better's ratio
    if one_scale and (statistic == "mean" or (costs > 0).all()):
        return Scaled(failures_as_worst(costs), shifted=False)
    return relative_costs(costs, ["" if one_scale else block.instance for block in blocks])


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
