"""Whether a study's search stops runs early."""

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.tuning.search.model.fidelity import Fidelity


def fidelity_of(study: Study) -> Fidelity | None:
    """Return what the search sees of a run before its end, or None if it stops no run.

    A built-in solver always has steps, and an external target must be written to stop. So their
    runs are stopped only if the study asks for that, or has a budget in steps.

    Raises:
        StudyError: The study asks for it, and cannot have it.
    """
    target, wanted = study.target, study.file.search.stop_early
    stopping = target.stopping_in(study.base)
    if obstacle := _obstacle(study, stopping):
        if wanted:
            raise StudyError(f"search.stop_early: {obstacle}")
        return None
    is_usual = bool(study.budget.steps) or not (target.built_in or target.is_external)
    if not (is_usual if wanted is None else wanted):
        return None
    objective = study.leading_objective
    is_plain_cost = objective.name == "cost" and target.anytime.cost == "reported"
    sign = objective.sign if is_plain_cost and not target.raw_sign else target.anytime.sign
    return Fidelity(target.anytime.steps, sign, stopping.short_runs)


def _obstacle(study: Study, stopping: Stopping) -> str | None:
    if study.target.cost_spec.is_time or study.leading_objective.name == "seconds":
        return "runs are not stopped by their curves where the cost is a time or an effort"
    if not (stopping.by_curve or stopping.short_runs):
        return "it needs target.steps, and a target that reports its curve or takes its steps"
    return None
