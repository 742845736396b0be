"""Finding a run's curve in what a command prints, by a user's regular expression."""

import math
import re

from shoptune.pipelines.targets.cost_pattern import CostPattern
from shoptune.pipelines.targets.notations import MISSING, plain
from shoptune.pipelines.targets.printed import Reading
from shoptune.pipelines.targets.trace import Trace
from shoptune.tuning.evaluation.outcome import kind_of_warning
from shoptune.tuning.evaluation.stop_rule import StopRule

# A number that nothing else touches needs none of the checks, which take far longer.
_PLAIN = re.compile(r"(?<![^\s=:])(?<!\d[ :])-?\d+(?:\.\d+)?(?!\S| \d{3}\b)")


class TracePattern(CostPattern):
    """Each match is a point. Beside the cost it may have a group called `step`."""

    def __init__(self, text: str) -> None:
        super().__init__(text, "trace_pattern")
        self._step_group = self._metrics.pop("step", None)
        self._value_groups = [group for group in self._value_groups if group != self._step_group]

    def trace(self, *outputs: str, rule: StopRule | None = None) -> tuple[Trace, list[str]]:
        """Read the first output that has any point, up to where a rule fires.

        Also return one warning of each kind.
        """
        trace, warnings, cost_group = Trace(rule), dict[str, str](), self.cost_group
        assert cost_group is not None
        text = next((each for each in map(plain, outputs) if self._pattern.search(each)), "")
        for match in self._pattern.finditer(text):
            groups = [cost_group, self._step_group] if self._step_group else [cost_group]
            if any(match[group] is None for group in groups):
                continue
            readings = [self._read_point(match, group) for group in groups]
            numbers = [each.value for each in readings if each.value is not None]
            if len(numbers) == len(readings):
                value, *steps = numbers
                trace.report(value, *(_as_written(step, match["step"]) for step in steps))
            else:
                trace.problem = trace.problem or max(each.problem for each in readings)
            warnings |= {kind_of_warning(w): w for each in readings for w in each.warnings}
            if trace.is_stopped:
                break
        return trace, list(warnings.values())

    def _read_point(self, match: re.Match[str], group: int) -> Reading:
        found = _PLAIN.match(match.string, match.start(group))
        if found and found.end() == match.end(group):
            return Reading(float(found[0]))
        if group != self._step_group and (match[group] == "-" or MISSING.fullmatch(match[group])):
            return Reading(math.nan)  # there is no solution yet
        return self._read_whole(match, group)


def _as_written(step: float, text: str) -> float:
    return int(step) if step.is_integer() and "." not in text else step
