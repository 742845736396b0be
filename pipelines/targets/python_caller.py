"""A run of a Python function, whether that is in a file or in memory."""

import os
from bdb import BdbQuit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from shoptune.pipelines.errors import IMPORTING
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.calling import NEEDS_STEPS, Function, Signature
from shoptune.pipelines.targets.job import Job, checkpoint_of, outdir_of
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.optuna_trial import OptunaTrial
from shoptune.pipelines.targets.reporter import Reporter, RunStopped, is_trial_pruned
from shoptune.pipelines.targets.returned import outcome_of, with_objectives, with_trace
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.outcome import DOUBTFUL_CALL, Outcome, Status
from shoptune.tuning.isolation.process_tree import CpuClock
from shoptune.tuning.isolation.sandbox_process import traceback_of
from shoptune.tuning.space.suggestions import DRAW

# The default of `import_limit`, in seconds.
IMPORT_LIMIT = 600


@dataclass(frozen=True)
class PythonCaller:
    """Gives a function what its signature asks for. A recorded call names it by `title`."""

    title: str
    signature: Signature
    limits: RunLimits
    anytime: Anytime

    def run(self, function: Function, job: Job, instance: InstanceRef, given: object) -> Outcome:
        """Make a run in which the function gets `given` for the instance."""
        reporter = Reporter(Trace(job.curve_rule), may_interrupt=bool(self.anytime.steps))
        trial = OptunaTrial(job, reporter) if self.signature.takes_trial else None
        values = self._values(job) | {"instance": given, "report": reporter.report}
        values["params"] = dict(job.params) if trial is None else trial
        outcome = self._outcome(
            partial(self.signature.call, function, values), job, reporter, trial
        )
        if trial is not None:
            outcome.suggestions = trial.suggestions
            trial.store_other_attributes()
        outcome.log.warnings += self._doubts(instance)
        return outcome

    def _outcome(
        self, call: Callable[[], object], job: Job, reporter: Reporter, trial: OptunaTrial | None
    ) -> Outcome:
        anytime = self.anytime.of_length(job.steps)
        clock = CpuClock() if self.limits.clock == "cpu_seconds" else None
        try:
            returned = call()
        except (Exception, RunStopped) as error:
            if reporter.was_told or is_trial_pruned(error):
                return reporter.ended_early()
            has_news = reporter.trace.last is not None or (trial is not None and trial.suggestions)
            if not has_news or isinstance(error, BdbQuit):
                raise
            failure = Outcome(status=Status.FAILED, error=traceback_of(error))
            return anytime.crashed(reporter.trace.added_to(failure), reporter.trace)
        if reporter.was_told:  # what it returns is then no cost of a full run
            return reporter.ended_early()
        cpu_seconds = clock.seconds() if clock else None
        returned = with_objectives(returned, job.outline.objectives)
        returned, trace = returned if trial is None else trial.result(returned), reporter.trace
        if anytime.steps:
            returned, trace = with_trace(returned, trace)
        outcome = trace.added_to(outcome_of(returned, needs_cost=self.limits.clock is None))
        outcome = anytime.measured(outcome, trace, job.instance)
        outcome.steps = anytime.steps or reporter.steps
        if cpu_seconds is not None and not outcome.failed:
            outcome.cost = cpu_seconds
        was_told = self.signature.takes("effort_limit")
        return self.limits.judged_by_effort(job, outcome, was_told=was_told)

    def describe(self, job: Job, instance_text: str) -> str:
        values = self._values(job)
        texts = {name: repr(value) for name, value in values.items()}
        texts |= {
            "params": repr({name: value for name, value in job.params.items() if name != DRAW}),
            "instance": instance_text,
            "report": "print",
        }
        texts |= {k: f"Path({str(v)!r})" for k, v in values.items() if isinstance(v, Path)}
        return f"{self.title}({self.signature.written(texts)})"

    def mismatch(self, *, has_instances: bool) -> str | None:
        """Say how the function's arguments disagree with whether the study has instances."""
        takes_instance = self.signature.takes("instance")
        if has_instances and not takes_instance:
            return f"there are instances, but {self.title} has no argument 'instance'"
        if takes_instance and not has_instances and not self.signature.takes("seed"):
            if self.signature.lacks_steps:
                return f"{self.title} takes an instance, but there are none; {NEEDS_STEPS}"
            return (
                f"{self.title} takes an instance, but there are none; give some, or if that "
                "argument is the seed, call it 'seed'"
            )
        return None

    def _doubts(self, instance: InstanceRef) -> list[str]:
        """Warn of a call that works, but may not be the one that the function is written for."""
        if self.signature.doubt:
            return [f"{DOUBTFUL_CALL}: {self.title} {self.signature.doubt}"]
        mismatch = self.mismatch(has_instances=instance != NO_INSTANCE)
        return [f"{DOUBTFUL_CALL}: {mismatch}"] if mismatch else []

    def _values(self, job: Job) -> dict[str, object]:
        values: dict[str, object] = {
            "seed": job.seed,
            "steps": job.steps or self.anytime.full_steps,
        }
        if self.signature.takes("checkpoint"):
            values["checkpoint"] = checkpoint_of(job)
        if self.signature.takes("outdir"):
            values["outdir"] = outdir_of(job)
        if self.signature.takes("effort_limit"):
            values["effort_limit"] = self.limits.effort_allowed(job)
        return values


def diagnose(error: str) -> str | None:
    if "report(" in error and error.rstrip().endswith("object is not callable"):
        return f"The argument 'report' got an instance or a seed. {NEEDS_STEPS.capitalize()}."
    return None


@contextmanager
def importing() -> Iterator[None]:
    """Make it an error to start a study, as a user's module without a guard would."""
    os.environ[IMPORTING] = "1"
    try:
        yield
    finally:
        del os.environ[IMPORTING]
