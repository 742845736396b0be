"""What each change from the defaults is worth, estimated from the runs of a search."""

from collections.abc import Mapping
from typing import Literal, TypedDict

import numpy as np
from threadpoolctl import threadpool_limits

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.yardstick import Yardstick
from shoptune.tuning.search.block_levels import group_means
from shoptune.tuning.search.gaussian_process import GaussianProcess, differences, pairs
from shoptune.tuning.search.losses import BlockCosts, Losses, losses
from shoptune.tuning.search.observations import grouped
from shoptune.tuning.search.simplification import single_reversions
from shoptune.tuning.search.surrogate import Surrogate
from shoptune.tuning.space.space import Config

# A range reaches so many standard errors to each side. Two are too few, as the runs were not planned.
REACH = 2.5
# A configuration's mean is not put below this share of what its usual cost would suggest.
LEAST_SMEARING = 0.3


class Worth(TypedDict):
    """By how much the cost would be worse if one parameter alone were put back to its default."""

    estimate: float
    low: float
    high: float
    unit: Literal["percent", "cost"]


def worth_of_changes(
    by_block: Mapping[Block, BlockCosts],
    yardstick: Yardstick,
    surrogate: Surrogate,
    config: Config,
) -> dict[str, Worth]:
    """Return the worth of each change that can be put back alone, largest first.

    The search's surrogate squeezes large costs, so its ratings have no unit. This fits a process
    to the logarithms of the costs, or where costs have no ratios to the costs themselves.
    """
    encoder = surrogate.encoder
    singles = single_reversions(encoder.space, config)
    costs = np.array([cost for each in by_block.values() for cost in each.values()])
    good = costs[np.isfinite(costs)]
    if not singles or not good.size:
        return {}
    points = encoder.points([config, *singles.values()])
    compared = pairs(points[0], points[1:])
    sign = 1 if (good > 0).all() else -1 if (good < 0).all() else 0
    has_ratios = bool(sign) and not yardstick.normalised
    with threadpool_limits(1):  # so that sums come out the same on any number of cores
        if has_ratios and yardstick.aggregate == "relative":
            runs = losses(by_block, yardstick, encoder)
            changes, errors = _differences(_fit(surrogate, runs, runs.exact), compared)
        elif has_ratios and sign > 0:
            changes, errors = _of_means(surrogate, losses(by_block, yardstick, encoder), compared)
        else:
            plain = Yardstick(
                aggregate="mean", limit=yardstick.limit, penalty=yardstick.penalty, normalised=True
            )
            runs, has_ratios = losses(by_block, plain, encoder), False
            changes, errors = _differences(_fit(surrogate, runs, runs.exact), compared)

    figures = np.array([changes, changes - REACH * errors, changes + REACH * errors])
    if has_ratios:
        figures = 100 * sign * np.expm1(sign * figures)
    found = {
        name: Worth(estimate=estimate, low=low, high=high, unit="percent" if has_ratios else "cost")
        for name, (estimate, low, high) in zip(singles, figures.T.tolist(), strict=True)
    }
    return dict(sorted(found.items(), key=lambda item: -item[1]["estimate"]))


def _of_means(surrogate: Surrogate, runs: Losses, compared: Floats) -> tuple[Floats, Floats]:
    """Return the logarithms of ratios of mean costs, with their standard errors.

    A mean of logarithms misses rare large costs. So a second process learns by what factor the
    mean exceeds it, as in Duan's smearing estimate (1983).
    """
    logarithms = np.where(runs.measured, runs.excess, np.log1p(runs.exact / runs.weight))
    usual = _fit(surrogate, runs, logarithms)
    changes, errors = _differences(usual, compared)

    fitted = dict(zip(usual.configs, usual.spread * usual.ratings, strict=True))
    rest = logarithms - [fitted[config] for config in runs.configs]
    factors = np.exp(rest - group_means(runs.block_of, rest)[runs.block_of])
    smearing = _fit(surrogate, runs, factors / np.average(factors, weights=runs.weight))
    means, covariances = smearing.jointly(compared)
    levels = np.maximum(1 + smearing.spread * means, LEAST_SMEARING)
    doubts = smearing.spread * differences(means, covariances)[1] / levels.mean(axis=1)
    return changes + np.log(levels[:, 1] / levels[:, 0]), np.hypot(errors, doubts)


def _fit(surrogate: Surrogate, runs: Losses, values: Floats) -> GaussianProcess:
    data = grouped(runs, values, runs.weight, np.ones(len(values), bool))
    return GaussianProcess(surrogate.encoder, data, surrogate.hyperparameters["cost"])


def _differences(process: GaussianProcess, compared: Floats) -> tuple[Floats, Floats]:
    changes, errors = differences(*process.jointly(compared))
    return process.spread * changes, process.spread * errors
