"""Running a study's best configurations again, or any run that MLflow holds."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from itertools import count
from os import PathLike
from pathlib import Path

from shoptune.pipelines.errors import StudyError, blaming
from shoptune.pipelines.execution.executor import Lab
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.session import (
    Options,
    code_digests,
    open_lab,
    open_ledger,
    opening_facts,
)
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.inputs.instance_refs import Case, current_digest, from_here
from shoptune.pipelines.inputs.schema import Reading, Resources
from shoptune.pipelines.results.finalize import conclude
from shoptune.pipelines.results.rerun_result import RerunResult
from shoptune.pipelines.stages import references
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.workflows.rerun_sources import RUN_ID, Originals, in_folder, in_mlflow
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.space.space import Config

log = logging.getLogger(__name__)


def rerun(
    source: str | PathLike[str],
    *,
    top: int = 1,
    instances: Sequence[str | PathLike[str]] | None = None,
    seeds: int = 3,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    progress: bool = True,
) -> RerunResult:
    """Repeat recorded runs, or try their configurations on other instances.

    The new runs go to the MLflow experiment "NAME reruns". The study itself is left as it is.

    Args:
        source: A study's folder, or the MLflow id of a run, a configuration or a study.
        top: How many of a study's finalists to run.
        instances: Run on these instances, with `seeds` seeds each, and not on the recorded blocks.
        tracking_uri: The MLflow store. Without it, an id is sought in the studies below the
            current folder.
    """
    if top < 1 or seeds < 1:
        raise StudyError(f"top and seeds must be at least 1, not {top} and {seeds}")
    by_id = bool(RUN_ID.fullmatch(str(source))) and not Path(source).exists()
    if by_id:
        originals = in_mlflow(str(source), top, tracking_uri)
    else:
        originals = in_folder(Path(source), top, tracking_uri)
    workload = _workload(originals, instances)
    changes = list(_changes(originals, workload))
    for change in changes:
        log.warning("Since the original runs, %s.", change)

    recipe = originals.recipe
    facts = opening_facts(
        "rerun",
        recipe.name,
        workload,
        experiment=f"{recipe.name} reruns",
        reading=recipe.reading,
        source=str(source),
        changes=changes,
        originals=None if instances else [cost for _, cost in originals.runs],
    )
    jobs = _jobs_on(workload, originals, seeds) if instances else [job for job, _ in originals.runs]
    options = Options(Placement(workers, address), originals.tracking_uri, progress)
    with (
        _new_folder(None if by_id else Path(source)) as folder,
        open_ledger(folder, facts, workload, admit=lambda _: None) as ledger,
    ):
        with open_lab(ledger, workload, options, runs=len(jobs), conclude=_conclude) as lab:
            if not instances and None in facts["originals"]:
                lab.tolerate_failures()
            _perform(lab, workload, jobs, estimate=bool(instances))
        return RerunResult.read(ledger)


def _perform(lab: Lab, workload: Workload, jobs: list[Job], *, estimate: bool) -> None:
    if needs := references.needs_of(workload.target, workload.cases.values() if estimate else ()):
        found = lab.step(
            "references", lambda: references.perform(lab, workload.target, needs, seed=1)
        )
        jobs = [replace(job, context=found.get(job.instance, {})) for job in jobs]
    lab.step("rerun", lambda: {"runs": len(lab.start(jobs)())})


def _workload(originals: Originals, instances: Sequence[str | PathLike[str]] | None) -> Workload:
    recipe, base = originals.recipe, Path(originals.recipe.base)
    cases: list[Case] = [originals.cases[job.instance] for job, _ in originals.runs]
    with blaming("target"):
        target = parse_target(recipe.target)
    if instances:
        with blaming("instances"):
            cases = target.cases(from_here(instances), Path.cwd(), Reading(**recipe.reading))
    named = {case.name: case for case in cases}
    with blaming("target"):
        target.check(base, list(named.values()), None)
    return Workload(target, base, named, Resources(**recipe.resources))


def _jobs_on(workload: Workload, originals: Originals, seeds: int) -> list[Job]:
    series = Blocks(list(workload.cases), 1, "rerun", workload.target.ignores_seed)
    blocks = sorted(series.take(series.most(seeds * len(workload.cases))))
    configs = dict.fromkeys(Config(job.params) for job, _ in originals.runs)
    return [Job(config, *block) for config in configs for block in blocks]


def _changes(originals: Originals, workload: Workload) -> Iterator[str]:
    recipe, code = originals.recipe, code_digests(workload)
    for name in {**recipe.code, **code}:
        if recipe.code.get(name) != code.get(name):
            yield f"the file {name} has changed"
    for case in workload.cases.values():
        if current_digest(case) != case.digest:
            yield f"the instance {case.name} has changed"
    for package in ("shoptune", "numba") if workload.target.reads_shops else ():
        if recipe.versions.get(package) != version(package):
            yield f"{package} went from {recipe.versions.get(package)} to {version(package)}"


@contextmanager
def _new_folder(study: Path | None) -> Iterator[Path]:
    """Yield the next folder under a study's `reruns`, or without a study a temporary one."""
    if study is None:
        with tempfile.TemporaryDirectory(prefix="shoptune-") as folder:
            yield Path(folder)
    else:
        yield next(f for n in count(1) if not (f := study / "reruns" / str(n)).exists())


def _conclude(ledger: Ledger) -> None:
    result = RerunResult.read(ledger)
    conclude(ledger, result.summary(), {"runs": result.runs, "differences": result.differences})
