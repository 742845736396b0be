"""A Taguchi experiment on a space: run the array, predict the best levels, confirm them."""

import heapq
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.aggregation import Aggregation, numbered
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.repeats import distinct_blocks
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.stats.anova import anova
from shoptune.tuning.stats.paired_gain import gain
from shoptune.tuning.stats.paired_test import MIN_PAIRS
from shoptune.tuning.stats.records import AnovaRow
from shoptune.tuning.taguchi.analysis import ResponseTable, Statistic, merit, response
from shoptune.tuning.taguchi.design import Design
from shoptune.tuning.taguchi.least_squares import MainEffects

# After so many forbidden combinations, only those that are queued already are tried.
MOST_COMBINATIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What an experiment found.

    Attributes:
        table: Its statistic is the mean, if the S/N ratio that was asked for has no value.
        responses: One for each row of the array; NaN where the row is forbidden.
        levels: The best levels whose combination is allowed, of the factors that are on there.
        predicted: Their response if effects add up; `confirmed` is the one measured.
        ranking: The configuration at those levels and then the rows, best first. A row goes
            ahead of it only if it is shown to be better.
        confounded: The factors whose effects cannot be told apart, as some are often off.
    """

    table: ResponseTable
    anova: list[AnovaRow]
    responses: Floats
    levels: dict[str, str]
    predicted: float
    confirmed: float
    ranking: list[Config]
    overruled: bool
    confounded: list[str]


class Subset(NamedTuple):
    """An experiment's figures on one group of instances. `levels` are the best ones there."""

    table: ResponseTable
    levels: dict[str, str]
    responses: Floats
    anova: list[AnovaRow]


class _Analysed(NamedTuple):
    by_config: dict[Config, float]
    by_row: Floats
    table: ResponseTable
    optimum: dict[str, str]
    confounded: list[str]


def row_configs(space: Space, design: Design) -> list[Config | None]:
    """Return each row's configuration. A forbidden row gives None."""
    configs = [space.complete(design.row(row)) for row in range(len(design))]
    if configs.count(None) == len(configs):
        raise TuningError(
            "forbidden: every row of the Taguchi design is forbidden; change the levels"
        )
    return configs


def run_experiment(
    measure: Callable[[Sequence[Config], Sequence[Block]], Floats],
    aggregation: Aggregation,
    space: Space,
    design: Design,
    blocks: Sequence[Block],
    *,
    statistic: Statistic,
    exact: bool = False,
) -> Experiment:
    """Run every allowed row on every block, and then the predicted best on the same blocks.

    Args:
        measure: Gives the costs on some blocks, with a row for each configuration.
        statistic: "mean", "sn-smaller", or for a maximised cost "sn-larger".
        exact: The seed is known to have no effect.
    """
    rows = row_configs(space, design)
    configs = list(dict.fromkeys(config for config in rows if config is not None))
    instances = numbered(block.instance for block in blocks)

    def analyse(configs: list[Config]) -> _Analysed:
        found = _responses(measure(configs, blocks), instances, aggregation, statistic)
        by_config = dict(zip(configs, found, strict=True))
        by_row = np.array([np.nan if row is None else by_config[row] for row in rows])
        return _Analysed(by_config, by_row, *_fitted(design, rows, by_row, statistic))

    try:
        found = analyse(configs)
        levels, candidate = _best_allowed(space, design, found.table, found.optimum)
        with_candidate = analyse([*configs, candidate])
    except TuningError:  # an S/N ratio needs costs of one sign, and those were not known beforehand
        if statistic == "mean":
            raise
        return run_experiment(
            measure, aggregation, space, design, blocks, statistic="mean", exact=exact
        )

    # The confirmation run moves each instance's scale a little, so its response is taken as a
    # difference from the rows' on the new scale.
    shift = found.table.grand_mean - with_candidate.table.grand_mean
    merits = {config: merit(each, statistic) for config, each in with_candidate.by_config.items()}
    ranking = sorted(configs, key=lambda config: -merit(found.by_config[config], statistic))
    pair = measure([ranking[0], candidate], blocks)
    overruled = _is_overruled(
        pair, instances, aggregation, is_behind=merits[candidate] < merits[ranking[0]], exact=exact
    )
    ranking.insert(int(overruled), candidate)
    return Experiment(
        table=found.table,
        anova=_anova(design, rows, found.by_row),
        responses=found.by_row,
        levels=levels,
        predicted=found.table.predict(levels),
        confirmed=with_candidate.by_config[candidate] + shift,
        ranking=list(dict.fromkeys(ranking)),
        overruled=overruled,
        confounded=found.confounded,
    )


