"""Turning a command's output and exit code into an outcome."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.cost_pattern import CostPattern, Matches
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.outcomes import finished, timed_out
from shoptune.pipelines.targets.printed import Reading, last_number
from shoptune.pipelines.targets.programs import PARSED_BYTES, Finished
from shoptune.pipelines.targets.trace_pattern import TracePattern
from shoptune.tuning.evaluation.outcome import Outcome, Status, kind_of_warning
from shoptune.tuning.evaluation.stop_rule import StopRule

# A solver's own clock differs from ours, so at this share of its time limit it may have given up.
AT_THE_LIMIT = 0.98
# A shorter run may well end before its output is read.
LATE_SECONDS = 1
ENDED_TOO_LATE = (
    "a run that was to be stopped had ended before its curve could be read, so it saved no time; "
    "let the program flush its output after each point"
)


@dataclass(frozen=True, kw_only=True)
class CommandParser:
    """`placed` holds the command's placeholders, which show the limits that it is told."""

    cost_pattern: str | None
    trace_pattern: str | None
    ok_codes: tuple[int, ...]
    limits: RunLimits
    anytime: Anytime
    placed: Collection[str]
    former_calls: bool

    def outcome(self, program: Finished, job: Job) -> Outcome:
        if not self.trace_pattern:
            return self._at_its_end(program, job)
        outputs, rule = (program.printed, program.errors()), job.curve_rule
        trace, warnings = TracePattern(self.trace_pattern).trace(*outputs, rule=rule)
        if trace.is_stopped:  # whether or not it was ended in time, or timing would decide
            pruned = replace(trace.pruned(), seconds=program.seconds)
            if not program.was_ended and program.seconds > LATE_SECONDS:
                pruned.log.warnings.append(ENDED_TOO_LATE)
            return pruned
        outcome = self._at_its_end(program, job)
        if not outcome.failed:
            known = set(map(kind_of_warning, outcome.log.warnings))
            outcome.log.warnings += [
                each for each in warnings if kind_of_warning(each) not in known
            ]
        if outcome.status is Status.FAILED and program.code not in self.ok_codes:
            outcome = self.anytime.crashed(outcome, trace)
        if program.is_cut:
            trace.problem = f"only the last {PARSED_BYTES // 10**6} MB of the output are read"
        elif trace.last is None and not outcome.failed:
            outcome.log.warnings.append("nothing in a run's output matches trace_pattern")
        return self.anytime.measured(trace.added_to(outcome), trace, job.instance)

    def stops(self, rule: StopRule, printed: str, errors: str) -> bool:
        """Whether a rule fires in what a run has printed so far."""
        assert self.trace_pattern is not None
        return TracePattern(self.trace_pattern).trace(printed, errors, rule=rule)[0].is_stopped

    def diagnose(self, error: str) -> str | None:
        if re.search(r"\\r|\r'|\r:|\^M", error):
            return "A script seems to have Windows line ends (CRLF); convert it with dos2unix."
        if error.startswith("printed no number"):
            return (
                "The cost is the last number on standard output. Give target.cost_pattern to find "
                "it elsewhere, or 'cost: cpu_seconds' to tune for time."
            )
        if re.search(r"(?i)\bint(eger)?\b.*\d\.0\b|\d\.0\b.*\bint(eger)?\b", error):
            return "A float keeps its point. For a whole number write 1000, not 1e3 or 1000.0."
        if (found := re.match(r"exit code (\d+)", error)) and int(found[1]) < 126:
            codes = (
                [10, 20] if found[1] in ("10", "20") else sorted({*self.ok_codes, int(found[1])})
            )
            return f"If that exit code means success, give the target 'ok_codes: {codes}'."
        return None

    def _at_its_end(self, program: Finished, job: Job) -> Outcome:
        outcome = replace(self._as_printed(program), seconds=program.seconds)
        outcome = self.limits.judged_by_effort(job, outcome, was_told="effort_limit" in self.placed)
        # A solver that gives up at a limit often has an exit code of its own for that.
        if program.code not in self.ok_codes and outcome.status in (Status.OK, Status.FAILED):
            outcome = program.failure()
        limit = self.limits.seconds or math.inf
        used = program.cpu_seconds if self.limits.clock == "cpu_seconds" else program.seconds
        gave_up = "time_limit" in self.placed and used >= AT_THE_LIMIT * limit
        if gave_up and (outcome.failed or self.limits.clock):
            return timed_out(outcome, limit)
        return outcome

    def _as_printed(self, program: Finished) -> Outcome:
        """Read a program's result, whatever its exit code."""
        errors = program.errors() if self.cost_pattern or self.trace_pattern else ""
        if self.trace_pattern and not self.cost_pattern:
            cost, named = TracePattern(self.trace_pattern).find(program.printed, errors)
        else:
            cost, named = read_output(self.cost_pattern, program.printed, errors)
        metrics = {
            name: each.value
            for name, each in named.items()
            if each.value is not None and math.isfinite(each.value)
        }
        if self.limits.clock:
            cost = Reading(getattr(program, self.limits.clock))
        elif self.former_calls:
            cost = version_3.reading(cost, program.printed, errors, self.cost_pattern)
        outcome = (
            program.failure(cost.problem) if cost.value is None else finished(cost.value, metrics)
        )
        if program.code in self.ok_codes:
            outcome.log.warnings += [w for each in (cost, *named.values()) for w in each.warnings]
        return outcome


def read_output(cost_pattern: str | None, printed: str, errors: str) -> Matches:
    """Find the cost and the metrics in a run's standard output and standard error."""
    if cost_pattern:
        return CostPattern(cost_pattern).find(printed, errors)
    return Matches(last_number(printed), {})
