"""The objectives that a solver can be given, and what each needs of an instance."""

from dataclasses import dataclass

from shoptune.instances.model import Instance
from shoptune.solvers.errors import SolverError, unknown

_IN_WORDS = {"due": "due dates", "setup_cost": "setup costs", "fuzzy": "fuzzy times"}


@dataclass(frozen=True)
class Objective:
    """Kernels minimise, so they hold a maximised objective with its `sign` turned."""

    name: str
    needs: str = "processing"
    sign: int = 1

    def applies_to(self, instance: Instance) -> bool:
        return (
            instance.fuzzy if self.needs == "fuzzy" else getattr(instance, self.needs) is not None
        )

    def require(self, instance: Instance) -> None:
        if not self.applies_to(instance):
            what = _IN_WORDS[self.needs]
            raise SolverError(f"the objective {self.name} needs {what}; {instance.name} has none")


# Kernels know an objective by its place in this table.
OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective("makespan"),
        Objective("mean_completion"),
        Objective("weighted_completion"),
        Objective("mean_tardiness", needs="due"),
        Objective("weighted_tardiness", needs="due"),
        Objective("earliness_tardiness", needs="due"),
        Objective("min_agreement", needs="due", sign=-1),
        Objective("mean_agreement", needs="due", sign=-1),
        Objective("setup_cost", needs="setup_cost"),
        Objective("modal_makespan", needs="fuzzy"),
        Objective("spread", needs="fuzzy"),
        Objective("wide_spread", needs="fuzzy", sign=-1),
    )
}


def objective_named(name: str) -> Objective:
    key = name.strip().replace("-", "_")
    if key == "expected_makespan":
        key = "makespan"
    if key not in OBJECTIVES:
        raise unknown("objective", name, OBJECTIVES)
    return OBJECTIVES[key]
