"""Objectives and decision rules as whole-numbered expressions of the model."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.sat.python.cp_model import IntVar

from shoptune.instances.fuzzy import Floats
from shoptune.solvers.exact.grid import scale_for
from shoptune.solvers.exact.shop_model import Expression, ShopModel
from shoptune.solvers.kernels.scores import Aim
from shoptune.solvers.objectives import OBJECTIVES

# Memberships and the rule's shares are whole numbers of these parts.
PARTS = 10**6


class Quantity(NamedTuple):
    """Something to minimise: `expression / unit`. The expression stays within ±`reach`.

    Rounding may have put it up to `error` above its true value.
    """

    expression: Expression
    unit: float
    reach: int
    error: float


class Goals:
    def __init__(self, model: ShopModel, names: Sequence[str], operations: int) -> None:
        self._operations = operations
        self._model, self._instance = model, model.instance
        self._point_weights = [1, 2, 1] if model.instance.fuzzy else [1]
        self.lossless = model.lossless
        self.may_idle = "earliness_tardiness" in names
        if "wide_spread" in names and not self.may_idle:
            model.forbid_idle_time()
        self.objectives = [self._objective(name) for name in names]

    def excesses(self, goals: Floats) -> list[Quantity]:
        """Return each objective's excess over its goal."""
        excesses = []
        for (expression, unit, reach, error), goal in zip(self.objectives, goals, strict=True):
            met = int(np.clip(math.floor(goal * unit + 1e-6), -reach, reach))
            excess = self._model.cp.new_int_var(0, 2 * reach, "")
            self._model.cp.add(excess >= expression - met)
            excesses.append(Quantity(excess, unit, 2 * reach, error + max(goal - met / unit, 0)))
        return excesses

    def dissatisfaction(self, aim: Aim) -> Quantity:
        """Return minus the rule's blend of the least and the mean membership."""
        cp = self._model.cp
        degrees = list(map(self._membership, self.objectives, aim.ideal, aim.nadir))
        least = cp.new_int_var(0, PARTS, "")
        for degree in degrees:
            cp.add(least <= degree)
        shares = np.rint(PARTS * np.array([aim.least_share, *(aim.mean_share * aim.weights)]))
        blend = sum(
            int(share) * each for share, each in zip(shares, [least, *degrees], strict=True)
        )
        errors = [
            min(each.error / (nadir - ideal), 1) if nadir > ideal else float(each.error > 0)
            for each, ideal, nadir in zip(self.objectives, aim.ideal, aim.nadir, strict=True)
        ]
        return Quantity(-blend, PARTS**2, 2 * PARTS**2, max(errors) * shares.sum() / PARTS)

    def _membership(self, objective: Quantity, ideal: float, nadir: float) -> IntVar:
        cp, (expression, unit, reach, _) = self._model.cp, objective
        degree, positive = cp.new_int_var(0, PARTS, ""), cp.new_bool_var("")
        cp.add(degree == 0).only_enforce_if(~positive)
        fineness = max(
            1,
            min(
                10**9,
                2**58 // max(reach, math.ceil(abs(nadir * unit)), math.ceil(abs(ideal * unit))),
            ),
        )
        slope = math.floor((nadir - ideal) * unit * fineness / PARTS)
        room = math.floor((nadir * unit + 1e-6) * fineness)
        cp.add(slope * degree + fineness * expression <= room).only_enforce_if(positive)
        return degree

    def _objective(self, name: str) -> Quantity:
        model, shop, points = self._model, self._instance, self._model.points
        each = np.ones(shop.jobs)
        match name:
            case "makespan":
                return self._expected(
                    [[model.latest(list(p)) for p in zip(*self._done, strict=True)]], [1]
                )
            case "modal_makespan":
                return self._time(model.latest([done[1] for done in self._done]))
            case "mean_completion":
                ends = [[model.end(o, point) for point in points] for o in model.operations]
                return self._expected(ends, np.ones(len(ends)), over=self._operations)
            case "weighted_completion":
                return self._expected(self._done, shop.filled("completion_weights"))
            case "mean_tardiness":
                return self._expected(self._past_due(1), each)
            case "weighted_tardiness":
                return self._expected(self._past_due(1), shop.filled("tardiness_weights"))
            case "earliness_tardiness":
                return self._expected(
                    self._past_due(1) + self._past_due(-1), [*each, *each], over=1
                )
            case "setup_cost":
                return self._setup_cost()
            case "spread" | "wide_spread":
                return self._time(OBJECTIVES[name].sign * self._width, units=2)
        raise NotImplementedError(name)

    @cached_property
    def _done(self) -> list[list[IntVar]]:
        """Each job's completion at each point."""
        model = self._model
        return [
            [
                model.latest([model.end(o, point) for o in model.of_job(job)])
                for point in model.points
            ]
            for job in range(self._instance.jobs)
        ]

    @cached_property
    def _width(self) -> IntVar:
        """The longest path when operations last the width of their triangles."""
        model = self._model
        path = {operation: model.time() for operation in model.operations}
        for b, variable in path.items():
            low, _, high = model.held[b[0]][b[1]]
            earlier = model.latest([model.if_before(a, b, path[a]) for a in model.rivals_of(b)])
            model.cp.add(variable == earlier + high - low)
        return model.latest(list(path.values()))

    def _past_due(self, sign: int) -> list[list[IntVar]]:
        return [
            [self._model.latest([sign * (time - due)]) for time in done]
            for done, due in zip(self._done, self._model.due, strict=True)
        ]

    def _time(self, expression: Expression, units: int = 1) -> Quantity:
        model = self._model
        return Quantity(expression, units * model.scale, model.horizon, model.error)

    def _expected(
        self, times: Sequence[Sequence[Expression]], weights: ArrayLike, over: float | None = None
    ) -> Quantity:
        """Sum weighted expected values, and divide by `over`, or else by the sum of the weights."""
        model = self._model
        whole, _, rounded = self._whole(np.asarray(weights, float), limit=10**4)
        expression = sum(
            weight * share * time
            for weight, triple in zip(whole, times, strict=True)
            for share, time in zip(self._point_weights, triple, strict=True)
        )
        size, total = sum(self._point_weights), sum(whole)
        error = model.error * total + (len(whole) * model.horizon / model.scale if rounded else 0)
        over = over or total
        return Quantity(
            expression, size * over * model.scale, size * total * model.horizon, error / over
        )

    def _setup_cost(self) -> Quantity:
        costs, scale, rounded = self._whole(self._instance.filled("setup_cost"), limit=10**12)
        terms = [(costs[a[1]][a[0]][b[0]], arc) for (a, b), arc in self._model.adjacent_pairs()]
        error = len(self._model.operations) / scale if rounded else 0
        total = sum(cost * arc for cost, arc in terms)
        return Quantity(total, scale, sum(cost for cost, _ in terms) + 1, error)

    def _whole(self, numbers: Floats, limit: float) -> tuple[Any, float, bool]:
        """Return the numbers as whole ones, their factor, and whether they had to be rounded."""
        scale, lossless = scale_for(numbers, span=numbers.sum(), limit=max(limit, numbers.size))
        self.lossless &= lossless
        return np.rint(numbers * scale).astype(np.int64).tolist(), scale, not lossless
