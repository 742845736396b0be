"""How far each run is behind the best on its block, by the study's aggregation."""

from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.evaluation.aggregation import Aggregation, numbered, pooled_means
from shoptune.tuning.evaluation.cost_table import Costs, Grouping
from shoptune.tuning.evaluation.outcome import CAPPED_GUESS
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.space.space import Config

# Runs on the smallest instances count for little in a mean, but still tell something.
LEAST_WEIGHT = 0.05
# Of a larger difference or ratio of costs, the square could overflow.
LARGEST_LOSS = 1e100


class Strata(NamedTuple):
    """The number of each run's group of instances, and each group's share in what is minimised."""

    group_of: Ints
    shares: Floats


class Losses(NamedTuple):
    """Arrays with an entry for each run.

    Attributes:
        exact: The loss whose mean the search is to minimise. Failures are at their penalty.
        excess: The same on a scale that is alike on all instances, and so easier to learn.
        weight: How much the run's excess counts. Under `mean` that is its instance's size.
        measured: False for a failure whose penalty is not a cost like any other.
        instance_count: How many instances the mean is over, whether or not they have run.
        error: The standard deviation of an excess that is an estimate, and otherwise 0.
        is_absolute: The excess is over the best of all runs, and not over that of its block.
        sign: That of the signed costs, if excesses are differences of their logarithms; or else 0.
    """

    configs: list[Config]
    block_of: Ints
    instance_of: Ints
    exact: Floats
    excess: Floats
    weight: Floats
    measured: Mask
    instance_count: int
    error: Floats
    is_absolute: bool = False
    sign: int = 0
    strata: Strata | None = None


def losses(known: Costs, aggregation: Aggregation, encoder: UnitCubeEncoder) -> Losses:
    found = _losses(known, aggregation, encoder)
    if known.grouping:
        found = _by_groups(found, known, known.grouping)
    if not known.estimated:
        return found
    raised = {
        block: {
            config: known.estimated.get((config, block), cost) for config, cost in costs.items()
        }
        for block, costs in known.by_block.items()
    }
    upper = _losses(known._replace(by_block=raised), aggregation, encoder)
    is_estimate = [(c, block) in known.estimated for block, costs in raised.items() for c in costs]
    return found._replace(error=np.where(is_estimate, abs(upper.excess - found.excess), 0))


