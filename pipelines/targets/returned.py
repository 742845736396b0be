"""Turning what a Python function returns into an outcome."""

import math
from collections.abc import Collection, Mapping, Sized

import numpy as np

from shoptune.pipelines.targets.outcomes import finished
from shoptune.pipelines.targets.trace import MAX_STEP, Trace, number_of
from shoptune.tuning.evaluation.curves import REPORTED, are_whole, thinned
from shoptune.tuning.evaluation.outcome import Curve, Outcome, Status
from shoptune.tuning.isolation.peak_memory import MEMORY

# A target need not return these.
MEASURED = ("seconds", MEMORY)


def with_objectives(returned: object, objectives: Collection[str]) -> object:
    """Name a sequence's values after the objectives. The first stands in for a lacking cost."""
    names = [name for name in objectives if name not in MEASURED] or ["cost"]
    if isinstance(returned, list | tuple | np.ndarray) and _has_points(returned):
        names = list(objectives) if len(returned) == len(objectives) else names
        if len(returned) != len(names):
            return returned
        returned = dict(zip(names, returned, strict=True))
    if isinstance(returned, Mapping) and "cost" not in returned and returned.keys() >= {*names}:
        return {"cost": returned[names[0]], **returned}
    return returned


def with_trace(returned: object, trace: Trace) -> tuple[object, Trace]:
    """For a target with `steps`: a curve may come with the result, and its end may be the cost."""
    values = dict(returned) if isinstance(returned, Mapping) else {}
    listed = values.get(REPORTED)
    if isinstance(listed, list | tuple | np.ndarray) and _has_points(listed):
        trace = Trace.of(values.pop(REPORTED))
    if trace.last is not None and (returned is None or isinstance(returned, Mapping)):
        return {"cost": trace.last} | values, trace
    return returned, trace


def outcome_of(returned: object, *, needs_cost: bool) -> Outcome:
    """Take a number, or a mapping of numbers and curves. Anything else in it earns a warning."""
    values = dict(returned) if isinstance(returned, Mapping) else {"cost": returned}
    given = number_of(values.pop("cost", None))
    cost = given if needs_cost else 0  # which the time that the run took replaces
    if cost is None:
        error = f"returned {returned!r:.200}, not a number or a dict with a number under 'cost'"
        if isinstance(returned, list | tuple):
            error += ". For several objectives, give a direction for each value"
        return Outcome(status=Status.FAILED, error=error)
    outcome = finished(cost, {})
    for key, value in values.items():
        if (number := number_of(value)) is not None and math.isfinite(number):
            outcome.metrics[str(key)] = number
        elif curve := _curve(value):
            outcome.curves[str(key)] = curve
        elif value is not None and not (isinstance(value, list | tuple) and not value):
            outcome.log.warnings.append(_not_stored(str(key), value, number))
    return outcome


def is_measurement(value: object) -> bool:
    """Whether a value is a number or a list of them. Pairs might as well be a matrix."""
    if (number := number_of(value)) is not None:
        return math.isfinite(number)
    return bool(_curve(value)) and np.asarray(value).ndim == 1


def _not_stored(key: str, value: object, number: float | None) -> str:
    what = f"a value of type {type(value).__name__}" if number is None else number
    return (
        f"the target returned {what} under '{key}', which is not stored. Return finite numbers, "
        "lists of them, or lists of (whole step, number), and keep anything else in a file"
    )


def _has_points(listed: Sized) -> bool:
    return getattr(listed, "ndim", 1) > 0 and len(listed) > 0


def _curve(value: object) -> Curve | None:
    """Read values, whose steps count from 0, or (step, value) pairs. A long curve is thinned."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        return None
    if array.dtype.kind not in "biuf" or not array.size or not np.isfinite(array).all():
        return None
    if array.ndim == 1:
        array = np.column_stack([np.arange(len(array)), array])
    if array.shape[1:] != (2,) or not are_whole(array[:, 0]) or abs(array[:, 0]).max() > MAX_STEP:
        return None
    return thinned(array[:, 0], array[:, 1])
