"""Reading what an irace runner or evaluator prints."""

import math

from shoptune.pipelines.targets.outcomes import finished
from shoptune.pipelines.targets.result_line import SOLVED, read_result
from shoptune.tuning.evaluation.outcome import REJECTED, Outcome, Status

_MORE_THAN_THE_COST = (
    "the runner prints more than 'cost' or 'cost time', at which irace would stop. The cost is "
    "taken from the last line of its standard output"
)


def outcome_of(printed: str, errors: str) -> Outcome:
    """irace reads both outputs as one, and wants `cost` or `cost time` on any lines."""
    last_line = printed.strip().rpartition("\n")[2]
    readings = [errors] if not printed.strip() else [printed, last_line]
    for text in readings:
        if (numbers := _numbers_in(text)) and len(numbers) <= 2:
            outcome = _outcome(*numbers)
            if text.split() != (printed + " " + errors).split():
                outcome.log.warnings.append(_MORE_THAN_THE_COST)
            return outcome
    return Outcome(
        status=Status.FAILED,
        error=f"expected 'cost' or 'cost time', but it printed {printed[-500:]!r}",
    )


def aclib_outcome(printed: str) -> Outcome:
    try:
        result = read_result(printed)
    except ValueError as error:
        return Outcome(status=Status.FAILED, error=str(error))
    if result.status not in (*SOLVED, "TIMEOUT"):
        return Outcome(status=Status.FAILED, error=f"reported {result.status}")
    return _outcome(result.quality, None if math.isnan(result.runtime) else result.runtime)


def unscored_outcome(printed: str) -> Outcome:
    """A runner whose cost an evaluator gives may still print its time."""
    numbers = _numbers_in(printed) or []
    has_time = len(numbers) == 1 and math.isfinite(numbers[0])
    return Outcome(metrics={"time": numbers[0]} if has_time else {})


def _numbers_in(text: str) -> list[float] | None:
    """Return None unless every word is a number."""
    try:
        return list(map(float, text.split()))
    except ValueError:
        return None


def _outcome(cost: float, time: float | None = None) -> Outcome:
    if time is not None and not 0 <= time < math.inf:
        return Outcome(status=Status.FAILED, error=f"the time is {time:g}")
    metrics = {} if time is None else {"time": time}
    if cost == math.inf:
        return Outcome(status=Status.REJECTED, error=REJECTED, metrics=metrics)
    return finished(cost, metrics)
