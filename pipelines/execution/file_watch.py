"""Noticing, while a study runs, that its target's files or its instances have changed or gone."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import file_digest, matching_files
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.code_identity import FUNCTION_DIGEST
from shoptune.pipelines.targets.named_files import is_code
from shoptune.tuning.core.backend import Backend
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.outcome import Outcome

# A named file that changes within so many runs is what the runs write.
FIRST_RUNS = 20

log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    mode: int
    inode: int
    size: int
    modified: int


class _File:
    """A watched file. Its content is read only when its stamp has changed."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self._digest = path, digest
        self._stamp = _stamp_of(path)

    def fate(self) -> str | None:
        """Say what has happened to it, if anything that matters."""
        stamp = _stamp_of(self.path)
        if stamp == self._stamp:
            return None
        if stamp is None:
            return "is gone"
        if self._stamp and self._stamp.mode & ~stamp.mode & 0o500:
            return "has lost its permissions"
        with suppress(StudyError):  # it cannot be read
            if file_digest(self.path) == self._digest:
                self._stamp = stamp
                return None
        return "has changed"


class FileWatch:
    """A back end whose runs are lost if a file that they need is not as it was, once they end."""

    def __init__(self, backend: Backend[Trial], ledger: Ledger, workload: Workload) -> None:
        self._backend, self._ledger = backend, ledger
        base, metadata = workload.base, ledger.metadata
        self._code = {
            name: _File(base / name, digest)
            for name, digest in metadata.code.items()
            if name != FUNCTION_DIGEST
        }
        self._named = {name: _File(base / name, d) for name, d in metadata.named_files.items()}
        # Any other may be what the runs write, even if it is a command's first argument.
        files = self._code | self._named
        self._programs = {name for name, file in files.items() if is_code(file.path, base)}
        listed = {
            path for entry in workload.target.code.listed for path in matching_files(entry, base)
        }
        self._listed = {name for name, file in files.items() if file.path in listed}
        self._instances = {
            name: _File(Path(instance.path), instance.digest)
            for name, instance in workload.instances.items()
            if instance.path and not instance.content
        }

    @property
    def slots(self) -> int:
        return self._backend.slots

    def submit(self, work: Sequence[Trial]) -> None:
        self._backend.submit(work)

    def poll(self, *, wait: bool) -> list[tuple[Trial, Outcome]]:
        ended = self._backend.poll(wait=wait)
        if not ended:
            return ended
        of_target = self._change_to_target()
        causes = {
            name: of_target or self._change_to_instance(name)
            for name in {trial.block.instance for trial, _ in ended}
        }
        return [
            (trial, run.as_lost(cause) if (cause := causes[trial.block.instance]) else run)
            for trial, run in ended
        ]

    def _change_to_instance(self, name: str) -> str | None:
        fate = self._instances[name].fate() if name in self._instances else None
        return fate and f"the instance {name} {fate}"

    def _change_to_target(self) -> str | None:
        for name, file in (self._code | self._named).items():
            if not (fate := file.fate()):
                continue
            was_input = name in self._code or len(self._ledger.history.runs) >= FIRST_RUNS
            if name in self._listed or (name in self._programs and was_input):
                return f"the file {name} {fate}"
            self._take_for_output(name, fate if was_input else None)
        return None

    def _take_for_output(self, name: str, fate: str | None) -> None:
        """Stop watching a file. One that had seemed to be an input earns a warning."""
        (self._code if name in self._code else self._named).pop(name)
        metadata = self._ledger.metadata
        warnings = metadata.warnings
        if fate:
            warnings.append(
                f"the file {name} {fate} after {len(self._ledger.history.runs):,} runs. If "
                "the target reads it, the runs before and after are not comparable"
            )
            log.warning("%s.", warnings[-1])
        watched = {each: digest for each, digest in metadata.named_files.items() if each != name}
        self._ledger.update_metadata(named_files=watched, warnings=warnings)


def _stamp_of(path: Path) -> _Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _Stamp(status.st_mode, status.st_ino, status.st_size, status.st_mtime_ns)
