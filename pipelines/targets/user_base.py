"""What Python and command targets share."""

import math
import os
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from shoptune.instances.files import to_text
from shoptune.instances.formats.json_form import from_json
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, matching_files
from shoptune.pipelines.inputs.schema import Texts
from shoptune.pipelines.targets.base import Job, Target, as_short_text
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits

# Seconds added to a bound, so that the jitter of starting a process caps no short run.
CAPPING_MARGIN = 0.05
# A run that the clock need not stop on the dot is taken to hang after so many time limits, and
# seconds on top.
SLACK_FACTOR, SLACK_SECONDS = 3, 2


class UserTarget(Target):
    """A user's own solver. It runs in the study file's folder."""

    direction: Literal["minimize", "maximize"] = "minimize"
    deterministic: bool = False
    files: Texts = ()
    cost: Literal["reported", "seconds", "cpu_seconds"] = "reported"
    timeout_penalty: float | None = Field(default=None, ge=1, le=10**6)
    effort_limit: float | None = Field(default=None, gt=0)
    memory_limit_gb: float | None = Field(default=None, gt=0)

    def limits_of(self, job: Job) -> Limits:
        limit, memory = self.time_limit or math.inf, self.memory_limit_gb or math.inf
        patient = SLACK_FACTOR * limit + SLACK_SECONDS
        if self.cost == "reported":
            return Limits(patient if self.keeps_its_time_limit else limit, memory_gb=memory)
        capped = limit if job.bound is None else min(limit, job.bound + CAPPING_MARGIN)
        if self.cost == "seconds":
            return Limits(capped, memory_gb=memory)
        return Limits(patient, capped, memory)

    def finalize_outcome(self, job: Job, outcome: Outcome) -> Outcome:
        if self.cost == "reported":
            return outcome
        limit, limits = self.time_limit or math.inf, self.limits_of(job)
        cap = min(limits.seconds, limits.cpu_seconds)
        hung = self.cost == "cpu_seconds" and outcome.seconds >= limits.seconds
        if outcome.status == Status.TIMEOUT and cap < limit and not hung:
            return replace(outcome, status=Status.CAPPED, cost=cap, error=None)
        if outcome.status == Status.OK and self.cost == "seconds":
            return replace(outcome, cost=outcome.seconds)
        if outcome.status == Status.OK and (outcome.cost or 0) >= limit:
            return timed_out(outcome, limit)
        return outcome

    def effort_allowed(self, job: Job) -> int | float:
        """Return the effort at which a run should give up. It is whole if the limit is."""
        assert self.effort_limit is not None
        allowed = self.effort_limit if not job.bound else min(job.bound, self.effort_limit)
        return math.ceil(allowed) if self.effort_limit.is_integer() else allowed

    def judged_by_effort(self, outcome: Outcome, allowed: float) -> Outcome:
        """Mark a run that has used up the effort that it was allowed, and so has not finished."""
        if self.effort_limit is None or outcome.cost is None or outcome.cost < allowed:
            return outcome
        if outcome.cost < self.effort_limit:
            return replace(outcome, status=Status.CAPPED, error=None)
        reason = f"reached the effort limit of {as_short_text(self.effort_limit)}"
        return replace(outcome, status=Status.TIMEOUT, error=reason)

    @property
    def keeps_its_time_limit(self) -> bool:
        """Whether the solver is told the time limit, and stops by itself."""
        return False

    @property
    def cost_meaning(self) -> str:
        times = {"seconds": "a run's time in seconds", "cpu_seconds": "a run's CPU time in seconds"}
        return times.get(self.cost, super().cost_meaning)

    @property
    def cost_is_time(self) -> bool:
        return self.cost != "reported" or self.effort_limit is not None

    @property
    def cost_limit(self) -> float | None:
        return self.effort_limit or self.time_limit

    @property
    def cost_follows_clock(self) -> bool:
        return self.cost_is_time and self.effort_limit is None

    @property
    def penalty(self) -> float:
        return self.timeout_penalty or super().penalty

    @property
    def sign(self) -> int:
        return 1 if self.direction == "minimize" else -1

    @property
    def ignores_seed(self) -> bool:
        return self.deterministic

    def prepare(self, base: Path) -> None:
        os.chdir(base)

    def sources(self, base: Path) -> list[Path]:
        found = {entry: matching_files(entry, base) for entry in self.files}
        if unmatched := [entry for entry, files in found.items() if not files]:
            raise StudyError(
                f"files: '{unmatched[0]}' matches no file; paths are relative to {base}"
            )
        return [file for files in found.values() for file in files]

    @model_validator(mode="after")
    def _effort_is_the_cost(self) -> Self:
        if self.effort_limit and (self.cost != "reported" or self.direction != "minimize"):
            raise StudyError("effort_limit bounds a cost that the target reports, and is minimised")
        return self


def instance_argument(instance: InstanceRef) -> str | None:
    """Return an instance's path or label. A built-in one is written to a file for the purpose."""
    if instance.content is not None:
        return str(_written(instance.content, instance.digest))
    return instance.path or instance.name or None


def outdir_of(job: Job) -> Path:
    """Return the run's own folder for files, which is made when it is first asked for."""
    assert job.paths is not None
    job.paths.outdir.mkdir(exist_ok=True)
    return job.paths.outdir


def finished(cost: float, metrics: dict[str, float]) -> Outcome:
    if not math.isfinite(cost):
        return Outcome(status=Status.FAILED, error=f"the cost is {cost}", metrics=metrics)
    return Outcome(cost=cost, metrics=metrics)


def timed_out(outcome: Outcome, limit: float) -> Outcome:
    """Mark a run that has reached the time limit, although nobody had to stop it."""
    reason = f"reached the time limit of {limit:g} s"
    return replace(outcome, status=Status.TIMEOUT, cost=None, error=reason)


@cache
def _written(content: str, digest: str) -> Path:
    text = to_text(from_json(content))
    folder = Path(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir())
    path = Path(tempfile.mkdtemp(prefix="shoptune-", dir=folder), digest)
    path = path.with_suffix(".json" if text.startswith("{") else ".txt")
    path.write_text(text)
    return path
