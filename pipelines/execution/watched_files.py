"""The digests by which a study notices that its target's files have changed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.inputs.instance_refs import file_digest
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.base import Choices

# A larger file that a command merely names is not read at each start, unless it is among `files`.
MAX_NAMED_BYTES = 200 * 10**6


def code_digests(workload: Workload) -> dict[str, str]:
    files = workload.target.sources(workload.base)
    return workload.target.digests() | _digests(files, workload.base)


def named_file_digests(workload: Workload, choices: Choices) -> dict[str, str]:
    base, target = workload.base, workload.target
    code = set(target.sources(base))
    others = (file for file in target.named_files(base, choices) if file not in code)
    readable = (file for file in others if os.access(file, os.R_OK))
    return _digests((file for file in readable if file.stat().st_size <= MAX_NAMED_BYTES), base)


def _digests(files: Iterable[Path], base: Path) -> dict[str, str]:
    return {
        str(file.relative_to(base) if file.is_relative_to(base) else file): file_digest(file)
        for file in files
    }


class WrittenFiles:
    """Stops watching the named files that change while runs are made: those are their output."""

    def __init__(self, ledger: Ledger, base: Path) -> None:
        self._ledger, self._base = ledger, base
        self._digests = ledger.metadata.named_files
        self._stamps = {name: self._stamp(name) for name in self._digests}

    def look(self) -> None:
        for name in list(self._digests):
            if (stamp := self._stamp(name)) == self._stamps[name]:
                continue
            self._stamps[name] = stamp
            with suppress(StudyError):  # it is gone
                if file_digest(self._base / name) == self._digests[name]:
                    continue
            del self._digests[name]
            self._ledger.update_metadata(named_files=self._digests)

    def _stamp(self, name: str) -> tuple[int, int] | None:
        try:
            status = (self._base / name).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
