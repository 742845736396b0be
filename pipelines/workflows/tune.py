"""Running a study from its file to its result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.execution.pool_setup import Placement
from shoptune.pipelines.execution.resume_check import require_same, without_newer_parameters
from shoptune.pipelines.execution.session import Options, new_metadata, open_executor, open_ledger
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.inputs.instance_refs import from_here
from shoptune.pipelines.inputs.loader import StudySource, read_study
from shoptune.pipelines.inputs.schema import Budget, InstanceReadOptions
from shoptune.pipelines.results.finalize import conclude_study
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage.ledger import VERSION, Ledger
from shoptune.pipelines.storage.metadata import Metadata, StoredSettings
from shoptune.pipelines.study import Study

Paths = Sequence[str | PathLike[str]]

# Keys of a study file that the ledger keeps elsewhere, or that may change when it is resumed.
_STORED_APART: Mapping[str, bool | set[str]] = {
    "target": True,
    "aggregate": True,
    "budget": True,
    "keep_files": True,
    "parameters": True,
    "resources": True,
    "version": True,
    "compare": {"seeds"},
}


def tune(
    study: StudySource,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    seed: int | None = None,
    runs: int | None = None,
    instances: Paths | None = None,
    test_instances: Paths | None = None,
    full: bool = False,
    changes: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> StudyResult:
    """Run a study, or resume it if `out` holds its ledger.

    Args:
        study: A study file, an irace scenario, a ready-made study's name, or a mapping with a
            study file's keys.
        out: The study's folder. The default is `runs/NAME`.
        workers: How many runs take place at once. The default is one for each core.
        address: A running Ray cluster to join. The default is to start one on this machine.
        tracking_uri: The MLflow store. The default is a SQLite file in the study's folder.
        seed: Replaces the study's seed.
        runs: Replaces the study's budget. A larger one extends a finished study.
        instances: Replace the training instances; paths are relative to the current folder.
        test_instances: Likewise for the test instances.
        full: Apply the study's `full` section, which in a paper's study is the paper's budget.
        changes: Replace any other keys, as in `{"target.evaluations": 5000}`.
        progress: Show progress on standard error.

    Raises:
        ValueError: The study is not valid, or differs from the one in `out`.
        RuntimeError: The runs could not be carried out.
    """
    named = {
        "seed": seed,
        "budget.runs": runs,
        "instances.train": instances and from_here(instances),
        "instances.test": test_instances and from_here(test_instances),
    }
    changes = {**(changes or {}), **{key: v for key, v in named.items() if v is not None}}
    raw = read_study(study, changes, full=full)
    options = Options(
        Placement(raw.workers if workers is None else workers, address), tracking_uri, progress
    )
    checked = Study.of(raw)
    return run_study(checked, Path(out or Path("runs", checked.file.name)), options, raw.label)


def run_study(study: Study, folder: Path, options: Options, label: str) -> StudyResult:
    study = without_newer_parameters(study, folder)
    with error_context(label):
        Plan.of(study, [study.budget])  # raises if the budget is too small
    workload = _workload(study)
    metadata = _metadata(study, workload)
    admit = partial(require_same, metadata=metadata, workload=workload)
    with open_ledger(folder, metadata, workload, admit) as ledger:
        plan = Plan.of(study, _budgets(ledger, study))
        if ledger.version == 1:
            ledger.update_metadata(
                target=metadata.target,
                objectives=metadata.objectives,
                training_instances=metadata.training_instances,
                conclusion=None,
            )
        if ledger.version < VERSION:
            ledger.update_metadata(defaults=metadata.defaults)
            ledger.upgrade()
        with open_executor(
            ledger,
            workload,
            options,
            runs=plan.runs,
            tuning_runs=plan.tuning_runs,
            conclude=conclude_study,
        ) as executor:
            plan.perform(executor)
        return StudyResult.read(ledger)


def _workload(study: Study) -> Workload:
    file = study.file
    read = file.instances.read_options if file.instances else InstanceReadOptions()
    return Workload(
        study.target, study.base, study.instances, file.resources, read, file.keep_files
    )


def _budgets(ledger: Ledger, study: Study) -> list[Budget]:
    """Return the budgets that the study has had, with the present one recorded if it is new."""
    recorded, wanted = ledger.metadata.budgets, study.budget.model_dump(exclude_none=True)
    if wanted.keys() != recorded[-1].keys() or any(
        wanted[key] < recorded[-1][key] for key in wanted
    ):
        raise StudyError(
            f"budget: the study in {ledger.folder} has the budget {recorded[-1]}, which cannot be "
            f"lowered or changed to {wanted}; give it or a larger one, or choose another --out"
        )
    if wanted != recorded[-1]:
        recorded = [*recorded, wanted]
        ledger.update_metadata(budgets=recorded, conclusion=None)
    return [Budget.model_validate(budget) for budget in recorded]


def _metadata(study: Study, workload: Workload) -> Metadata:
    file = study.file
    # Defaults are left out, so that a key which a later release adds does not count as a change.
    settings: StoredSettings = json.loads(
        file.model_dump_json(exclude=_STORED_APART, exclude_defaults=True)
    )
    settings["seed"] = file.seed
    settings["parameters"] = {
        name: parameter.model_dump(mode="json", exclude_defaults=True)
        for name, parameter in study.space.parameters.items()
        if not study.contenders
    }
    return replace(
        new_metadata("study", file.name, workload),
        objectives=list(map(asdict, study.objectives)),
        training_instances=len(study.train),
        defaults=dict(study.defaults) if study.defaults and not study.contenders else None,
        text=study.text,
        settings=settings,
        budgets=[study.budget.model_dump(exclude_none=True)],
        cost_meaning=study.cost_meaning,
        repeatable=study.repeatable,
    )
