"""A study's plan in words, as it is printed before the first run."""

import os

from shoptune.pipelines.formatting import columns, count
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.early_stopping import fidelity_of
from shoptune.pipelines.stages.plan import CHECKS, Plan
from shoptune.pipelines.stages.search import settings_of
from shoptune.pipelines.study import Study
from shoptune.tuning.core.stages import TUNING, Stage
from shoptune.tuning.search.model.fidelity import Fidelity
from shoptune.tuning.search.race.schedule import Schedule


def plan_lines(plan: Plan, *, done: int, in_process: bool = False) -> list[str]:
    """List each stage with its runs. Of those, `done` are in the study's folder already."""
    study, budget, runs = plan.study, plan.study.budget, plan.runs_by_stage
    paid = [stage for stage in TUNING if stage in runs]
    rows = [
        (stage, count(runs[stage], "run") if runs[stage] else "by time", _purpose(study, stage))
        for stage in Stage
        if runs[stage] or stage in paid
    ]
    fidelity = fidelity_of(study) if Stage.SEARCH in paid else None
    if budget.steps and fidelity:
        total = f"as much as {count(plan.runs, 'full run')}"
    elif study.full_runs():
        total = f"up to {count(plan.runs, 'run')}"
    else:
        total = "the runs that its time allows"
        total += f", and up to {plan.runs:,} more" if plan.runs else ""
    lines = [f"The study {study.file.name} plans {total}:", *columns(rows)]
    if paid:
        rest = " The other runs come on top of it." if len(paid) < len(rows) else ""
        lines.append(f"The budget of {_in_words(budget)} is for {' and '.join(paid)}.{rest}")
    if Stage.TAGUCHI in study.stages and Stage.TAGUCHI not in runs and not study.generation:
        lines.append("No design fits the space and the budget. To see why, list it in the stages.")
    lines += _stopping_note(fidelity) + (_screening_note(plan) if fidelity else [])
    lines += _width_note(plan) if not in_process else []
    lines += [note for stage in CHECKS if runs[stage] for note in CHECKS[stage].notes(study)]
    if sum(step.stage is Stage.CONFIRM for step in plan.steps) > 1:
        lines.append("These counts include the earlier runs of confirm.")
    if not (study.target.built_in or in_process):
        lines.append(_threads(study.file.resources.cpus))
    if done:
        lines.append(f"It resumes after {count(done, 'run')}.")
    return lines


def _stopping_note(fidelity: Fidelity | None) -> list[str]:
    if fidelity is None or not fidelity.checkpoints:
        return []
    if not fidelity.short_runs:
        return ["The search stops runs whose curves are hopeless."]
    lengths = " and ".join(f"{steps:,.10g}" for steps in fidelity.checkpoints)
    return [f"The search first makes short runs of length {lengths}, and drops the poor ones."]


def _screening_note(plan: Plan) -> list[str]:
    study, budget = plan.study, plan.study.budget
    is_plain = len(study.train) == len(study.objectives) == 1 and not study.constraints
    is_scarce = settings_of(study).screens(plan.tuning_runs, len(study.space.tuned))
    if not (is_plain and is_scarce and budget.steps and not budget.runs):
        return []
    return ["As full runs are so few, it first screens many configurations by their early values."]


def _width_note(plan: Plan) -> list[str]:
    """Someone with many workers should know beforehand that a small search leaves most idle."""
    study, runs = plan.study, plan.runs_by_stage[Stage.SEARCH]
    options = study.file.search
    if runs <= 0 or options.asynchronous or options.width:
        return []
    if options.per_group:
        runs //= len(set(study.groups.values())) + 2
    schedule = Schedule.of(runs, settings_of(study), study.blocks("search"))
    if not schedule.is_narrow:
        return []
    at_once = count(schedule.width * schedule.blocks * schedule.overlap, "run")
    return [
        f"To learn most from so few runs, the search makes about {at_once} at a time. "
        "With --async it uses more workers."
    ]


def _threads(cpus: float) -> str:
    """Ray sets the variable to an actor's CPUs, unless it is set already."""
    if chosen := os.environ.get("OMP_NUM_THREADS"):
        return f"Each run gets OMP_NUM_THREADS={chosen}, as it is set here."
    threads = max(int(cpus), 1)
    return (
        f"Each run gets {count(threads, 'thread')} (OMP_NUM_THREADS={threads}). "
        "For more, raise resources.cpus."
    )


def _in_words(budget: Budget) -> str:
    limits = [count(budget.runs, "run")] if budget.runs else []
    limits += [f"{budget.steps:,.10g} steps"] if budget.steps else []
    limits += [f"{budget.seconds:,g} seconds"] if budget.seconds else []
    limits += (
        [f"{budget.target_seconds:,g} seconds of solver time"] if budget.target_seconds else []
    )
    return " or ".join(limits)


def _purpose(study: Study, stage: Stage) -> str:
    match stage:
        case Stage.REFERENCES:
            return "fix the reference values from which each instance's cost is measured"
        case Stage.TAGUCHI:
            return "try a few levels of each parameter, in an orthogonal design"
        case Stage.SEARCH:
            best = "the best trade-offs" if len(study.objectives) > 1 else "the best values"
            limits = " and ".join(each.text for each in study.constraints)
            parameters = count(len(study.space.tuned), "parameter")
            parameters = "what the objective asks for" if study.learns_space else parameters
            parameters += ", for each group and for all" if study.file.search.per_group else ""
            return f"search for {best} of {parameters}" + (f", with {limits}" if limits else "")
        case Stage.COMPARE:
            return (
                f"run {count(len(study.contenders), 'contender')} on the same instances and seeds"
            )
    return CHECKS[stage].purpose(study)
