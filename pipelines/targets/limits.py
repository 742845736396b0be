"""The limits of a target's runs, and what it means for a run to reach one."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal

from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.outcomes import timed_out
from shoptune.pipelines.targets.spelling import as_short_text
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits

# Seconds added to a bound, so that the jitter of starting a process caps no short run.
CAPPING_MARGIN = 0.05
# A run that the clock need not stop on the dot is taken to hang after so many time limits, and
# seconds on top.
SLACK_FACTOR = 3
SLACK_SECONDS = 2


@dataclass(frozen=True, kw_only=True)
class RunLimits:
    """What a run may use. None is no limit.

    Attributes:
        seconds: The study's `time_limit`.
        hangs_after: The seconds after which a run is ended, if it keeps to a limit by itself.
        clock: The time that is the cost, and so is cut short at a job's bound.
        effort: The reported cost at which a run has timed out.
        import_seconds: How long a worker may take to get ready.
        exclusive: Runs of one configuration on one instance must not take place at once.
    """

    seconds: float | None = None
    memory_gb: float | None = None
    hangs_after: float | None = None
    clock: Literal["seconds", "cpu_seconds"] | None = None
    effort: float | None = None
    import_seconds: float | None = None
    exclusive: bool = False

    def of(self, job: Job) -> Limits:
        """Return the limits at which a run is ended from outside."""
        limit = self.seconds or math.inf
        memory = self.memory_gb or math.inf
        if self.clock is None:
            return Limits(job.lengths * (self.hangs_after or limit), memory_gb=memory)
        capped = limit if job.bound is None else min(limit, job.bound + CAPPING_MARGIN)
        if self.clock == "seconds":
            return Limits(capped, memory_gb=memory)
        return Limits(with_slack(limit), capped, memory)

    def lock_of(self, job: Job) -> Hashable | None:
        """Return what two runs have in common if they must not take place at once."""
        return (job.config_number, job.instance_id) if self.exclusive else None

    def judged_by_clock(self, job: Job, outcome: Outcome) -> Outcome:
        """Where a time is the cost, set that, and tell a capped run from one that timed out."""
        if self.clock is None:
            return outcome
        limit = self.seconds or math.inf
        enforced = self.of(job)
        cap = min(enforced.seconds, enforced.cpu_seconds)
        hung = self.clock == "cpu_seconds" and outcome.seconds >= enforced.seconds
        if outcome.status == Status.TIMEOUT and cap < limit and not hung:
            return replace(outcome, status=Status.CAPPED, cost=cap, error=None)
        if outcome.status == Status.OK and self.clock == "seconds":
            return replace(outcome, cost=outcome.seconds)
        if outcome.status == Status.OK and (outcome.cost or 0) >= limit:
            return timed_out(outcome, limit)
        return outcome

    def effort_allowed(self, job: Job) -> int | float | None:
        """Return the effort at which a run should give up. It is whole if the limit is."""
        if self.effort is None:
            return None
        allowed = min(job.bound, self.effort) if job.bound else self.effort
        return math.ceil(allowed) if self.effort.is_integer() else allowed

    def judged_by_effort(self, job: Job, outcome: Outcome, *, was_told: bool) -> Outcome:
        """Mark a run that has used up its effort. Only one that `was_told` its bound is capped."""
        if self.effort is None or outcome.cost is None:
            return outcome
        if outcome.cost >= self.effort:
            reason = f"reached the effort limit of {as_short_text(self.effort)}"
            return replace(outcome, status=Status.TIMEOUT, error=reason)
        allowed = self.effort_allowed(job)
        if was_told and allowed is not None and outcome.cost >= allowed:
            return replace(outcome, status=Status.CAPPED, error=None)
        return outcome


def with_slack(limit: float) -> float:
    return SLACK_FACTOR * limit + SLACK_SECONDS
