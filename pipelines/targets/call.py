"""How a run is made and described."""

from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import ClassVar, Protocol, Self

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.job import Job
from shoptune.tuning.evaluation.outcome import Outcome


class Place(Enum):
    """Where a run takes place."""

    THIS_PROCESS = auto()
    PROGRAM = auto()
    ELSEWHERE = auto()


class Call(Protocol):
    """A call that inherits from this needs only `run` and `describe`.

    `load`, `run` and `describe` expect the study's folder to be the current one. A call that runs
    in this process leaves the process as it was, apart from the modules that it imports.
    """

    place: ClassVar[Place] = Place.THIS_PROCESS

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        """Make one run."""

    def describe(self, job: Job, instance: InstanceRef) -> str:
        """Return the call that `run` makes, so that a user can try it by hand."""

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        """Raise if it is plain that runs would fail. A rerun gives no `parameters`."""
        return

    def load(self) -> None:
        """Do beforehand what should not count as part of the first run, such as importing."""
        return

    def moved_to(self, root: Path) -> Self:
        """Return the call for a node where the driver's files lie under `root`."""
        return self


def moved_path(path: str, root: Path) -> str:
    """Return a path for a node where the driver's files lie under `root`."""
    return f"{root}{path}" if path.startswith("/") else path
