"""What a user tells of a run, as its outcome."""

import math
from collections.abc import Mapping
from traceback import format_exception
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.external import told_outcome
from shoptune.pipelines.targets.objectives import with_all_of
from shoptune.pipelines.targets.returned import with_trace
from shoptune.pipelines.targets.trace import REPORTED, Trace
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.outcome import Outcome, Status


def outcome_told(study: Study, trial: Trial, told: object) -> Outcome:
    """Judge a result as a target's would be.

    A result is final, so what looks like a slip is refused, and not recorded as a failure.
    """
    if isinstance(told, BaseException):
        return Outcome(status=Status.FAILED, error="".join(format_exception(told)).strip())
    anytime = study.target.anytime
    values, trace = with_trace(told, Trace()) if anytime.steps else (told, Trace())
    cost: Any = values.get("cost", values) if isinstance(values, Mapping) else values
    if cost is None:
        return Outcome(status=Status.FAILED, error="it was told as failed")
    if trace.problem:
        raise StudyError(f"trial {trial.id}: {trace.problem}")
    if not _is_a_number(cost):
        raise StudyError(
            f"trial {trial.id}: {told!r:.80} is no result. Tell a number, a mapping with a number "
            "under 'cost', or None if the run has failed"
        )
    outcome = told_outcome(study.target, job_of(trial), told)
    if outcome.status is Status.FAILED and math.isfinite(float(cost)):
        raise StudyError(
            f"trial {trial.id}: {outcome.error}. Tell the run's curve in a mapping, under "
            f"'{REPORTED}', or None if the run has failed"
        )
    objectives = [each.name for each in study.objectives if each.name not in ("cost", "seconds")]
    used = anytime.metrics_used(objectives)
    given = {*outcome.metrics, *(told if isinstance(told, Mapping) else ())}
    if not outcome.failed and (missing := [name for name in objectives if name not in given]):
        lacking = f"a curve under '{REPORTED}' that gives it" if missing[0] in used else "it too"
        raise StudyError(
            f"trial {trial.id}: the objective '{missing[0]}' is missing; tell {lacking}"
        )
    return with_all_of(objectives, outcome)


def require_same_result(trial: Trial, first: Outcome, second: Outcome) -> None:
    if _essentials(first) != _essentials(second):
        raise StudyError(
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
    cost = "failed" if outcome.cost is None else repr(outcome.cost)
    metrics = ", ".join(f"{name} = {value!r}" for name, value in outcome.metrics.items())
    return f"{cost} ({metrics})" if metrics else cost
