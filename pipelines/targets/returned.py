"""Turning what a Python function returns into an outcome."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shoptune.pipelines.targets.outcomes import finished
from shoptune.tuning.evaluation.outcome import Outcome, Status

MAX_CURVE_POINTS = 500
MAX_STEP = 2**53


def outcome_of(returned: object, *, needs_cost: bool) -> Outcome:
    """Take a number, or a mapping of numbers and curves. Anything else in it earns a warning."""
    values = dict(returned) if isinstance(returned, Mapping) else {"cost": returned}
    given = _number(values.pop("cost", None))
    cost = given if needs_cost else 0  # which the time that the run took replaces
    if cost is None:
        error = f"returned {returned!r:.200}, not a number or a dict with a number under 'cost'"
        return Outcome(status=Status.FAILED, error=error)
    outcome = finished(cost, {})
    for key, value in values.items():
        if (number := _number(value)) is not None and math.isfinite(number):
            outcome.metrics[str(key)] = number
        elif curve := _curve(value):
            outcome.curves[str(key)] = curve
        elif value is not None and not (isinstance(value, list | tuple) and not value):
            outcome.log.warnings.append(_not_stored(str(key), value, number))
    return outcome


def _not_stored(key: str, value: object, number: float | None) -> str:
    what = f"a value of type {type(value).__name__}" if number is None else number
    return (
        f"the target returned {what} under '{key}', which is not stored. Return finite numbers, "
        "lists of them, or lists of (whole step, number), and keep anything else in a file"
    )


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _curve(value: object) -> list[tuple[int, float]] | None:
    """Read values, whose steps count from 0, or (step, value) pairs. A long curve is thinned."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        return None
    if array.dtype.kind not in "biuf" or not array.size or not np.isfinite(array).all():
        return None
    if array.ndim == 1:
        array = np.column_stack([np.arange(len(array)), array])
    if array.shape[1:] != (2,) or (array[:, 0] % 1).any() or abs(array[:, 0]).max() > MAX_STEP:
        return None
    kept = np.linspace(0, len(array) - 1, min(len(array), MAX_CURVE_POINTS)).round().astype(int)
    return [(int(step), float(number)) for step, number in array[kept].tolist()]
