"""The user's code and files behind a target, by which a study notices a change to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.tuning.space.parameter import Value

# The values of the parameters that have choices or are fixed.
Choices = Mapping[str, Sequence[Value]]
# Among the digests of a target's files, the name for that of a function in memory.
FUNCTION_DIGEST = "<function>"


@dataclass(frozen=True, kw_only=True)
class Code:
    """What results depend on. The functions take the study's folder, since that can move.

    Attributes:
        listed: The entries of the target's `files`.
        known: The sources that are known wherever the study's folder is.
        find_sources: Lists the others.
        find_named: Lists further files that the calls name. A run may read them, or write them.
        digests: Those of whatever else results depend on.
    """

    listed: Sequence[str] = ()
    known: Sequence[Path] = ()
    find_sources: Callable[[Path], list[Path]] | None = None
    find_named: Callable[[Path, Choices], list[Path]] | None = None
    digests: dict[str, str] = field(default_factory=dict)

    def sources(self, base: Path) -> list[Path]:
        """List the user's files on which results depend."""
        files = [*self.known, *(self.find_sources(base) if self.find_sources else ())]
        for entry in self.listed:
            if not (matches := matching_files(entry, base)):
                raise StudyError(f"files: '{entry}' matches no file; paths are relative to {base}")
            files += matches
        return list(dict.fromkeys(files))

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        return self.find_named(base, choices) if self.find_named else []
