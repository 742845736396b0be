"""What the wrappers that were written for irace and for SMAC have in common."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, file_digest
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets.settings import Keys


@dataclass(frozen=True)
class WrapperInstances:
    """Takes entries as they are: they need not be files, and may carry arguments.

    Attributes:
        file_in: Returns the word of an entry that may name a file.
    """

    exec_dir: str
    file_in: Callable[[str], str]

    def __call__(
        self, entries: Sequence[str], base: Path, read_options: InstanceReadOptions
    ) -> list[InstanceRef]:
        return [self._reference(entry, base) for entry in dict.fromkeys(entries)]

    def _reference(self, entry: str, base: Path) -> InstanceRef:
        try:
            file = base / self.exec_dir / self.file_in(entry)
        except ValueError as error:
            raise StudyError(f"cannot split '{entry}' into words: {error}") from None
        if not os.path.isfile(file):
            return InstanceRef(entry)
        return InstanceRef(entry, file_digest(file), str(file))


def without_measuring(keys: Keys) -> Keys:
    """Refuse the keys by which shoptune would measure a run. A null `effort_limit` is harmless."""
    if keys.get("cost") == "cpu_seconds" or keys.get("effort_limit") is not None:
        raise StudyError(
            "a wrapper measures for itself, so it takes no cpu_seconds or effort_limit"
        )
    return {key: value for key, value in keys.items() if key != "effort_limit"}


def require_folder(folder: Path, key: str) -> None:
    if not folder.is_dir():
        raise StudyError(f"{key}: there is no folder {folder}")
