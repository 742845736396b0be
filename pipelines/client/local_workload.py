"""What a machine needs to make the trials of a service's study: a target, and the instances."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.client.local_target import target_for
from shoptune.pipelines.client.submission import stand_in_for
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import InstanceRef, file_digest, matching_files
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


def _found_here(hosted: Iterable[InstanceRef], raw: RawStudy) -> list[InstanceRef]:
    """A file is known by its content, so it may lie elsewhere than it did for the submission."""
    given = raw.settings.get("instances")
    lists = Instances.model_validate(given) if given else None
    entries = [*lists.train, *lists.test] if lists else []
    listed = [file for entry in entries for file in matching_files(entry, raw.base)]
    by_digest = {digest: file for file in listed for digest in _digests_of(file)}
    found = []
    for each in hosted:
        named = raw.base / each.name
        if each.content or not (each.path or named.is_file()):
            found.append(each)
            continue
        is_unchecked = each.digest in ("", _digest(b""))
        has_its_name = named.is_file() and (is_unchecked or each.digest in _digests_of(named))
        if not (file := named if has_its_name else by_digest.get(each.digest)):
            fault = "differs from the study's" if named.is_file() else f"is not in {raw.base}"
            raise StudyError(
                f"the instance {each.name} {fault}, and no listed file has its content"
            )
        found.append(replace(each, path=str(file), digest=file_digest(file)))
    return found


def _digests_of(file: Path) -> tuple[str, str]:
    """Return what the service would have noted of the file, and of what is sent in its place."""
    stand_in = stand_in_for(file)
    return stand_in.decode(), _digest(stand_in)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
