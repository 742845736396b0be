"""Values that no schedule can beat, for the objectives that have a cheap one."""

from collections.abc import Callable

import numpy as np

from shoptune.instances.fuzzy import Floats, expectation_weights
from shoptune.solvers.kernels import measures
from shoptune.solvers.kernels.jit import Ints
from shoptune.solvers.kernels.measures import Terms, agreement_index
from shoptune.solvers.kernels.shop import Shop


def lower_bound(shop: Shop, terms: Terms, objective: int) -> float:
    """Bound an objective as kernels hold it, with the sign of a maximised one turned."""
    loads = _Loads(shop)
    match objective:
        case measures.MAKESPAN:
            return loads.expected(loads.makespan)
        case measures.MODAL_MAKESPAN:
            return loads.makespan(1)
        case measures.MEAN_COMPLETION:
            return loads.expected(loads.sum_of_ends) / terms.operations
        case measures.WEIGHTED_COMPLETION:
            weights = terms.completion_weight / terms.completion_weight.sum()
            return loads.expected(lambda point: loads.weighted_completion(point, weights))
        case measures.MEAN_TARDINESS | measures.EARLINESS_TARDINESS:
            total = loads.expected(lambda point: loads.tardiness(point, terms.due))
            return total / shop.jobs if objective == measures.MEAN_TARDINESS else total
        case measures.WEIGHTED_TARDINESS:
            weights = terms.tardiness_weight / terms.tardiness_weight.sum()
            return loads.expected(lambda point: loads.weighted_tardiness(point, terms.due, weights))
        case measures.MIN_AGREEMENT | measures.MEAN_AGREEMENT:
            ends = loads.held.sum(axis=1)
            best = [
                agreement_index(*end, *window)
                for end, window in zip(ends, terms.window, strict=True)
            ]
            return -float(min(best) if objective == measures.MIN_AGREEMENT else np.mean(best))
        case measures.SETUP_COST:
            return sum(
                _assignment_bound(stage_costs(shop, terms, s)[1]) for s in range(shop.stages)
            )
    half_widths = (loads.held[..., 2] - loads.held[..., 0]) / 2
    if objective == measures.WIDE_SPREAD:
        return -float(half_widths.sum())
    return float(max(half_widths.sum(axis=1).max(), (half_widths.sum(axis=0) / loads.copies).max()))


def stage_costs(shop: Shop, terms: Terms, stage: int) -> tuple[Ints, Floats]:
    """Return a stage's operations and the costs between them, with a free node a machine."""
    operations = np.flatnonzero((shop.stage_of == stage) & (shop.visited > 0))
    jobs, copies = shop.job_of[operations], np.diff(shop.first_machine)[stage]
    return operations, np.pad(terms.setup_cost[stage][np.ix_(jobs, jobs)], (0, copies))


def _assignment_bound(costs: Floats) -> float:
    """Solve the assignment problem, which is a tour's but for the ban on shorter cycles."""
    from scipy.optimize import linear_sum_assignment  # a slow import

    if len(costs) < 2:
        return 0.0
    barred = np.where(np.eye(len(costs), dtype=bool), np.inf, costs)
    return float(costs[linear_sum_assignment(barred)].sum())


class _Loads:
    """Bounds at one point of the fuzzy times, from one job or one stage at a time."""

    def __init__(self, shop: Shop) -> None:
        shape = shop.jobs, shop.stages
        self.held, self.copies = shop.held.reshape(*shape, 3), np.diff(shop.first_machine)
        self._setup, self._points = shop.setup.reshape(shape), shop.points
        self._visits = shop.visited.reshape(shape) > 0
        self._first_setup = np.where(self._visits, self._setup, self._setup.max()).min(axis=1)
        self._first_setup *= self._visits.any(axis=1)

    def expected(self, bound: Callable[[int], float]) -> float:
        return float(expectation_weights(self._points) @ list(map(bound, range(self._points))))

    def makespan(self, point: int) -> float:
        stages = self._on_machines(point).sum(axis=0) / self.copies
        return float(max(self._alone(point).max(), stages.max()))

    def sum_of_ends(self, point: int) -> float:
        by_job = sum(_shortest_first(times, 1).sum() for times in self.held[..., point])
        stages = zip(self._on_machines(point).T, self.copies, strict=True)
        return float(max(by_job, sum(_shortest_first(*stage).sum() for stage in stages)))

    def weighted_completion(self, point: int, weights: Floats) -> float:
        """Apply Smith's rule to each stage, as if its machines were one that is so much faster."""
        bounds = [weights @ self._alone(point)]
        for times, copies in zip(self._on_machines(point).T, self.copies, strict=True):
            order = np.argsort(times / np.maximum(weights, 1e-200))
            bounds.append(weights[order] @ times[order].cumsum() / copies)
        return float(max(bounds))

    def tardiness(self, point: int, due: Floats) -> float:
        """On each stage, match the earliest possible ends with the earliest dates."""
        bounds = [(self._alone(point) - due).clip(min=0).sum()]
        for times, copies in zip(self._on_machines(point).T, self.copies, strict=True):
            bounds.append((np.sort(times).cumsum() / copies - np.sort(due)).clip(min=0).sum())
        return float(max(bounds))

    def weighted_tardiness(self, point: int, due: Floats, weights: Floats) -> float:
        alone = weights @ (self._alone(point) - due).clip(min=0)
        lateness = self.weighted_completion(point, weights) - weights @ due
        return float(max(alone, lateness, weights.min() * self.tardiness(point, due)))

    def _alone(self, point: int) -> Floats:
        """Return each job's completion if it never waits."""
        alone: Floats = self.held[..., point].sum(axis=1) + self._first_setup
        return alone

    def _on_machines(self, point: int) -> Floats:
        return self.held[..., point] + self._setup


def _shortest_first(times: Floats, copies: int) -> Floats:
    """Return the ends of operations on parallel machines, in the order with the least sum."""
    rising = np.sort(times)
    return np.concatenate([rising[copy::copies].cumsum() for copy in range(copies)])
