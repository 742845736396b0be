"""A run as a program: build its arguments, start it, and parse what it printed."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar, Protocol, Self

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.call import Call, Place, moved_path
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.programs import Finished, run_program
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.stop_rule import StopRule


class ArgumentBuilder(Protocol):
    """`check` and `moved_to` are those of a `Call`."""

    def command(self, job: Job, instance: InstanceRef) -> list[str] | str:
        """Return a run's words, or a line for the shell."""

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None: ...

    def moved_to(self, root: Path) -> Self: ...


@dataclass(frozen=True)
class ProgramCall(Call):
    """The program runs in `folder`. A failed run is tried again up to `retries` times.

    Attributes:
        stops: Says whether a rule fires in a run's standard output and standard error so far.
    """

    place: ClassVar[Place] = Place.PROGRAM

    builder: ArgumentBuilder
    parse: Callable[[Finished, Job], Outcome]
    folder: str = "."
    retries: int = 0
    stops: Callable[[StopRule, str, str], bool] | None = None

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        command = self.builder.command(job, instance)
        words = ["/bin/sh", "-c", command] if isinstance(command, str) else command
        rule = job.curve_rule
        watch = partial(self.stops, rule) if self.stops and rule else None
        for _ in range(1 + self.retries):
            outcome = self.parse(run_program(words, job, self.folder, watch), job)
            if outcome.status != Status.FAILED:
                break
        return outcome

    def describe(self, job: Job, instance: InstanceRef) -> str:
        command = self.builder.command(job, instance)
        line = command if isinstance(command, str) else shlex.join(command)
        return line if self.folder == "." else f"cd {shlex.quote(self.folder)} && {line}"

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        self.builder.check(base, instances, parameters)

    def load(self) -> None:
        """Make the folder, which another node lacks if none of the files sent to it lies there."""
        Path(self.folder).mkdir(parents=True, exist_ok=True)

    def moved_to(self, root: Path) -> Self:
        builder = self.builder.moved_to(root)
        return replace(self, builder=builder, folder=moved_path(self.folder, root))
