"""Finding the runs to repeat: in a study's folder, or in MLflow alone."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.mlflow_entries import BEST_TAG
from shoptune.pipelines.storage.mlflow_ids import chosen_store, store_of
from shoptune.pipelines.storage.rerun_tags import RunRerunInfo, StudyRerunInfo, kind_of
from shoptune.pipelines.targets.base import Job
from shoptune.tracker.entry import PARENT_TAG, Stored
from shoptune.tracker.settings import STORE_FILE, embedded_uri, without_password

if TYPE_CHECKING:
    from shoptune.tracker.reader import Reader

RUN_ID = re.compile(r"[0-9a-f]{32}")

Id = TypeVar("Id", int, str)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordedRuns:
    """Recorded runs with their costs, None for a failure, and what it takes to repeat them."""

    rerun_info: StudyRerunInfo
    runs: list[tuple[Job, float | None]]
    instances: dict[str, InstanceRef]
    tracking_uri: str


def _read_options(rerun_info: StudyRerunInfo) -> InstanceReadOptions | None:
    return (
        InstanceReadOptions.model_validate(rerun_info.reading)
        if "solver" in rerun_info.target
        else None
    )


def in_folder(folder: Path, top: int, tracking_uri: str | None) -> RecordedRuns:
    """Collect all runs of a study's best configurations."""
    with Ledger(folder) as ledger:
        if (ranking := ledger.ranking()) is None:
            raise StudyError(f"{folder} has no best configuration yet; resume the study first")
        wanted, configs = _first(ranking, top), ledger.configs()
        records = sorted(ledger.runs_of(wanted), key=lambda run: wanted.index(run.slot.config))
        runs = [(record.slot.job(configs), record.outcome.cost) for record in records]
        return RecordedRuns(
            StudyRerunInfo.of(ledger.metadata),
            runs,
            ledger.instances(),
            store_of(ledger, tracking_uri),
        )


def in_mlflow(run_id: str, top: int, tracking_uri: str | None) -> RecordedRuns:
    """Collect one run, the runs of a configuration, or those of a study's best configurations."""
    uri, reader, run = _locate(run_id, tracking_uri)
    study = run
    while kind_of(study.tags, study.run_id) in ("run", "configuration"):
        study = _require(reader, study.tags[PARENT_TAG])
    rerun_info = StudyRerunInfo.from_tags(study.tags)
    leaves = [(RunRerunInfo.from_tags(leaf.tags), leaf) for leaf in _leaves(reader, run, top)]
    return RecordedRuns(
        rerun_info,
        [
            (Job(r.params, r.instance, r.seed, r.context), leaf.metrics.get("cost"))
            for r, leaf in leaves
        ],
        {r.instance: _instance(r, rerun_info) for r, _ in leaves},
        uri,
    )


def _first(ranking: list[Id], top: int) -> list[Id]:
    if top > len(ranking):
        log.warning("The study has only %d finalists.", len(ranking))
    return ranking[:top]


def _locate(run_id: str, tracking_uri: str | None) -> tuple[str, "Reader", Stored]:
    """Look in the store that the user names, or else in those below the current folder."""
    from shoptune.tracker.reader import Reader

    nearby = [file for depth in ("", "*/", "*/*/") for file in Path().glob(depth + STORE_FILE)]
    chosen = chosen_store(tracking_uri)
    uris = [chosen] if chosen else [embedded_uri(f.parent) for f in nearby if _has_ledger(f)]
    for uri in uris:
        if run := (reader := Reader(uri)).get(run_id):
            return uri, reader, run
    where = without_password(chosen) if chosen else "any study below the current folder"
    raise StudyError(
        f"there is no MLflow run {run_id} in {where}; name its store with --tracking-uri"
    )


def _has_ledger(store: Path) -> bool:
    return store.with_name(LEDGER_FILE).is_file()


def _require(reader: "Reader", run_id: str) -> Stored:
    if (run := reader.get(run_id)) is None:
        raise StudyError(f"the MLflow run {run_id}, which this one belongs with, is gone")
    return run


def _leaves(reader: "Reader", run: Stored, top: int) -> Iterator[Stored]:
    if kind_of(run.tags, run.run_id) == "run":
        yield run
    elif BEST_TAG in run.tags:
        for run_id in _first(run.tags[BEST_TAG].split(","), top):
            yield from _leaves(reader, _require(reader, run_id), top)
    else:
        for child in reader.children(run):
            if kind_of(child.tags, child.run_id) != "run" or child.tags["stage"] != "references":
                yield from _leaves(reader, child, top)


def _instance(run: RunRerunInfo, study: StudyRerunInfo) -> InstanceRef:
    """Read or generate an instance again. It keeps its old digest, so that a change is noticed."""
    if not run.digest:
        return InstanceRef(run.instance) if run.instance else NO_INSTANCE
    with error_context(f"the instance {run.instance} cannot be had again"):
        instances = resolve([run.path or run.instance], Path(study.base), _read_options(study))
    numbered = [
        instance
        for instance in instances
        if instance.name.endswith("#" + run.instance.rpartition("#")[2])
    ]
    instance = (numbered or instances)[0]
    return InstanceRef(run.instance, run.digest, instance.path, instance.content)
