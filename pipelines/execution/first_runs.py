"""Stopping a study whose target does not work, and saying why that may be."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.storage.ledger import Slot
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status

# On how many instances all runs must have failed. Many may simply be too hard for the time limit.
INSTANCES_FOR_ERRORS, INSTANCES_FOR_TIMEOUTS = 3, 10
RUNS_ON_EACH = 3


class FirstRuns:
    """Follows the runs until one of them gives a cost."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._failures: list[tuple[Slot, Outcome]] = []
        self._enough_runs = 0
        self.passed = False

    def expect(self, slots: list[Slot]) -> None:
        """Hear of new runs. Every configuration of the first ones gets a try."""
        configs = {slot.config for slot in slots}
        self._enough_runs = self._enough_runs or min(len(slots), len(configs) + 2)

    def add(self, runs: Iterable[tuple[Slot, Outcome]]) -> None:
        """Raise if enough runs on enough instances have failed, and none has succeeded."""
        for slot, run in () if self.passed else runs:
            self.passed |= run.cost is not None and run.status != Status.FAILED
            self._failures.append((slot, run))
        if self.passed or len(self._failures) < self._enough_runs:
            return
        too_hard = all(run.status == Status.TIMEOUT for _, run in self._failures)
        needed = INSTANCES_FOR_TIMEOUTS if too_hard else INSTANCES_FOR_ERRORS
        failures = Counter(slot.instance for slot, _ in self._failures)
        tried = sum(count >= RUNS_ON_EACH for count in failures.values())
        available = self._workload.training_instances or len(self._workload.instances)
        if tried >= min(needed, available):
            self.require_one_good()

    def require_one_good(self) -> None:
        if self.passed or not self._failures:
            return
        slot, run = min(self._failures, key=lambda each: each[1].status == Status.TIMEOUT)
        advice = self.advice(slot.instance, run)
        lines = [run.log.call and f"  {run.log.call}", run.error, advice]
        raise RunError("\n".join(["the first runs all failed. One of them:", *filter(None, lines)]))

    def advice(self, instance: str, failure: Outcome) -> str | None:
        """Name the likely cause of a failed run."""
        return self._about_label(instance, failure) or self._workload.target.advice(failure)

    def _about_label(self, name: str, run: Outcome) -> str | None:
        instance, base = self._workload.instances[name], self._workload.base
        if not name or instance.digest or run.status == Status.TIMEOUT:
            return None
        neighbours = [path.name for path in base.iterdir()]
        close = get_close_matches(name, neighbours, 1, cutoff=0.7)
        missing = rf"(?i)(?=.*(no such file|open|exist)).*(?<![\w.-]){re.escape(name)}(?![\w.-])"
        if not close and not re.search(missing, run.error or ""):
            return None
        guess = f" Did you mean '{close[0]}'?" if close else ""
        return f"The instance '{name}' is no file or folder, so it was passed as a label.{guess}"
