"""What runs did: their calls, their output and their files."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.formatting import number
from shoptune.pipelines.migrations.former_faults import warn_of_former_faults
from shoptune.pipelines.results.run_text import run_text
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.tracking.names import STUDY
from shoptune.pipelines.tracking.rerun_tags import RunRerunInfo, kind_of
from shoptune.pipelines.tracking.run_ids import RUN_IDS_FILE, MlflowRunIds, store_of
from shoptune.pipelines.workflows.mlflow_lookup import RUN_ID, locate, nearby, single_runs
from shoptune.tracker.entry import KEY_TAG, Stored
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.outcome import FAILED, RunLog, Status

# The output of so many runs is read at a time.
PAGE = 2000


@dataclass(frozen=True)
class RunFilter:
    """Which runs to show. Each condition that is given narrows them down."""

    failed: bool = False
    config: int | None = None
    run: int | None = None
    last: int | None = None


def run_logs(source: str, wanted: RunFilter, tracking_uri: str | None) -> Iterator[str]:
    """Yield a text for each chosen run of a study's folder, or at or below an MLflow run."""
    if not RUN_ID.fullmatch(source) or Path(source).exists():
        yield from _in_folder(Path(source), STUDY, wanted)
    elif not tracking_uri and (found := _in_nearby_folder(source)):
        yield from _in_folder(*found, wanted)
    else:
        yield from _in_mlflow(source, wanted, tracking_uri)


def _in_nearby_folder(run_id: str) -> tuple[Path, str] | None:
    """Return the folder that wrote an MLflow run, and the run's key."""
    for file in nearby(RUN_IDS_FILE):
        if file.with_name(LEDGER_FILE).is_file():
            with Ledger(file.parent) as ledger, MlflowRunIds(ledger, store_of(ledger)) as run_ids:
                if key := run_ids.key_of(run_id):
                    return file.parent, key
    return None


def _in_folder(folder: Path, key: str, wanted: RunFilter) -> Iterator[str]:
    """`key` is that of the study, or of one of its configurations or runs."""
    kind, _, own = key.partition("/")

    def chosen(record: Run) -> bool:
        numbers = {"run": record.id, "config": record.trial.config_id}
        return (
            (kind == STUDY or numbers[kind] == int(own))
            and wanted.run in (None, record.id)
            and wanted.config in (None, record.trial.config_id)
            and (record.outcome.failed or not wanted.failed)
        )

    with Ledger(folder) as ledger:
        warn_of_former_faults(ledger)
        records = list(filter(chosen, ledger.history.runs))
        records = records[-(wanted.last or 0) :]
        _require_some(records, folder, wanted)
        for start in range(0, len(records), PAGE):
            page = records[start : start + PAGE]
            outputs = ledger.run_outputs([record.id for record in page])
            for record in page:
                trial, run, output = record.trial, record.outcome, outputs.get(record.id)
                place = [
                    f"config {trial.config_id}",
                    trial.stage,
                    trial.block.instance,
                    f"seed {trial.block.seed}",
                ]
                status = run.status.shown
                if run.status is Status.PRUNED:
                    status += f" after {number(run.steps, 10)} steps"
                heading = _heading(record.id, place, status, run.cost, run.seconds)
                log, files = (output.log, output.files) if output else (None, None)
                yield run_text(heading, run.error, log, files)


def _in_mlflow(run_id: str, wanted: RunFilter, tracking_uri: str | None) -> Iterator[str]:
    with locate(run_id, tracking_uri) as (_, reader, run):
        if wanted.config is not None:
            raise StudyError("--config needs the study's folder; give that configuration's run id")
        kind_of(run.tags, run_id)
        runs = [
            each
            for each in sorted(single_runs(reader, run), key=_run_number)
            if wanted.run in (None, _run_number(each))
            and (each.tags["status"] in FAILED or not wanted.failed)
        ]
    _require_some(runs, f"the MLflow run {run_id}", wanted)
    for each in runs[-(wanted.last or 0) :]:
        tags, metrics, info = each.tags, each.metrics, RunRerunInfo.from_tags(each.tags)
        place = [tags["stage"], info.instance, f"seed {info.seed}"]
        heading = _heading(
            _run_number(each), place, tags["status"], metrics.get("cost"), metrics["seconds"]
        )
        log = None
        if "call" in tags:
            warnings = tags.get("warnings", "").splitlines()
            log = RunLog(tags["call"], tags.get("stdout", ""), tags.get("stderr", ""), warnings)
        yield run_text(heading, tags.get("error"), log, None)


def _run_number(run: Stored) -> int:
    return int(run.tags[KEY_TAG].rpartition("/")[2])


def _require_some(runs: Sequence[object], where: object, wanted: RunFilter) -> None:
    if not runs:
        which = "failed run" if wanted.failed else "run"
        narrowed = wanted.config is not None or wanted.run is not None
        raise StudyError(f"{where} has no {'such ' if narrowed else ''}{which}")


def _heading(
    run: int, place: Iterable[str], status: str, cost: float | None, seconds: float
) -> str:
    result = status if cost is None else f"{status}, cost {number(cost, 10)}"
    return f"=== run {run} ({', '.join(filter(None, place))}): {result}, {number(seconds, 3)} s"
