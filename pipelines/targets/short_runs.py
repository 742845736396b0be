"""A run that begins as short runs, and is promoted to the next length until its rule stops it.

Each length is a call of its own, so a short run is never taken for the start of a long one.
"""

import shutil
import time
from bdb import BdbQuit
from collections.abc import Callable
from dataclasses import replace

from shoptune.pipelines.targets.job import Job, checkpoint_of
from shoptune.pipelines.targets.outcomes import timed_out
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.curves import SHORT_RUNS
from shoptune.tuning.evaluation.outcome import Outcome, Status, last_line, with_example
from shoptune.tuning.isolation.sandbox_process import traceback_of

SHORT_RUN_FAILED = (
    "a short run gave no cost, and was passed over; if the target needs all its steps, set "
    "search.stop_early to false"
)
NOTHING_SAVED = "a short run left its checkpoint empty, so the next length counts from the start"


def with_short_runs(
    target: Target, job: Job, run: Callable[[Job], Outcome], *, resumes: bool
) -> Outcome:
    """A short run that fails says nothing of a long one, so it is promoted."""
    rule, full = job.stop_rule, target.anytime.full_steps
    assert rule is not None
    assert full is not None
    trace = Trace(rule)
    spent, saved, warnings = 0.0, 0.0, list[str]()
    for length in [*(step for step, _ in rule.limits), full]:
        if job.paths and not resumes:
            shutil.rmtree(job.paths.outdir, ignore_errors=True)
        outcome = _within_time_limit(target, run, replace(job, steps=length))
        spent += length - saved
        if length == full or outcome.status is Status.TIMEOUT:
            break
        if outcome.cost is None:
            warnings.append(with_example(SHORT_RUN_FAILED, last_line(outcome.error or "")))
            continue
        if resumes and any(checkpoint_of(job).iterdir()):
            saved = length
        elif resumes:
            warnings.append(NOTHING_SAVED)
        trace.report(outcome.cost, length)
        if trace.is_stopped:
            outcome = Outcome(
                status=Status.PRUNED, log=outcome.log, suggestions=outcome.suggestions
            )
            break
    outcome.log.warnings += dict.fromkeys(warnings)
    curves = {SHORT_RUNS: trace.curve()} if trace.curve() else {}
    return replace(outcome, steps=spent, curves=outcome.curves | curves)


def _within_time_limit(target: Target, run: Callable[[Job], Outcome], job: Job) -> Outcome:
    """The clock outside allows the time of all the calls together, so each is checked here."""
    limit, began = target.limits.hangs_after or target.limits.seconds, time.perf_counter()
    try:
        outcome = run(job)
    except BdbQuit:
        raise
    except (Exception, SystemExit) as error:
        outcome = Outcome(status=Status.FAILED, error=traceback_of(error))
    return timed_out(outcome, limit) if limit and time.perf_counter() - began > limit else outcome
