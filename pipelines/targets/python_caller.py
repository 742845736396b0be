"""A run of a Python function, whether that is in a file or in memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from shoptune.pipelines.errors import IMPORTING
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.calling import NEEDS_STEPS, Function, Signature
from shoptune.pipelines.targets.job import Job, outdir_of
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.optuna_trial import OptunaTrial
from shoptune.pipelines.targets.returned import outcome_of, with_trace
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.outcome import DOUBTFUL_CALL, Outcome
from shoptune.tuning.isolation.process_tree import CpuClock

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
        trace, takes_trial = Trace(), self.signature.takes_trial
        trial = OptunaTrial(job.params, job.config_number, trace) if takes_trial else None
        values = self._values(job) | {"instance": given, "report": trace.report}
        values["params"] = dict(job.params) if trial is None else trial
        clock = CpuClock() if self.limits.clock == "cpu_seconds" else None
        returned = self.signature.call(function, values)
        cpu_seconds = clock.seconds() if clock else None
        returned = returned if trial is None else trial.result(returned)
        if self.anytime.steps:
            returned, trace = with_trace(returned, trace)
        outcome = trace.added_to(outcome_of(returned, needs_cost=self.limits.clock is None))
        outcome = self.anytime.measured(outcome, trace, job.instance)
        if cpu_seconds is not None and not outcome.failed:
            outcome.cost = cpu_seconds
        outcome.log.warnings += self._doubts(instance)
        was_told = self.signature.takes("effort_limit")
        return self.limits.judged_by_effort(job, outcome, was_told=was_told)

    def describe(self, job: Job, instance_text: str) -> str:
        texts = {name: repr(value) for name, value in self._values(job).items()}
        texts |= {"params": repr(dict(job.params)), "instance": instance_text, "report": "print"}
        if "outdir" in texts:
            texts["outdir"] = f"Path({str(outdir_of(job))!r})"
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
        values: dict[str, object] = {"seed": job.seed, "steps": self.anytime.full_steps}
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
