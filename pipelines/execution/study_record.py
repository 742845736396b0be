"""A checked study as its workers get it, and as its ledger records it."""

import json
import platform
import time
import uuid
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.execution.watched_files import code_digests, named_file_digests
from shoptune.pipelines.inputs.schema import RESOLVED_KEYS, InstanceReadOptions
from shoptune.pipelines.storage.metadata import Kind, Metadata, StoredSettings
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.objectives import objectives_of

PACKAGES = ("shoptune", "numpy", "scipy", "numba", "optuna", "ray", "mlflow")
# Keys of a study file that the ledger keeps elsewhere, or that may change when it is resumed.
_STORED_APART: Mapping[str, bool | set[str]] = {
    "target": True,
    "aggregate": True,
    "budget": True,
    "derived": True,
    "experiment": True,
    "tags": True,
    "keep_files": True,
    "parameters": True,
    "resources": True,
    "version": True,
    "compare": {"seeds", "tuned_on", "changed"},
}


def new_metadata(kind: Kind, name: str, workload: Workload) -> Metadata:
    """Return what every new ledger records about itself."""
    return Metadata(
        kind=kind,
        name=name,
        uid=uuid.uuid4().hex,
        created=time.time(),
        base=str(workload.base),
        target=workload.target.as_stored(),
        resources=workload.resources.model_dump(exclude_defaults=True),
        reading=workload.read_options.model_dump(exclude_defaults=True),
        code=code_digests(workload),
        required_metrics=list(workload.required_metrics),
        outline=workload.outline.model_dump(
            mode="json", exclude={"metrics"}, exclude_defaults=True
        ),
        objectives=[each.as_stored() for each in objectives_of(workload.target, {})],
        versions={"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    )


def workload_of(study: Study) -> Workload:
    file = study.file
    read = file.instances.read_options if file.instances else InstanceReadOptions()
    return Workload(
        study.target,
        study.base,
        study.instances,
        file.resources,
        read,
        file.keep_files,
        len(study.train),
        outline=study.outline,
    )


def metadata_of(study: Study) -> Metadata:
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
    workload = workload_of(study)
    choices = {name: parameter.options for name, parameter in study.space.parameters.items()}
    resolved = file.model_dump(mode="json", include=set(RESOLVED_KEYS))
    return replace(
        new_metadata("study", file.name, workload),
        named_files=named_file_digests(workload, choices),
        objectives=[each.as_stored() for each in study.objectives],
        training_instances=len(study.train),
        defaults=dict(study.defaults) if study.defaults and not study.contenders else None,
        experiment=file.experiment,
        tags={name: str(value) for name, value in file.tags.items()},
        text=study.text,
        settings=settings,
        resolved=resolved | {"stages": list(study.stages)},
        budgets=[study.budget.model_dump(exclude_none=True)],
        cost_meaning=study.cost_meaning,
        repeatable=study.repeatable,
        warnings=study.warnings,
    )
