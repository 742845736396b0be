"""What a Python function reports to, and how it is stopped."""

from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.outcome import Outcome, Status


class RunStopped(BaseException):
    """Ends a function whose run is stopped. As with `SystemExit`, `except Exception` misses it."""


class Reporter:
    """A run counts as stopped only once it has been told so.

    Args:
        may_interrupt: The target has `steps`, so a run that does not ask is stopped all the same.
    """

    def __init__(self, trace: Trace, *, may_interrupt: bool) -> None:
        self.trace, self._may_interrupt = trace, may_interrupt
        self.was_told = self._has_asked = self._counts_from_zero = False

    def report(self, value: float, step: float | None = None) -> None:
        """Add a point, and end the run if it is hopeless."""
        self.trace.report(value, step)
        self._interrupt_if(self.trace.is_stopped)

    def report_as_trial(self, value: float, step: float | None) -> None:
        """Add a point, and leave the run one step in which to ask `should_prune`."""
        was_stopped = self.trace.is_stopped
        self.trace.report(value, step)
        self._counts_from_zero |= self.trace.last_step == 0
        self._interrupt_if(was_stopped and self._may_interrupt)

    def should_prune(self) -> bool:
        self._has_asked = True
        self.was_told |= self.trace.is_stopped
        return self.was_told

    @property
    def steps(self) -> float | None:
        """How many the run has made, if it can be stopped. Optuna's step 0 is the first."""
        if self.trace.last is None or not (self._has_asked or self._may_interrupt):
            return None
        return self.trace.last_step + self._counts_from_zero

    def ended_early(self) -> Outcome:
        """Return the outcome of a run that was told to stop, or else has pruned itself."""
        outcome = self.trace.pruned()
        outcome.status = Status.PRUNED if self.was_told else Status.ABANDONED
        outcome.steps = self.steps
        return outcome

    def _interrupt_if(self, is_stopped: bool) -> None:
        if is_stopped:
            self.was_told = True
            raise RunStopped


def is_trial_pruned(error: BaseException) -> bool:
    """Tell Optuna's exception by its name, which saves importing Optuna."""
    return any(kind.__name__ == "TrialPruned" for kind in type(error).__mro__)