def on_some_blocks(
    costs: Floats,
    instances: Ints,
    aggregation: Aggregation,
    rows: Sequence[Config | None],
    design: Design,
    statistic: Statistic,
) -> Subset:
    """Analyse the rows' costs on a part of the blocks. Those of a forbidden row are ignored."""
    ran = [row for row, config in enumerate(rows) if config is not None]
    by_row = np.full(len(rows), np.nan)
    try:
        by_row[ran] = _responses(costs[ran], instances, aggregation, statistic)
    except TuningError:
        return on_some_blocks(costs, instances, aggregation, rows, design, "mean")
    table, optimum, _ = _fitted(design, rows, by_row, statistic)
    return Subset(table, optimum, by_row, _anova(design, rows, by_row))


def _fitted(
    design: Design, rows: Sequence[Config | None], responses: Floats, statistic: Statistic
) -> tuple[ResponseTable, dict[str, str], list[str]]:
    """Return the response table, its best levels, and the factors that are confounded.

    A factor that is off in some rows leaves the array unbalanced, so that plain means would credit
    its effect to the other factors.
    """
    labels = {factor.name: factor.labels for factor in design.factors}
    ran = {row: config for row, config in enumerate(rows) if config is not None}
    columns = _columns(design, ran)
    if not any(None in column for column in columns.values()):
        table = ResponseTable.of(labels, design.array.rows, responses, statistic)
        return table, table.best, []
    model = MainEffects.fit(columns, labels, responses[list(ran)], statistic)
    return model.table, model.table.best | model.optimum(), model.confounded


def _columns(design: Design, rows: Mapping[int, Config]) -> dict[str, list[str | None]]:
    """Return each factor's level in some rows, or None where it is switched off."""
    return {
        factor.name: [
            factor.labels[column[row]] if factor.is_on_in(config) else None
            for row, config in rows.items()
        ]
        for factor, column in zip(design.factors, design.array.rows.T, strict=True)
    }


def _responses(
    costs: Floats, instances: Ints, aggregation: Aggregation, statistic: Statistic
) -> list[float]:
    """Sum up each row. An S/N ratio is of the costs as the target gave them."""
    if statistic == "mean":
        observations = aggregation.adjusted(costs, instances)
    else:
        sign = -1 if statistic == "sn-larger" else 1
        observations = sign * aggregation.penalised(costs, instances)
    return [response(row, statistic) for row in observations]


def _is_overruled(
    costs: Floats, instances: Ints, aggregation: Aggregation, *, is_behind: bool, exact: bool
) -> bool:
    """Whether the best row, whose costs come first, goes ahead of the predicted best."""
    rival, own = costs
    if aggregation.failed(own).sum() > aggregation.failed(rival).sum():
        return True
    if exact or len(distinct_blocks(costs, instances)) < len(instances):  # no noise to allow for
        return is_behind
    found = gain(rival, own, instances, aggregation)
    if found.reason == "too few pairs":
        return is_behind and len(own) >= MIN_PAIRS and bool((rival < own).all())
    return is_behind and found.verdict == "better"


def _anova(design: Design, rows: Sequence[Config | None], responses: Floats) -> list[AnovaRow]:
    """Count each configuration once: rows that are the same one share their runs."""
    first_rows: dict[Config, int] = {}
    for row, config in enumerate(rows):
        if config is not None:
            first_rows.setdefault(config, row)
    distinct = {row: config for config, row in first_rows.items()}
    return anova(_columns(design, distinct), responses[list(distinct)])


def _best_allowed(
    space: Space, design: Design, table: ResponseTable, optimum: Mapping[str, str]
) -> tuple[dict[str, str], Config]:
    """Go through combinations of levels by falling predicted merit, up to the first allowed."""
    factors = design.factors

    def named(levels: Sequence[int]) -> dict[str, str]:
        config = space.complete(design.values(levels))
        return {
            factor.name: factor.labels[level]
            for factor, level in zip(factors, levels, strict=True)
            if config is None or factor.is_on_in(config)
        }

    def entry(levels: Sequence[int]) -> tuple[float, tuple[int, ...]]:
        return -merit(table.predict(named(levels)), table.statistic), tuple(levels)

    best = [factor.labels.index(optimum[factor.name]) for factor in factors]
    # The rows are there from the start, so an allowed combination is always within reach.
    queue, seen = sorted(map(entry, [best, *design.array.rows.tolist()])), {tuple(best)}
    while (config := space.complete(design.values(levels := heapq.heappop(queue)[1]))) is None:
        if len(seen) >= MOST_COMBINATIONS:
            continue
        for place, factor in enumerate(factors):
            for level in range(len(factor.levels)):
                if (other := (*levels[:place], level, *levels[place + 1 :])) not in seen:
                    seen.add(other)
                    heapq.heappush(queue, entry(other))
    return named(levels), config
