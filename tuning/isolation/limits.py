"""The limits of a run, and watching its processes until it answers or passes one."""

import math
import os
import time
from collections.abc import Callable
from typing import NamedTuple

from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.peak_memory import MEMORY, PeakMemory
from shoptune.tuning.isolation.process_tree import cpu_seconds, family_of, memory_bytes

MEMORY_INTERVAL = 0.05
PEAK_INTERVAL = 0.002
SHORTEST_INTERVAL = 0.01
# The pause between two looks is also this many times as long as the last look took.
PAUSE_FACTOR = 10


class Limits(NamedTuple):
    """CPU time and memory are those of all the run's processes together.

    Attributes:
        notes_memory: The run's peak memory is wanted as a metric.
    """

    seconds: float = math.inf
    cpu_seconds: float = math.inf
    memory_gb: float = math.inf
    notes_memory: bool = False


class Watch:
    """Follows what a process and its descendants use from now on.

    Args:
        runner: The descendant that makes the run.
    """

    def __init__(self, pid: int, runner: int, limits: Limits) -> None:
        self._pid, self._limits = pid, limits
        self._peak = PeakMemory(runner) if limits.notes_memory else None
        self._measures = math.isfinite(min(limits.cpu_seconds, limits.memory_gb))
        self._cpu_before, self._memory_before = self._usage() if self._measures else (0.0, 0.0)

    def breach(self, answers_within: Callable[[float | None], bool]) -> Outcome | None:
        """Wait for the run. Return None if it answers, and else the outcome of passing a limit."""
        limits, cpu, look = self._limits, 0.0, 0.0
        deadline = time.monotonic() + limits.seconds
        while True:
            pause = min(self._pause(cpu, look), max(deadline - time.monotonic(), 0))
            if answers_within(pause if math.isfinite(pause) else None):
                return None
            if (now := time.monotonic()) >= deadline:
                reason = f"stopped at the time limit of {limits.seconds:g} s"
                return Outcome(status=Status.TIMEOUT, error=reason)
            if self._peak:
                self._peak.look()
            cpu, memory = self._usage() if self._measures else (0.0, 0.0)
            cpu, look = cpu - self._cpu_before, time.monotonic() - now
            if cpu >= limits.cpu_seconds:
                reason = f"stopped at the time limit of {limits.cpu_seconds:g} s of CPU time"
                return Outcome(status=Status.TIMEOUT, error=reason)
            if memory - self._memory_before > limits.memory_gb:
                reason = f"stopped at the memory limit of {limits.memory_gb:g} GB"
                return Outcome(status=Status.FAILED, error=reason)

    def note_memory(self, outcome: Outcome) -> None:
        if self._peak:
            outcome.metrics.setdefault(MEMORY, self._peak.look(outcome.peak_bytes))

    def _pause(self, cpu: float, look: float) -> float:
        if self._peak:
            return max(PEAK_INTERVAL, PAUSE_FACTOR * look)
        if not self._measures:
            return math.inf
        # Not even with every core could the run use up its CPU time sooner.
        pause = (self._limits.cpu_seconds - cpu) / (os.cpu_count() or 1)
        if math.isfinite(self._limits.memory_gb):
            pause = min(pause, MEMORY_INTERVAL)
        return max(pause, SHORTEST_INTERVAL, PAUSE_FACTOR * look)

    def _usage(self) -> tuple[float, float]:
        family = family_of(self._pid)
        memory = memory_bytes(family) if math.isfinite(self._limits.memory_gb) else 0
        return cpu_seconds(family), memory / 10**9
