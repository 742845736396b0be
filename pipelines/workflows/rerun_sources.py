"""Finding the runs to repeat: in a study's folder, or in MLflow alone."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from shoptune.instances import catalog
from shoptune.pipelines.backends.workload import instance_ids
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_facts import InstanceFacts
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef, groups_of, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.migrations.former_faults import former_faults
from shoptune.pipelines.ranking.contender_names import contender_names
from shoptune.pipelines.ranking.groups import winner_of, winners_by_group
from shoptune.pipelines.storage.jobs import job_of
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.moved_paths import path_mover
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.tracking.names import BEST_TAG, run_key
from shoptune.pipelines.tracking.originals import original_key
from shoptune.pipelines.tracking.rerun_tags import RunRerunInfo, StudyRerunInfo, kind_of
from shoptune.pipelines.tracking.run_ids import MlflowRunIds, store_of
from shoptune.pipelines.tracking.run_names import plain_name, without_progress
from shoptune.pipelines.workflows.mlflow_lookup import single_runs
from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, Stored
from shoptune.tuning.core.trial import Run

if TYPE_CHECKING:
    from shoptune.tracker.reader import Reader

RERUNS_SUFFIX = " reruns"
Id = TypeVar("Id", int, str)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordedRuns:
    """Recorded runs with their costs, None for a failure, and what it takes to repeat them.

    Attributes:
        names: See `Metadata.original_names`.
        experiment: The study's, where it is not named after the study.
    """

    rerun_info: StudyRerunInfo
    runs: list[tuple[Job, float | None]]
    instances: dict[str, InstanceRef]
    tracking_uri: str
    instance_ids: dict[str, str] = field(default_factory=dict)
    former_faults: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    experiment: str | None = None
    workspace: str | None = None


def _read_options(rerun_info: StudyRerunInfo) -> InstanceReadOptions | None:
    return (
        InstanceReadOptions.model_validate(rerun_info.reading)
        if "solver" in rerun_info.target
        else None
    )


class Wanted(NamedTuple):
    """Which configurations to run: so many of the best, or the winner of a group.

    Attributes:
        repeats: The recorded runs are to be repeated. By default that takes all that a study gives
            as its result: every contender, or the winner of every group.
    """

    top: int
    group: str | None
    repeats: bool

    @property
    def is_whole(self) -> bool:
        return self.repeats and self.top == 1 and self.group is None


def in_folder(folder: Path, home: Path, wanted: Wanted, tracking_uri: str | None) -> RecordedRuns:
    """Collect all runs of a study's best configurations. `folder` is `home`, or a copy of it."""
    with Ledger(folder) as ledger:
        if (ranking := ledger.history.finalists()) is None:
            raise StudyError(f"{home} has no best configuration yet; resume the study first")
        configs = _first(ranking, wanted, is_comparison=ledger.metadata.is_comparison)
        if wanted.is_whole:
            configs += winners_by_group(ledger).values()
        elif wanted.group is not None:
            configs = [winner_of(ledger, wanted.group)]
        groups = groups_of(ledger.instances().values())
        records = [
            run
            for config in dict.fromkeys(configs)
            for run in ledger.history.runs_of([config])
            if wanted.group in (None, groups.get(run.trial.block.instance))
        ]
        if not records:
            raise StudyError(f"the best configuration has no run in the group {wanted.group}")
        runs = [(job_of(record.trial), record.outcome.cost) for record in records]
        metadata, moved = ledger.metadata, path_mover(ledger.metadata, home)
        return RecordedRuns(
            StudyRerunInfo.of(replace(metadata, base=moved(metadata.base))),
            runs,
            {
                name: replace(instance, path=instance.path and moved(instance.path))
                for name, instance in ledger.instances().items()
            },
            store_of(ledger, tracking_uri),
            instance_ids(ledger.instances(), metadata.training_instances),
            former_faults(ledger),
            _names_in_folder(ledger, records),
            metadata.experiment,
            metadata.workspace if store_of(ledger, tracking_uri) == store_of(ledger) else None,
        )


