"""What the curves of a study's runs show of slips in its keys."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from shoptune.pipelines.formatting import count, number
from shoptune.pipelines.targets.anytime import AREA, STEPS_TO_TARGET, Anytime
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.curves import REPORTED
from shoptune.tuning.evaluation.outcome import Curve, Outcome, Status

# Curves that end beyond the first share of `steps`, or all before the second, have another unit.
TOO_LONG, TOO_SHORT = 1.5, 0.1
# Curves go the wrong way if this share of those that move at all do.
NEARLY_ALL = 0.8


def curve_warnings(anytime: Anytime, objectives: Collection[str], runs: Sequence[Run]) -> list[str]:
    """Return warnings without a full stop."""
    if not anytime.steps:
        return []
    used = anytime.metrics_used(objectives)
    good = [
        run
        for run in runs
        if run.outcome.status is Status.OK and run.trial.stage is not Stage.REFERENCES
    ]
    warnings = list[str]()
    if curves := [curve for run in good if (curve := run.outcome.curves.get(REPORTED))]:
        warnings += [*_about_direction(anytime, curves), *_about_unit(anytime, curves)]
    if AREA in used and good and all(_is_at_worst(anytime, run) for run in good):
        warnings.append(f"no value within {anytime.full_steps:,} steps is better than worst_value")
    if STEPS_TO_TARGET in used and good:
        warnings += _about_target(anytime, [run.outcome for run in good])
    return warnings


def _about_direction(anytime: Anytime, curves: Sequence[Curve]) -> Iterator[str]:
    changes = anytime.sign * np.array([curve[-1][1] - curve[0][1] for curve in curves])
    if changes.any() and (changes[changes != 0] > 0).mean() >= NEARLY_ALL:
        seen, better = ("rises", "lower") if anytime.sign > 0 else ("falls", "higher")
        yield (
            f"what a run reports {seen} as it goes on, though {better} values count as better; "
            "check target.direction, and that the curve is of the cost"
        )


def _about_unit(anytime: Anytime, curves: Sequence[Curve]) -> Iterator[str]:
    assert anytime.steps is not None
    ends = np.array([curve[-1][0] for curve in curves])
    advice = f"but target.steps is {anytime.full_steps:,}; check what is reported as the step"
    if np.median(ends) > TOO_LONG * anytime.steps:
        yield f"a run reports up to step {number(float(np.median(ends)))}, {advice}"
    elif ends.max() <= TOO_SHORT * anytime.steps:
        yield f"nothing is reported after step {number(float(ends.max()))}, {advice}"


def _is_at_worst(anytime: Anytime, run: Run) -> bool:
    worst = anytime.value_for("worst_value", run.trial.block.instance)
    return worst is not None and run.outcome.metrics.get(AREA) == worst


def _about_target(anytime: Anytime, runs: Sequence[Outcome]) -> Iterator[str]:
    """Misses are no slip, but a mean of their penalties would pass for one of steps."""
    assert anytime.steps is not None
    needed = np.array([run.metrics.get(STEPS_TO_TARGET, np.nan) for run in runs])
    if missed := int((needed > anytime.steps).sum()):
        each = f"{number(anytime.missed_steps)} steps"
        yield f"{missed:,} of {count(len(runs), 'run')} missed target_value, which counts as {each}"
    elif (needed <= 1).all() and anytime.steps > 1 / TOO_SHORT:
        yield "target_value is met at once; check it, and target.direction"
