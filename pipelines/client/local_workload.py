"""What a machine needs to make the trials of a service's study: a target, and the instances."""

from collections.abc import Collection
from dataclasses import replace

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.client.local_instances import LocalInstance, matched
from shoptune.pipelines.client.local_target import target_for
from shoptune.pipelines.errors import error_context
from shoptune.pipelines.inputs.instance_refs import InstanceRef, matching_files
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import Instances, Resources
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.job import Outline
from shoptune.pipelines.targets.rpd import RAW_COST


def workload_for(hosted: Ledger, raw: RawStudy) -> Workload:
    """Of a file here, only `target`, `instances` and `resources` count."""
    metadata = hosted.metadata
    with error_context(raw.label):
        target = target_for(metadata.target, raw)
        instances = _found_here(hosted.instances().values(), raw)
        with error_context("target"):
            target.check(raw.base, instances, hosted.space().parameters)
        resources = Resources.model_validate(raw.settings.get("resources") or {})
    metrics = [name for name in metadata.required_metrics if name != RAW_COST]
    return Workload(
        target,
        raw.base,
        {each.name: each for each in instances},
        resources,
        keep_files=(),
        training_instances=metadata.training_instances,
        outline=Outline.model_validate(metadata.outline | {"metrics": metrics}),
    )


def _found_here(hosted: Collection[InstanceRef], raw: RawStudy) -> list[InstanceRef]:
    given = raw.settings.get("instances")
    lists = Instances.model_validate(given) if given else None
    entries = [*lists.train, *lists.test] if lists else []
    files = {str(file): file for entry in entries for file in matching_files(entry, raw.base)}
    named = (each.name for each in hosted if not each.content)
    files |= {name: raw.base / name for name in named if (raw.base / name).is_file()}
    here = {name: LocalInstance.of_file(file) for name, file in files.items()}
    found = here | matched(hosted, here)
    return [
        replace(each, path=str(own.given), digest=own.digest)
        if (own := found.get(each.name))
        else each
        for each in hosted
    ]
