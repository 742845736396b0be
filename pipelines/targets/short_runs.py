"""A run that begins as short runs, and is promoted to the next length until its rule stops it.

Each length is a call of its own, so a short run is never taken for the start of a long one.
"""

import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.outcomes import timed_out
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.curves import SHORT_RUNS
from shoptune.tuning.evaluation.outcome import Outcome, Status


def with_short_runs(target: Target, job: Job, run: Callable[[Job], Outcome]) -> Outcome:
    """A short run that fails says nothing of a long one, so it is promoted."""
    rule, full = job.stop_rule, target.anytime.full_steps
    assert rule is not None
    assert full is not None
    trace, spent, resumes = Trace(rule), 0.0, target.stopping_in(Path()).resumes
    for length in [*(step for step, _ in rule.limits), full]:
        spent = length if resumes else spent + length
        if job.paths and not resumes:
            shutil.rmtree(job.paths.outdir, ignore_errors=True)
        outcome = _within_time_limit(target, run, replace(job, steps=length))
        if length == full or outcome.status is Status.TIMEOUT:
            break
        if outcome.cost is not None:
            trace.report(outcome.cost, length)
        if trace.is_stopped:
            outcome = Outcome(status=Status.PRUNED, log=outcome.log)
            break
    curves = {SHORT_RUNS: trace.curve()} if trace.curve() else {}
    return replace(outcome, steps=spent, curves=outcome.curves | curves)


def _within_time_limit(target: Target, run: Callable[[Job], Outcome], job: Job) -> Outcome:
    """The clock outside allows the time of all the calls together, so each is checked here."""
    limit, began = target.limits.hangs_after or target.limits.seconds, time.perf_counter()
    try:
        outcome = run(job)
    except Exception as error:
        if job.steps == target.anytime.full_steps:
            raise
        outcome = Outcome(status=Status.FAILED, error=repr(error))
    return timed_out(outcome, limit) if limit and time.perf_counter() - began > limit else outcome