def _names_in_folder(ledger: Ledger, runs: list[Run]) -> dict[str, str]:
    with MlflowRunIds(ledger, store_of(ledger)) as run_ids:
        ids, contenders, names = run_ids.all(), contender_names(ledger), {}
    for run in runs:
        trial = run.trial
        name = contenders.get(trial.config_id, plain_name(trial.config_id))
        names[original_key(trial.config)] = f"{name} of {ledger.metadata.name}"
        names[original_key(trial.config, *trial.block)] = ids.get(run_key(run.id), "")
    return names


def _names_in_mlflow(
    reader: "Reader", study: Stored, leaves: list[tuple[RunRerunInfo, Stored]]
) -> dict[str, str]:
    names = {original_key(r.params, r.instance, r.seed): leaf.run_id for r, leaf in leaves}
    parents = {original_key(r.params): leaf.tags[PARENT_TAG] for r, leaf in leaves}
    for key, parent in parents.items():
        number = int(_require(reader, parent).tags[KEY_TAG].rpartition("/")[2])
        names[key] = f"{plain_name(number)} of {without_progress(study.name)}"
    return names


def in_mlflow(uri: str, reader: "Reader", run: Stored, wanted: Wanted) -> RecordedRuns:
    """Collect one run, the runs of a configuration, or those of a study's best configurations."""
    if wanted.group is not None:
        raise StudyError("group: give the study's folder, or the id of that group's winner")
    study = run
    while kind_of(study.tags, study.run_id) in ("run", "configuration"):
        study = _require(reader, study.tags[PARENT_TAG])
    rerun_info = StudyRerunInfo.from_tags(study.tags)
    chosen = [run]
    if BEST_TAG in run.tags:
        ids = _first(run.tags[BEST_TAG].split(","), wanted, is_comparison=rerun_info.is_comparison)
        chosen = [_require(reader, run_id) for run_id in ids]
    leaves = [
        (RunRerunInfo.from_tags(leaf.tags), leaf)
        for each in chosen
        for leaf in _leaves(reader, each)
    ]
    return RecordedRuns(
        rerun_info,
        [
            (Job(r.params, r.instance, r.seed, r.context, r.number), leaf.metrics.get("cost"))
            for r, leaf in leaves
        ],
        {
            r.instance: replace(_instance(r, rerun_info), facts=InstanceFacts.from_stored(r.facts))
            for r, _ in leaves
        },
        uri,
        names=_names_in_mlflow(reader, study, leaves),
        experiment=reader.experiment_name(study.experiment_id).removesuffix(RERUNS_SUFFIX),
    )


def _first(ranking: list[Id], wanted: Wanted, *, is_comparison: bool) -> list[Id]:
    top = len(ranking) if is_comparison and wanted.is_whole else wanted.top
    if top > len(ranking):
        log.warning("The study kept only %d of its best configurations.", len(ranking))
    elif top < len(ranking) and is_comparison:
        log.warning("This leaves out %d of the %d contenders.", len(ranking) - top, len(ranking))
    return ranking[:top]


def _require(reader: "Reader", run_id: str) -> Stored:
    if (run := reader.get(run_id)) is None:
        raise StudyError(f"the MLflow run {run_id}, which this one belongs with, is gone")
    return run


def _leaves(reader: "Reader", run: Stored) -> Iterator[Stored]:
    if kind_of(run.tags, run.run_id) == "run":
        yield run
    else:
        yield from (each for each in single_runs(reader, run) if each.tags["stage"] != "references")


def _instance(run: RunRerunInfo, study: StudyRerunInfo) -> InstanceRef:
    """Read or generate an instance again. It keeps its old digest, so that a change is noticed."""
    if not run.digest:
        return InstanceRef(run.instance) if run.instance else NO_INSTANCE
    if "function" in study.target and not run.path and not catalog.is_built_in(run.instance):
        return InstanceRef(run.instance, run.digest)
    with error_context(f"the instance {run.instance} cannot be read again"):
        instances = resolve([run.path or run.instance], Path(study.base), _read_options(study))
    numbered = [
        instance
        for instance in instances
        if instance.name.endswith("#" + run.instance.rpartition("#")[2])
    ]
    instance = (numbered or instances)[0]
    return InstanceRef(run.instance, run.digest, instance.path, instance.content)
