"""Showing how far a study is: a bar on a terminal, and a line now and then elsewhere."""

import logging
import sys
import time
from datetime import timedelta
from typing import Protocol, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as Bar
from rich.table import Column

LINE_SECONDS, NOTEBOOK_SECONDS = 10, 1

log = logging.getLogger(__name__)


class Leading(Protocol):
    """The best configuration so far, alone and as the line shows it."""

    config: str
    text: str


class Progress:
    def __init__(
        self, total: int, done: int, leader: Leading, *, tuning: int = 0, visible: bool = True
    ) -> None:
        self.total, self.done, self.stage, self.leader = total, done, "", leader
        self._tuning = tuning
        self._first: tuple[float, int] | None = None
        self._last_line = time.monotonic()
        console = Console(stderr=True)
        self._in_notebook, self._line_length = visible and console.is_jupyter, 0
        self._lines = visible and not console.is_terminal
        self._bar = Bar(
            TextColumn("{task.description}"),
            BarColumn(bar_width=20),
            MofNCompleteColumn(),
            TextColumn(
                "{task.fields[rest]}",
                markup=False,
                table_column=Column(no_wrap=True, overflow="ellipsis", ratio=1),
            ),
            console=console,
            disable=not (visible and console.is_terminal),
            expand=True,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", total=total, completed=done, rest="")

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
        if self._line_length:
            self._rewrite_line("")

    def expect_tuning(self, runs: int) -> None:
        """Put a new estimate of the tuning runs into the total."""
        self.total, self._tuning = self.total + runs - self._tuning, runs

    def advance(self, runs: int) -> None:
        self.done += runs
        self.total = max(self.total, self.done)
        self._first = self._first or (time.monotonic(), self.done)
        rest = f"runs, {self._time_left()} left" + (self.leader.text and f"; {self.leader.text}")
        self._bar.update(
            self._task, description=self.stage, completed=self.done, total=self.total, rest=rest
        )
        if self._in_notebook and time.monotonic() - self._last_line > NOTEBOOK_SECONDS:
            self._rewrite_line(f"{self.stage}: {self.done}/{self.total} {rest}")
        elif self._lines and time.monotonic() - self._last_line > LINE_SECONDS:
            self._last_line = time.monotonic()
            log.info("%s: %d/%d %s", self.stage, self.done, self.total, rest)

    def _rewrite_line(self, text: str) -> None:
        print(f"\r{text:{self._line_length}}", end="", file=sys.stderr, flush=True)
        self._last_line, self._line_length = time.monotonic(), len(text)

    def _time_left(self) -> str:
        seconds = self.seconds_left()
        return "-:--:--" if seconds is None else str(timedelta(seconds=seconds))

    def seconds_left(self) -> int | None:
        """Estimate the time left from the pace of this session, once that has one."""
        if self._first is None or self.done == self._first[1]:
            return None
        pace = (time.monotonic() - self._first[0]) / (self.done - self._first[1])
        return round(pace * (self.total - self.done))
