"""Comparing a study with what an earlier release recorded of it, and completing that record."""

from dataclasses import replace

from shoptune.pipelines.migrations.former_faults import as_former_fault
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.schema import VERSION
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.version_3 import FORMER_CALLS


def comparable(stored: Metadata, now: Metadata) -> tuple[Metadata, Metadata]:
    """Take out of two records of a study the differences that only their releases make."""
    if stored.given_version == 1:  # it has no aggregation, and takes the one that the study has now
        stored = replace(stored, objectives=now.objectives)
        now = _without_key(now, "timeout_penalty")
    if stored.first_version < 3 and "overlap" not in stored.settings.get("search", {}):
        now = _without_former_overlap(now)
    overlooked = _unwatched(stored, now)
    code = {name: digest for name, digest in now.code.items() if name not in overlooked}
    return comparable_targets(stored, replace(now, code=code))


def comparable_targets(stored: Metadata, now: Metadata) -> tuple[Metadata, Metadata]:
    """The calls from before format version 4 are no change, unless `former_faults` finds one."""
    if stored.first_version >= 4:
        return stored, now
    return _without_key(stored, FORMER_CALLS), _without_key(now, FORMER_CALLS)


def was_called_wrongly(stored: Metadata, study: Study) -> bool:
    return stored.first_version < 4 and bool(version_3.faults(study.target, study.base, ()))


def complete_record(ledger: Ledger, study: Study, now: Metadata) -> None:
    """Add what an earlier format lacks, from the study as it has just been given."""
    stored = ledger.metadata
    if stored.given_version < 4:
        faults = version_3.faults(study.target, study.base, ())
        faults += [
            f"{name} was not watched, so some runs may be of another version of it"
            for name in _unwatched(stored, now)
        ]
        warnings = [*now.warnings, *map(as_former_fault, faults)]
        ledger.update_metadata(warnings=warnings, code=now.code, named_files=now.named_files)
    if stored.given_version < 3:
        ledger.update_metadata(defaults=now.defaults)
    if stored.given_version == 1:
        ledger.update_metadata(
            target=now.target,
            objectives=now.objectives,
            training_instances=now.training_instances,
            conclusion=None,
        )
    if stored.given_version < VERSION:
        ledger.update_metadata(given_version=VERSION)


def _unwatched(stored: Metadata, now: Metadata) -> list[str]:
    """List the files of a target that a release before format version 4 has overlooked."""
    return [name for name in now.code if name not in stored.code and stored.given_version < 4]


def _without_key(metadata: Metadata, key: str) -> Metadata:
    return replace(metadata, target={k: v for k, v in metadata.target.items() if k != key})


def _without_former_overlap(now: Metadata) -> Metadata:
    """An overlap of 2 was the default before format version 3, and so was not stored."""
    search = now.resolved["search"]
    if search["overlap"] != 2:
        return now
    return replace(now, resolved=now.resolved | {"search": search | {"overlap": None}})
