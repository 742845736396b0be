"""All that a worker needs for a study's runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

from shoptune.pipelines.backends.on_import import on_import
from shoptune.pipelines.backends.stray_stores import StrayStores
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.schema import KEEP_FILES, InstanceReadOptions, Resources
from shoptune.pipelines.targets.job import Job, Outline
from shoptune.pipelines.targets.short_runs import with_short_runs
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.isolation.moved_files import path_on_node
from shoptune.tuning.isolation.output_place import KeepFiles
from shoptune.tuning.isolation.peak_memory import MEMORY, noted_peak, release_free_memory
from shoptune.tuning.isolation.run_output import RunPaths


class LogCatcher(Protocol):
    folder: Path

    def into(self, folder: Path) -> AbstractContextManager[None]:
        """Put what a function logs to MLflow meanwhile into a folder."""


@dataclass(frozen=True)
class Workload:
    """A target with its instances.

    Attributes:
        keep_files: The stages whose runs' files are kept, and "failed" or "all".
        training_instances: How many of the instances, from the first, are for tuning.
        instance_ids: Their ids in the study that is being rerun.
        own_store: The study's MLflow store, if that is a file.
        catcher: Makes a `LogCatcher`, given a scratch folder.
        needs_own_process: Another target's modules, which are loaded too, may have the same names.
    """

    target: Target
    base: Path
    instances: Mapping[str, InstanceRef]
    resources: Resources = field(default_factory=Resources)
    read_options: InstanceReadOptions = field(default_factory=InstanceReadOptions)
    keep_files: tuple[str, ...] = KEEP_FILES
    training_instances: int | None = None
    instance_ids: Mapping[str, str] = field(default_factory=dict)
    own_store: Path | None = None
    catcher: Callable[[Path], LogCatcher] | None = None
    outline: Outline = field(default_factory=Outline)
    needs_own_process: bool = False

    @property
    def required_metrics(self) -> tuple[str, ...]:
        """The metrics in objectives or constraints. A run without them has failed."""
        return self.outline.metrics

    def files_kept_in(self, stage: str) -> KeepFiles:
        if stage in self.keep_files or "all" in self.keep_files:
            return "always"
        return "if failed" if "failed" in self.keep_files else "never"

    def files(self) -> list[Path]:
        """List the files that another node must be sent."""
        paths = [
            Path(instance.path)
            for instance in self.instances.values()
            if instance.path and not instance.content
        ]
        return [*self.target.code.sources(self.base), *paths]

    def prepared(self, root: Path | None) -> "PreparedWorkload":
        """Get ready in a worker. On another node, `root` is where the files were put."""
        ready = self
        if root is not None:
            instances = {
                name: replace(instance, path=str(path_on_node(Path(instance.path), root)))
                if instance.path
                else instance
                for name, instance in self.instances.items()
            }
            target, base = self.target.moved_to(root), path_on_node(self.base, root)
            ready = replace(self, target=target, base=base, instances=instances)
            ready.base.mkdir(parents=True, exist_ok=True)
        strays = StrayStores(ready.base, self.own_store)
        ready.target.prepare_worker(ready.base)
        return PreparedWorkload(ready, strays)

    def prepared_here(self) -> "PreparedWorkload":
        """Get ready in the user's own process, which stays as it is."""
        strays = StrayStores(self.base, self.own_store)
        self.target.call.load()
        return PreparedWorkload(self, strays)


@dataclass
class PreparedWorkload:
    workload: Workload
    strays: StrayStores
    _catcher: LogCatcher | None = None

    def run(self, job: Job, paths: RunPaths, announce: Callable[[str], None]) -> Outcome:
        target, instance = self.workload.target, self.workload.instances[job.instance]
        job.paths, job.read_options = paths, self.workload.read_options
        job.outline = self.workload.outline
        job.notes_memory = MEMORY in self.workload.required_metrics

        def call(job: Job) -> Outcome:
            announce(target.call.describe(job, instance))
            with self._logging_into(paths):
                return target.call.run(job, instance)

        if job.lengths > 1:
            outcome = with_short_runs(target, job, call, resumes=self._resumes)
        else:
            outcome = call(job)
        if self._catcher is None:
            outcome.log.warnings += self.strays.warnings()
        if job.notes_memory:
            outcome.peak_bytes = noted_peak(paths.peaks)
            release_free_memory()
        return outcome

    @contextmanager
    def _logging_into(self, paths: RunPaths) -> Iterator[None]:
        """Catch what a function logs to MLflow, from the moment at which that is imported."""
        target, make = self.workload.target, self.workload.catcher
        if not make or target.starts_program or target.built_in:
            yield
            return

        def begin() -> None:
            scratch = paths.logged.parent
            if self._catcher is None or self._catcher.folder != scratch:
                self._catcher = make(scratch)
            catching.enter_context(self._catcher.into(paths.logged))

        with ExitStack() as catching, on_import("mlflow", begin):
            yield

    @cached_property
    def _resumes(self) -> bool:
        """For a function in a file this reads the source, so it is done once."""
        return self.workload.target.stopping_in(self.workload.base).resumes


def instance_ids(names: Iterable[str], training: int | None) -> dict[str, str]:
    """Number instances as irace does: 1, 2 and so on, and those after the training ones 1t, 2t."""
    return {
        name: f"{number - training}t" if training and number > training else str(number)
        for number, name in enumerate(names, 1)
    }