def _by_groups(found: Losses, known: Costs, grouping: Grouping) -> Losses:
    """Weigh each run within its group, as a small instance tells as much of its own as a large."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(grouping.groups.values()))}
    blocks = [block for block, costs in known.by_block.items() for _ in costs]
    group_of = np.array([numbers[grouping.groups[block.instance]] for block in blocks])
    counts = np.bincount(group_of, minlength=len(numbers))
    sizes = np.bincount(group_of, found.weight, len(numbers)) / np.maximum(counts, 1)
    sizes = np.where(counts, sizes, found.weight.mean())
    counted = [numbers[group] for name, group in grouping.groups.items() if grouping.counts(name)]
    shares = sizes * np.bincount(counted, minlength=len(numbers))
    return found._replace(
        weight=found.weight / sizes[group_of],
        exact=found.exact / sizes[group_of],
        instance_count=len(grouping.groups),
        strata=Strata(group_of, shares / shares.sum()),
    )


def _losses(known: Costs, aggregation: Aggregation, encoder: UnitCubeEncoder) -> Losses:
    runs = [(block, *run) for block, costs in known.by_block.items() for run in costs.items()]
    configs = [config for _, config, _ in runs]
    block_of = numbered(block for block, _, _ in runs)
    instances = numbered(block.instance for block, _, _ in runs)
    costs = np.array([cost for _, _, cost in runs], float)
    if aggregation.limit:
        costs = aggregation.penalised(costs, instances)
    capped = np.array([(config, block) in known.capped for block, config, _ in runs])
    if capped.any():
        features = encoder.features(encoder.points(configs))
        costs = _with_capped_estimated(costs, capped, _least(costs, block_of), features)

    measured, weight = np.isfinite(costs), np.ones(len(costs))
    scores = aggregation.scores(costs, instances)
    exact = excess = scores - _least(scores, block_of)
    good, best = costs[measured], _least(costs, block_of)
    if aggregation.aggregate == "relative" and _has_one_sign(good):
        # Plain logarithms keep telling costs apart as they approach 0.
        exact = excess = np.where(measured, _log_ratios(costs, best), exact)
    elif aggregation.aggregate == "mean" and not aggregation.normalised and (good > 0).all():
        sizes = pooled_means(_least(scores, block_of), instances)[instances]
        with np.errstate(over="ignore"):
            exact, excess = exact / sizes.mean(), _log_ratios(costs, best)
        weight = np.maximum(sizes / sizes.mean(), LEAST_WEIGHT)
    instance_count = max(known.instance_count, int(instances.max()) + 1)
    is_alone = instance_count == 1 and good.size > 0
    is_absolute = is_alone and known.whole_range
    if is_absolute:
        levels = costs if aggregation.normalised else _whole_scale(costs, good)
        excess = np.where(measured, levels - levels.min(), exact)
    elif is_alone and aggregation.aggregate == "relative" and not aggregation.limit:
        compressed = _compressed(costs, usual=float(np.median(abs(good))))
        excess = np.where(measured, compressed - _least(compressed, block_of), exact)
    exact = exact.clip(max=LARGEST_LOSS)
    excess = np.where(measured, excess.clip(max=LARGEST_LOSS), excess)
    error, sign = np.zeros(len(costs)), int((good >= 0).all()) - int((good <= 0).all())
    if aggregation.normalised or (aggregation.aggregate == "mean" and not (good > 0).all()):
        sign = 0
    return Losses(
        configs=configs,
        block_of=block_of,
        instance_of=instances,
        exact=exact,
        excess=excess,
        weight=weight,
        measured=measured,
        instance_count=instance_count,
        error=error,
        is_absolute=is_absolute,
        sign=sign,
    )


def unit_of(values: Floats) -> float:
    """In this unit the inverse sinh is a logarithm, unless the values reach or cross 0."""
    finite = values[np.isfinite(values)]
    if not finite.any():
        return 1.0
    sizes = abs(finite[finite != 0])
    unit = sizes.min() / 10 if _has_one_sign(finite) else np.median(sizes)
    return float(max(unit, sizes.max() * 1e-100))


def _has_one_sign(values: Floats) -> bool:
    return bool((values > 0).all() or (values < 0).all())


def _least(values: Floats, block_of: Ints) -> Floats:
    """Return for each run the least value on its block."""
    least = np.full(block_of.max() + 1, np.inf)
    np.minimum.at(least, block_of, values)
    return least[block_of]


def _log_ratios(costs: Floats, best: Floats) -> Floats:
    """Return |log(cost / best)|, which has no value on a block where every run failed."""
    with np.errstate(all="ignore"):
        logarithms = abs(np.log(costs / best))
    return np.where(np.isfinite(costs), logarithms.clip(max=np.log(LARGEST_LOSS)), logarithms)


def _compressed(costs: Floats, usual: float) -> Floats:
    """Map costs to a scale that is straight below their usual size, and logarithmic above it.

    A plain logarithm would make a sharp dip of a smooth minimum near 0, and magnify the noise
    there. On several instances it is needed, to make their sizes alike.
    """
    with np.errstate(over="ignore"):
        compressed: Floats = np.arcsinh((costs / (usual or 1.0)).clip(-LARGEST_LOSS, LARGEST_LOSS))
    return compressed


def _whole_scale(costs: Floats, good: Floats) -> Floats:
    """Take logarithms if there are any. The median would drift to where the search has been."""
    usual = abs(good).min() / 10 if _has_one_sign(good) else abs(good).mean() / 3
    return _compressed(costs, float(usual))


def _with_capped_estimated(costs: Floats, capped: Mask, best: Floats, features: Floats) -> Floats:
    """Let a capped run end as one did that went further behind without being stopped.

    Of those runs, that of the most similar configuration is taken. Their average would charge a
    configuration that is always a little slow with the rare disasters of another.
    """
    usable, estimated = np.isfinite(costs) & (best > 0), costs.copy()
    behind = np.divide(costs, best, out=np.ones(len(costs)), where=usable)
    for run in np.flatnonzero(usable & capped):
        longer = np.flatnonzero(usable & ~capped & (behind > behind[run]))
        if longer.size:
            distances = ((features[longer] - features[run]) ** 2).sum(axis=1)
            estimated[run] = best[run] * behind[longer[distances.argmin()]]
        else:
            estimated[run] *= CAPPED_GUESS
    return estimated
