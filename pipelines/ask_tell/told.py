"""What a user tells of a run, as its outcome."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from traceback import format_exception
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.external import told_outcome
from shoptune.pipelines.targets.objectives import with_all_of
from shoptune.pipelines.targets.reporter import is_trial_pruned
from shoptune.pipelines.targets.returned import with_objectives, with_trace
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.curves import REPORTED
from shoptune.tuning.evaluation.outcome import Outcome, Status

PRUNED = "pruned"


class SecondResultError(StudyError):
    """A trial has another result already."""


def outcome_told(study: Study, trial: Trial, told: object) -> Outcome:
    """Judge a result as a target's would be.

    A result is final, so what looks like a slip is refused, and not recorded as a failure.
    """
    anytime = study.target.anytime
    if isinstance(told, Outcome):
        return _judged_elsewhere(study, trial, told)
    if isinstance(told, BaseException) and is_trial_pruned(told):
        told = {PRUNED: True}
    if isinstance(told, BaseException):
        error = "".join(format_exception(told)).strip()
        return Outcome(status=Status.FAILED, error=error, steps=anytime.steps)
    if isinstance(told, Mapping) and (outcome := _ended_early(trial, told, anytime.steps)):
        return outcome
    told = with_objectives(told, study.outline.objectives)
    values, trace = with_trace(told, Trace()) if anytime.steps else (told, Trace())
    cost: Any = values.get("cost", values) if isinstance(values, Mapping) else values
    if cost is None:
        return Outcome(status=Status.FAILED, error="it was told as failed", steps=anytime.steps)
    if trace.problem:
        raise StudyError(f"trial {trial.id}: {trace.problem}")
    if not _is_a_number(cost):
        curve = f" or a curve under '{REPORTED}'" if anytime.steps else ""
        raise StudyError(
            f"trial {trial.id}: {told!r:.80} is no result. Tell a number, a mapping with a number "
            f"under 'cost'{curve}, or None if the run has failed"
        )
    outcome = told_outcome(study.target, job_of(trial), told)
    if outcome.status is Status.FAILED and math.isfinite(float(cost)):
        raise StudyError(
            f"trial {trial.id}: {outcome.error}. Tell the run's curve in a mapping, under "
            f"'{REPORTED}', or None if the run has failed"
        )
    outcome = study.target.scored(outcome, study.instances[trial.block.instance])
    required = study.required_metrics
    used = anytime.metrics_used(required)
    metrics = told if isinstance(told, Mapping) else {}
    given = {*outcome.metrics, *metrics}
    if not outcome.failed and (missing := [name for name in required if name not in given]):
        lacking = f"a curve under '{REPORTED}' that gives it" if missing[0] in used else "it too"
        role = "objective" if missing[0] in study.file.objectives else "constrained metric"
        raise StudyError(f"trial {trial.id}: the {role} '{missing[0]}' is missing; tell {lacking}")
    for name, value in metrics.items():
        if name in required and isinstance(value, str | bytes):
            raise StudyError(f"trial {trial.id}: '{name}' is the text {value!r:.80}; tell a number")
    return with_all_of(required, outcome)


def _judged_elsewhere(study: Study, trial: Trial, outcome: Outcome) -> Outcome:
    """Take the outcome of a target that shoptune has run on another machine."""
    job, length = job_of(trial), study.target.anytime.steps
    if outcome.status is Status.CAPPED and job.bound is None:
        raise StudyError(f"trial {trial.id} has no bound at which it could be capped")
    if outcome.status is Status.PRUNED and job.stop_rule is None:
        raise StudyError(f"trial {trial.id} has no rule by which it could be pruned")
    steps = length if length is None or outcome.steps is None else outcome.steps
    scored = study.target.scored(outcome, study.instances[trial.block.instance])
    return with_all_of(study.required_metrics, replace(scored, steps=steps))


def _ended_early(trial: Trial, told: Mapping[str, Any], length: float | None) -> Outcome | None:
    """Return the outcome of a run that its rule has stopped, or that its maker has given up."""
    rule, points = job_of(trial).curve_rule, told.get(REPORTED, ())
    is_marked = told.get(PRUNED) is True and "cost" not in told
    if not (is_marked or (rule and told.get(PRUNED) is not False)):
        return None
    trace = Trace.of(points if isinstance(points, Iterable) else [points], rule)
    is_short = trace.is_stopped and trace.last_step < (length or 0) - 1
    if trace.problem:
        raise StudyError(f"trial {trial.id}: {trace.problem}")
    if is_short and "cost" in told:
        raise StudyError(
            f"trial {trial.id}: its rule fires, and its curve ends at step {trace.last_step:.10g}. "
            f"If the run was stopped, tell no cost; if it went to its end, add '{PRUNED}': false"
        )
    if not (is_short or is_marked):
        return None
    status = Status.PRUNED if trace.is_stopped else Status.ABANDONED
    steps = length if trace.last is None else trace.last_step
    return replace(trace.pruned(), status=status, steps=steps)


def require_same_result(trial: Trial, first: Outcome, second: Outcome) -> None:
    if _essentials(first) != _essentials(second):
        raise SecondResultError(
            f"trial {trial.id} has the result {_in_words(first)} already, and a result is final; "
            f"{_in_words(second)} is not recorded"
        )


def _is_a_number(value: Any) -> bool:
    if isinstance(value, str | bytes | bool):
        return False
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _essentials(outcome: Outcome) -> object:
    curves = {name: list(map(tuple, points)) for name, points in outcome.curves.items()}
    return outcome.status, outcome.cost, outcome.metrics, curves


def _in_words(outcome: Outcome) -> str:
    cost = outcome.status.shown if outcome.cost is None else repr(outcome.cost)
    metrics = ", ".join(f"{name} = {value!r}" for name, value in outcome.metrics.items())
    return f"{cost} ({metrics})" if metrics else cost
