"""Running a study's best configurations again, or any run that MLflow holds."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.locking import writing_to
from shoptune.pipelines.execution.resume_check import changed_code
from shoptune.pipelines.execution.session import open_session
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.execution.study_record import new_metadata
from shoptune.pipelines.execution.unbreakable_streams import unbreakable_streams
from shoptune.pipelines.execution.watched_files import code_digests
from shoptune.pipelines.inputs.in_memory import GivenInstances, InMemory
from shoptune.pipelines.inputs.instance_refs import InstanceRef, current_digest, from_here
from shoptune.pipelines.inputs.instance_table import with_tables
from shoptune.pipelines.inputs.schema import InstanceReadOptions, Resources
from shoptune.pipelines.migrations.former_faults import (
    faults_of_rerun,
    has_former_calls,
)
from shoptune.pipelines.results.finalize import conclude
from shoptune.pipelines.results.rerun_result import RerunResult
from shoptune.pipelines.stages.given_runs import steps_for
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.read_only import writable
from shoptune.pipelines.storage.unpacking import study_folder
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.calling import Function
from shoptune.pipelines.targets.job import Job, Outline
from shoptune.pipelines.targets.optuna_trial import NUMBER
from shoptune.pipelines.tracking.run_ids import RERUNS
from shoptune.pipelines.workflows.mlflow_lookup import RUN_ID, locate
from shoptune.pipelines.workflows.rerun_sources import (
    RERUNS_SUFFIX,
    RecordedRuns,
    Wanted,
    in_folder,
    in_mlflow,
)
from shoptune.pipelines.workflows.ui import where_to_see
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.space.space import Config

log = logging.getLogger(__name__)


def rerun(
    source: str | PathLike[str],
    *,
    function: Function | None = None,
    top: int = 1,
    group: str | None = None,
    instances: GivenInstances | None = None,
    seeds: int = 3,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    progress: bool = True,
) -> RerunResult:
    """Repeat recorded runs, or try their configurations on other instances.

    The new runs go to the MLflow experiment "NAME reruns". The study itself is left as it is.

    Args:
        source: A study's folder or archive, or the MLflow id of a run, a configuration or a study.
        function: The function that was tuned, if it was given in memory. Where its instances were
            objects, give those again too: the same ones repeat the recorded runs on them.
        top: How many of a study's finalists to run. By default, a comparison's recorded runs are
            repeated for every contender, and those of a study with `per_group` for every winner.
        group: Run that group's winner, and repeat only its runs in the group.
        instances: Run on these instances, and not on the recorded ones.
        seeds: How many runs each of `instances` gets.
        workers: How many runs take place at once. The default is one for each core. With 0 they
            are made in this process, without Ray, so that a debugger can stop in them.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. Without it, an id is sought in the studies below the
            current folder.
        progress: Show progress on standard error.

    Raises:
        ValueError: The source is not found, or its target or its instances are missing.
        RuntimeError: The runs could not be carried out.
    """
    if top < 1 or seeds < 1:
        raise StudyError(f"top and seeds must be at least 1, not {top} and {seeds}")
    if group is not None and top > 1:
        raise StudyError("a group has one winner, so leave out top")
    wanted = Wanted(top, group, repeats=instances is None)
    with _opened(source, wanted, tracking_uri) as (recorded, folder):
        placement = Placement(workers, address, keep_ray=function is not None)
        options = SessionOptions(placement, recorded.tracking_uri, progress)
        workload, repeated = _workload(recorded, instances, function)
        jobs = repeated or [(job, None) for job in _jobs_on(workload, recorded, seeds)]
        return _rerun(
            str(source),
            replace(recorded, runs=jobs),
            workload,
            folder,
            options,
            repeats=bool(repeated),
        )


@contextmanager
def _opened(
    source: str | PathLike[str], wanted: Wanted, tracking_uri: str | None
) -> Iterator[tuple[RecordedRuns, Path]]:
    """Yield the recorded runs, and a folder for the new ones: in the study's, if it has one."""
    home = study_folder(source)
    if RUN_ID.fullmatch(str(source)) and not home.exists():
        with (
            locate(str(source), tracking_uri) as found,
            tempfile.TemporaryDirectory(prefix="shoptune-") as scratch,
        ):
            yield in_mlflow(*found, wanted), Path(scratch)
        return
    with writable(home) as study:
        if study != home:
            log.warning("%s is read-only, so the new runs are not kept in it.", home)
        folder = next(f for n in count(1) if not (f := study / RERUNS / str(n)).exists())
        yield in_folder(study, home, wanted, tracking_uri), folder


