"""A trial as its user gets it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.stop_rule import StopRule
from shoptune.tuning.space.parameter import Value


@dataclass(frozen=True)
class Trial:
    """A run to make.

    Attributes:
        id: Its number in the study, under which its result is told.
        params: The values of the parameters that are switched on.
        instance: The instance as it was given: an object, a label or a file's path. None if the
            study has no instances. A `Tuner` that was opened without the objects gives their names.
        seed: For whatever is random in the run.
        effort_limit: If the study has one, the effort at which this run should give up.
        stop: The rule that `should_prune` applies, as plain data, if the run has one.
    """

    id: int
    params: dict[str, Value]
    instance: Any
    seed: int
    effort_limit: float | None = None
    stop: dict[str, Any] | None = None

    def should_prune(self, reported: Iterable[Any]) -> bool:
        """Say whether the run is hopeless. If so, end it, and tell its curve under `reported`.

        Args:
            reported: Its curve so far: values, or pairs of a step and a value.
        """
        if not isinstance(reported, Iterable):
            raise StudyError(f"should_prune takes the whole curve so far, and not {reported!r}")
        return self.stop is not None and Trace.of(reported, StopRule(**self.stop)).is_stopped
