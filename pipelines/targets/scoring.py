"""Scoring a built-in solver's runs: which cost a study minimises, and against what."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from shoptune.instances.fuzzy import Floats
from shoptune.instances.model import Instance
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.trace import Trace
from shoptune.solvers import fronts, references
from shoptune.solvers.kernels.scores import compromise
from shoptune.solvers.references import Changes, Preliminary
from shoptune.solvers.rules import aim_of, shares, signed, values_of, verdict
from shoptune.solvers.solution import Solution
from shoptune.solvers.task import COMPROMISES, Task
from shoptune.tuning.evaluation.outcome import Curve, Outcome

FRONT_SCORES = ("hypervolume", "igd+", "diversity", "spacing")
REFERENCE_POINTS = 50
RANDOM_SCHEDULES = 100


class ScoredTask(Task):
    """A task with the way in which its runs are scored.

    Attributes:
        reference: The value from which RPD is measured, where it is not the instance's optimum.
        reference_front: The points from which IGD+ is measured.
    """

    score: Literal["rpd", "hypervolume", "igd+", "diversity", "spacing"] | None = None
    reference: float | None = None
    reference_front: tuple[tuple[float, ...], ...] | None = None

    def needs(self, shop: Instance) -> list[Preliminary] | None:
        """List the runs that come before an instance's can be scored; None if nothing is open."""
        if references.is_open(self):
            return references.preliminaries(self)
        if self.score == "rpd" and self._reference(shop) is None:
            return references.long_runs(self, [{}])
        if self.decision != "pareto" or (
            self.nadir and (self.reference_front or self.score != "igd+")
        ):
            return None
        # The front of random schedules puts the nadir where any solver has something to show.
        searched = references.long_budget(
            self, "exact" if self.reference_solver == "exact" else "nsga2"
        )
        random = {"solver": "nsga2", "seconds": None, "evaluations": RANDOM_SCHEDULES}
        whole = [searched | {"rule": "pareto"}, random | {"rule": "pareto"}]
        ends = references.long_runs(self, references.priority_orders(self))
        return ends + [Preliminary(changes, 1) for changes in whole]

    def settle(self, shop: Instance, groups: Sequence[Sequence[Outcome]]) -> Changes:
        """Return the fields that the runs listed by `needs` fix for an instance."""
        runs = [run for group in groups for run in group]
        if references.is_open(self):
            return references.references(self, shop, [[run.metrics for run in g] for g in groups])
        if self.score == "rpd":
            return {"reference": min(run.metrics[self.objective[0]] for run in runs)}
        points = np.vstack([self.front_of(run) for run in runs])
        best = points[fronts.non_dominated(points)]
        places = np.linspace(0, len(best) - 1, REFERENCE_POINTS).round().astype(int)
        thinned = best[np.unique(places)]
        worst = np.vstack([best, self.front_of(runs[-1])]).max(axis=0)
        ideal = np.array(signed(self, self.ideal)) if self.ideal else best.min(axis=0)
        return {
            "ideal": signed(self, ideal),
            "nadir": list(self.nadir or signed(self, np.maximum(worst, ideal))),
            "reference_front": [signed(self, point) for point in thinned],
        }

    def outcome(self, shop: Instance, solution: Solution) -> Outcome:
        """Measure a solution. Its front is kept as a curve for each objective."""
        metrics = solution.schedule.objectives | verdict(self, solution.schedule.objectives)
        curves = {f"best_{name}": _coarse(points) for name, points in solution.curves.items()}
        for name in self.objective:
            if values := [schedule.objectives[name] for schedule in solution.front]:
                curves[f"front_{name}"] = list(enumerate(values))
        outcome = Outcome(metrics=metrics, curves=curves)
        if (reference := self._reference(shop)) is not None:
            metrics["rpd"] = _rpd(metrics[self.objective[0]], reference)
        if self.decision == "pareto" and self.nadir:
            metrics |= self._front_metrics(self.front_of(outcome))
        if solution.details.get("bound") is not None:
            metrics["bound"] = solution.details["bound"]
        if "status" in solution.details:
            metrics["proven"] = float(solution.details["status"].startswith("optimal"))
        metrics["evaluations"] = solution.evaluations
        outcome.cost = self._cost(metrics)
        return outcome

    def trace(self, shop: Instance, solution: Solution) -> Trace:
        """Return the cost of the best schedule by evaluation, where there is one objective."""
        (name,), reference, trace = self.objective, self._reference(shop), Trace()
        for evaluation, value in solution.curves.get(name, ()):
            rpd = {} if reference is None else {"rpd": _rpd(value, reference)}
            trace.report(self._cost({name: value} | rpd), evaluation)
        return trace

    def front_of(self, run: Outcome) -> Floats:
        columns = [[value for _, value in run.curves[f"front_{name}"]] for name in self.objective]
        return np.array([signed(self, point) for point in zip(*columns, strict=True)])

    @property
    def cost_meaning(self) -> str:
        first = self.objectives[0]
        if self.decision == "lexicographic":
            return "the distance from the goals, above 1 where an earlier one is missed"
        if self.decision in COMPROMISES:
            return f"1 minus the satisfaction under the rule {self.decision}"
        if self.decision == "pareto":
            score = self.score or "hypervolume"
            turn = {"hypervolume": "1 minus ", "diversity": "minus "}.get(score, "")
            return f"{turn}the front's {score}"
        if self.score:
            return f"the RPD of {first.name}"
        return f"1 minus {first.name}" if first.sign < 0 else f"the {first.name}"

    @property
    def is_relative(self) -> bool:
        """Whether the cost is relative to the instance already."""
        if self.score in ("diversity", "rpd"):
            return self.score == "rpd"
        return self.decision not in (None, "priority") or "agreement" in self.objective[0]

    def _cost(self, metrics: Mapping[str, float]) -> float:
        if "goal_distance" in metrics:
            return metrics["goal_distance"]
        if self.decision in COMPROMISES:
            # Unclamped, so that runs beyond the ideal or the nadir still differ.
            met = compromise(aim_of(self), values_of(self, metrics), -np.inf, np.inf)
            met /= sum(shares(self))
            return 1 - (met if met >= 0 else met / (1 - met))
        if "hypervolume" in metrics:
            name = (self.score or "hypervolume").replace("+", "_plus")
            turned = {"hypervolume": 1 - metrics[name], "diversity": -metrics[name]}
            return turned.get(name, metrics[name])
        if self.score == "rpd" and "rpd" in metrics:
            return metrics["rpd"]
        first = self.objectives[0]
        return metrics[first.name] if first.sign > 0 else 1 - metrics[first.name]

    def _reference(self, shop: Instance) -> float | None:
        if self.reference is not None:
            return self.reference
        return shop.optimum if self.objective == ("makespan",) else None

    def _front_metrics(self, front: Floats) -> dict[str, float]:
        aim = aim_of(self)
        scaled = fronts.normalised(front, aim.ideal, aim.nadir)
        metrics = {
            "hypervolume": fronts.hypervolume(scaled),
            "diversity": fronts.diversity(front),
            "spacing": fronts.spacing(front),
            "front_size": len(front),
        }
        if self.reference_front:
            points = np.array([signed(self, point) for point in self.reference_front])
            metrics["igd_plus"] = fronts.igd_plus(
                scaled, fronts.normalised(points, aim.ideal, aim.nadir)
            )
        return metrics

    @model_validator(mode="after")
    def _score_fits(self) -> Self:
        if self.score in FRONT_SCORES and self.decision != "pareto":
            raise StudyError(f"the score {self.score} needs several objectives and the rule pareto")
        if self.score == "rpd" and (self.decision or self.objectives[0].sign < 0):
            raise StudyError("the score rpd needs a single objective, and one that is minimised")
        if any(len(point) != len(self.objective) for point in self.reference_front or ()):
            raise StudyError("each point of reference_front needs one value for each objective")
        return self


def _rpd(value: float, reference: float) -> float:
    """Tardiness can be 0 at best, so the reference counts as at least 1."""
    return 100 * (value - reference) / max(reference, 1)


def _coarse(points: Sequence[tuple[int, float]]) -> Curve:
    """Keep the end, and before it two points to each doubling of the evaluations."""
    by_span = {int(2 * math.log2(step)): (step, value) for step, value in points[:-1]}
    return [*by_span.values(), points[-1]]