@unbreakable_streams()
def _rerun(
    source: str,
    recorded: RecordedRuns,
    workload: Workload,
    folder: Path,
    options: SessionOptions,
    *,
    repeats: bool,
) -> RerunResult:
    changes = list(_changes(recorded, workload))
    for change in changes:
        log.warning("Since the original runs, %s.", change)

    rerun_info, configs = recorded.rerun_info, [job.params for job, _ in recorded.runs]
    faults = recorded.former_faults or faults_of_rerun(workload.target, workload.base, configs)
    for fault in faults:
        log.warning("%s.", fault)
    metadata = replace(
        new_metadata("rerun", rerun_info.name, workload),
        experiment=(recorded.experiment or rerun_info.name) + RERUNS_SUFFIX,
        workspace=recorded.workspace,
        original_names=recorded.names,
        source=source,
        changes=changes,
        originals=[cost for _, cost in recorded.runs] if repeats else None,
    )
    jobs = [job for job, _ in recorded.runs]
    if workload.target.objective_in(workload.base):  # which may take its seed from `trial.number`
        jobs = [replace(job, context={NUMBER: job.config_number, **job.context}) for job in jobs]
    unsettled = () if repeats else workload.instances.values()
    steps = steps_for(jobs, workload.target, unsettled, seed=1)
    with writing_to(folder), Ledger.create(folder, metadata, workload.instances.values()) as ledger:
        with open_session(ledger, workload, options, runs=len(jobs), conclude=_conclude) as run:
            run(steps, expects_failures=None in (metadata.originals or ()))
        result = RerunResult.read(ledger)
        if options.progress and (place := where_to_see(result.mlflow, ledger.metadata.workspace)):
            log.info("To see the new runs in MLflow: %s", place)
        return result


def _workload(
    recorded: RecordedRuns, others: Any, function: Function | None
) -> tuple[Workload, list[tuple[Job, float | None]]]:
    """Return what the workers need, and the recorded runs to repeat; none on other instances."""
    rerun_info, runs = recorded.rerun_info, recorded.runs
    base, in_memory = (
        (Path.cwd(), InMemory(function)) if function else (Path(rerun_info.base), None)
    )
    entries: list[str] = []
    if others is not None:
        entries = in_memory.entries(others, "instance") if in_memory else from_here(others)
    with error_context("target"):
        target = parse_target(rerun_info.target, in_memory)
    if target.is_external:
        raise StudyError("the study's runs were made elsewhere, so shoptune cannot repeat them")
    read_options = InstanceReadOptions.model_validate(rerun_info.reading)
    instances = [recorded.instances[job.instance] for job, _ in runs]
    if entries:
        with error_context("instances"):
            given = target.instances(entries, Path.cwd(), read_options)
            if target.derived.texts or "score" in rerun_info.target:
                given = with_tables(
                    given, rerun_info.tables, Path(rerun_info.base), target.own_sign
                )
                target.derived.check({n for job, _ in runs for n in job.params}, given)
        runs, instances = _on_the_same_objects(recorded, given), given
    elif function and any(instance.is_object for instance in instances):
        raise StudyError("the instances were objects in memory; give them again, as instances")
    named = {instance.name: instance for instance in instances}
    with error_context("target"):
        target.check(base, list(named.values()), None)
    resources = Resources.model_validate(rerun_info.resources)
    ids = {} if entries else recorded.instance_ids
    workload = Workload(target, base, named, resources, read_options, ("all",), instance_ids=ids)
    outline = Outline.model_validate({**rerun_info.outline, "metrics": rerun_info.required_metrics})
    return replace(workload, outline=outline), runs


def _on_the_same_objects(
    recorded: RecordedRuns, given: list[InstanceRef]
) -> list[tuple[Job, float | None]]:
    """Return the recorded runs on some objects. There are none if all the objects are new."""
    names = {each.digest: each.name for each in given if each.is_object}
    return [
        (replace(job, instance=names[digest]), cost)
        for job, cost in recorded.runs
        if (digest := recorded.instances[job.instance].digest) in names
    ]


def _jobs_on(workload: Workload, recorded: RecordedRuns, seeds: int) -> list[Job]:
    series = Blocks(list(workload.instances), 1, "rerun", workload.target.cost_spec.ignores_seed)
    blocks = sorted(series.take(series.most(seeds * len(workload.instances))))
    numbers = {Config(job.params): job.config_number for job, _ in recorded.runs}
    return [Job(c, *block, config_number=numbers[c]) for c in numbers for block in blocks]


def _changes(recorded: RecordedRuns, workload: Workload) -> Iterator[str]:
    rerun_info = recorded.rerun_info
    code = code_digests(workload)
    if has_former_calls(workload.target):
        code = {name: digest for name, digest in code.items() if name in rerun_info.code}
    yield from changed_code(rerun_info.code, code)
    for instance in workload.instances.values():
        if current_digest(instance) != instance.digest:
            yield f"the instance {instance.name} has changed"
    if workload.target.built_in:
        for package in ("shoptune", "numba"):
            if (then := rerun_info.versions.get(package)) != version(package):
                yield f"{package} went from {then} to {version(package)}"


def _conclude(ledger: Ledger) -> None:
    result = RerunResult.read(ledger)
    conclude(
        ledger,
        result.summary(),
        {"runs": result.runs, "failed": result.failed, "differences": result.differences},
    )
