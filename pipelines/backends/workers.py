"""What every place offers where runs are made, and choosing one."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError
from shoptune.tuning.core.backend import Backend
from shoptune.tuning.core.worker_time import WorkerTime
from shoptune.tuning.isolation.task import Task


class Workers(Backend[Task], Protocol):
    def worker_time(self) -> WorkerTime | None:
        """Return how the workers' time was spent, if that is measured."""


@dataclass(frozen=True)
class Placement:
    """Where runs take place. None of this changes a result.

    Attributes:
        workers: How many at once. With 0 they are made in the calling process.
        keep_ray: A local Ray stays up for the program's next study.
    """

    workers: int | None = None
    address: str | None = None
    keep_ray: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 0:
            raise StudyError(f"workers must be at least 0, not {self.workers}")
        if self.in_process and self.address:
            raise StudyError("workers=0 makes the runs in this process, so it takes no address")

    @property
    def in_process(self) -> bool:
        return self.workers == 0

    def open(self, workload: Workload, folder: Path) -> AbstractContextManager[Workers]:
        """Each back end is a module with a function `open_workers`. Only that one is imported."""
        module = import_module(f"{__package__}.{'in_process' if self.in_process else 'on_ray'}")
        opened: AbstractContextManager[Workers] = module.open_workers(workload, self, folder)
        return opened
