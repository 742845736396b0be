"""The temporary files and the folder in which a sandbox collects its runs' output."""

import shutil
from itertools import count
from typing import Literal

from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation import room
from shoptune.tuning.isolation.run_output import CallNote, Capture, RunPaths, memory_file
from shoptune.tuning.isolation.suggestion_note import take_suggestions

# A good run is spared the trial write if it is so brief that this would slow it, and has printed
# less than a disk's smallest block, which cannot have been cut in two.
BRIEF_SECONDS, BLOCK_BYTES = 0.01, 512

KeepFiles = Literal["never", "if failed", "always"]


def move_files(paths: RunPaths, outcome: Outcome, keep_files: KeepFiles) -> None:
    """Remove a run's files, and give them to its outcome if they are to be kept."""
    wanted = keep_files == "always" or (keep_files == "if failed" and outcome.failed)
    outcome.files, left_out = paths.take_files(wanted=wanted)
    outcome.log.warnings += left_out
    if paths.has_suggestions():
        noted = take_suggestions(paths.suggestions, wanted=not outcome.suggestions)
        outcome.suggestions = outcome.suggestions or noted


class OutputPlace:
    """Holds one run's output at a time.

    Attributes:
        calls: The file behind the `CallNote`.
        scratch: The folder of the runs' `RunPaths`, once `renew_scratch` has made it.
    """

    def __init__(self) -> None:
        self._folder = room.temporary_folder()
        with room.needed_in(self._folder):
            self.calls = memory_file(self._folder)
            self.stdout, self.stderr = Capture(self._folder), Capture(self._folder)
        self._call = CallNote(self.calls.fileno())
        self.scratch, self._numbers = "", count()

    def renew_scratch(self) -> None:
        self.remove_scratch()
        self.scratch = room.new_folder("shoptune-", self._folder)

    def remove_scratch(self) -> None:
        if self.scratch:
            shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch = ""

    def restart_numbers(self) -> None:
        """Follow a new runner, which numbers its runs from 0."""
        self._numbers = count()

    def fault(self, *, try_writing: bool = False) -> str | None:
        return room.fault_of(self.scratch or self._folder, try_writing=try_writing)

    def take_printed(self) -> str:
        return self.stdout.take() + self.stderr.take()

    def move_into(self, outcome: Outcome, keep_files: KeepFiles) -> None:
        """Give a run its output, and if that had no room, the status that follows."""
        log, paths = outcome.log, RunPaths(f"{self.scratch}/{next(self._numbers)}")
        doubtful = outcome.failed or outcome.seconds > BRIEF_SECONDS
        # This comes first, while the output still takes its room. Even a good run's may be cut.
        if fault := self.fault(try_writing=doubtful or paths.stdout_size() >= BLOCK_BYTES):
            self._blame(outcome, paths, fault)
        log.call, log.stderr = self._call.take(), self.stderr.take()
        from_python = self.stdout.take()
        log.stdout = paths.take_stdout() or from_python
        if outcome.error and outcome.status != Status.LOST and log.stderr.strip():
            outcome.error += f"\n{log.stderr.strip()}"
        move_files(paths, outcome, keep_files)

    def close(self) -> None:
        self.remove_scratch()
        for each in (self._call, self.calls, self.stdout.file, self.stderr.file):
            each.close()

    def _blame(self, outcome: Outcome, paths: RunPaths, fault: str) -> None:
        in_files = paths.usage()
        used = room.Usage(in_files.bytes + self.stdout.size() + self.stderr.size(), in_files.files)
        if room.is_enormous(used, self._folder):
            files = f" and {used.files:,} files" if used.files else ""
            own = f"the run wrote {used.bytes / 10**6:,.0f} MB{files}, and so {fault}"
            outcome.status = outcome.status if outcome.failed else Status.FAILED
            outcome.error = f"{own}\n{outcome.error or ''}".strip()
        else:
            outcome.status, outcome.error = Status.LOST, fault
        outcome.cost, outcome.metrics, outcome.curves = None, {}, {}
