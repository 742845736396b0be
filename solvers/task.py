"""What a solver is asked to do, apart from the instance, the parameters and the seed."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from shoptune.instances.model import Instance
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.algorithms import algorithm_named
from shoptune.solvers.errors import SolverError
from shoptune.solvers.objectives import OBJECTIVES, Objective, objective_named

Rule = Literal["lexicographic", "priority", "max-min", "lh", "mw", "th", "pareto"]
COMPROMISES = ("max-min", "lh", "mw", "th")
Share = Annotated[float, Field(ge=0, le=1)]


class Task(BaseModel):
    """A solver, its objectives, the rule that weighs them, and its budget.

    `goals`, `ideal`, `nadir` and `weights` hold one value for each objective, in their order.
    Goals and ideal points that the rule needs and that are not given are estimated. With
    `former_mean`, as before format version 8, skipped visits count in `mean_completion`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    solver: str
    objective: tuple[str, ...] = Field(default=("makespan",), min_length=1)
    rule: Rule | None = None
    goals: tuple[float, ...] | None = None
    ideal: tuple[float, ...] | None = None
    nadir: tuple[float, ...] | None = None
    weights: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    gamma: Share = 0.5
    augmentation: Share = 0.01
    beta: Share | None = None
    ideal_rule: Literal["payoff", "seraj"] = "payoff"
    tardiness_factor: float = Field(default=4, gt=0)
    reference_solver: str | None = None
    reference_evaluations: int | None = Field(default=None, ge=1, le=10**18)
    reference_runs: int | None = Field(default=None, ge=1)
    evaluations: int | None = Field(default=None, ge=1, le=10**18)
    seconds: float | None = Field(default=None, gt=0)
    former_mean: bool = False

    @property
    def algorithm(self) -> Algorithm:
        return algorithm_named(self.solver)

    @property
    def objectives(self) -> list[Objective]:
        return [OBJECTIVES[name] for name in self.objective]

    @property
    def decision(self) -> Rule | None:
        """The rule in force: none for one objective, else the one given or the solver's own."""
        if len(self.objective) == 1:
            return None
        return self.rule or ("pareto" if self.algorithm.pareto else "lexicographic")

    def but(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return self.model_validate(self.model_dump(exclude_defaults=True) | changes)

    def view(self, instance: Instance) -> Instance:
        """Check that the objectives apply to an instance, and return it as the solver sees it."""
        for objective in self.objectives:
            objective.require(instance)
        return instance if self.beta is None else instance.defuzzified(self.beta)

    @field_validator("solver", "reference_solver")
    @classmethod
    def _known_solver(cls, name: str | None) -> str | None:
        return name if name is None else algorithm_named(name).name

    @field_validator("objective", mode="before")
    @classmethod
    def _known_objectives(cls, given: object) -> object:
        entries = given if isinstance(given, list | tuple) else [given]
        names = [objective_named(name).name for entry in entries for name in str(entry).split(",")]
        if len(set(names)) < len(names):
            raise SolverError(f"an objective is listed twice in {', '.join(names)}")
        return names

    @field_validator("rule", mode="before")
    @classmethod
    def _any_case(cls, rule: object) -> object:
        return rule.lower() if isinstance(rule, str) else rule

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        count = len(self.objective)
        if self.evaluations and self.seconds:
            raise SolverError("give a budget in evaluations or in seconds, not both")
        if self.rule and count == 1:
            raise SolverError(f"the rule {self.rule} weighs several objectives, but there is one")
        if self.decision == "pareto" and not (self.algorithm.pareto or self.algorithm.takes_pareto):
            raise SolverError(
                f"{self.solver} needs a rule that ranks solutions, and pareto does not; "
                f"choose lexicographic, {', '.join(COMPROMISES)}, or a solver that keeps a front"
            )
        users = {"goals": ("lexicographic",), "weights": ("lh", "mw", "th")}
        for field in ("goals", "ideal", "nadir", "weights"):
            values, rules = getattr(self, field), users.get(field, (*COMPROMISES, "pareto"))
            if values is not None and self.decision not in rules:
                several = "several objectives and " if count == 1 else ""
                raise SolverError(f"{field} needs {several}the rule {' or '.join(rules)}")
            if values is not None and len(values) != count:
                raise SolverError(
                    f"{field} needs {count} values, one for each objective, not {len(values)}"
                )
        self._check_solver_and_points()
        return self

    def _check_solver_and_points(self) -> None:
        if self.reference_solver and algorithm_named(self.reference_solver).is_own:
            raise SolverError("reference_solver must be a built-in one")
        curved = [name for name in self.objective if "agreement" in name]
        if curved and "exact" in (self.solver, self.reference_solver):
            raise SolverError(f"{curved[0]} is not linear, so exact has no model of it; try pso")
        others = [name for name in self.objective if not name.endswith(("tardiness", "completion"))]
        if self.ideal_rule == "seraj" and others:
            raise SolverError(f"seraj's rule is for tardiness and completion, not {others[0]}")
        if self.nadir and not self.ideal:
            raise SolverError("nadir needs ideal too; leave both out to have them estimated")
        for objective, ideal, nadir in zip(
            self.objectives, self.ideal or (), self.nadir or (), strict=False
        ):
            if objective.sign * (nadir - ideal) < 0:
                raise SolverError(f"{objective.name}: nadir {nadir} is better than ideal {ideal}")
