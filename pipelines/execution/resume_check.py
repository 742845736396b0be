"""Deciding whether a study may carry on in a folder that holds one already."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import NamedTuple

from pydantic import JsonValue

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.kept_defaults import without_newer_keys
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.migrations.resuming import comparable
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import AcceptedChange, Metadata
from shoptune.pipelines.targets.code_identity import FUNCTION_DIGEST

SHOWN = 5
# The keys of a target that say how it is called. Any other says what its costs mean.
_HOW_IT_IS_CALLED = """
    command cost_pattern evaluator exec_dir files flag_format function irace launcher
    memory_limit_gb ok_codes option_format python retries smac switches takes_seed template
"""


class Changes(NamedTuple):
    """How a study differs from a stored one, in words. A user may accept some as harmless."""

    fundamental: list[str]
    acceptable: list[str]


def changes_since(ledger: Ledger, metadata: Metadata, workload: Workload) -> Changes:
    stored, metadata = comparable(ledger.metadata, metadata)
    before, now = _definition(stored), _definition(without_newer_keys(metadata, stored))
    of_target = target_changes(stored, metadata)
    recorded, present = ledger.instances(), _digests(workload.instances)
    if workload.target.is_external:  # a process that lacks the objects may go by their names
        present |= {
            n: i.digest for n, i in recorded.items() if i.is_object and present.get(n) == ""
        }
    instances = changed_names(_digests(recorded), present)
    fundamental = [
        *of_target.fundamental,
        *_differences("", before, now),
        *(f"the instance {name} {fate}" for name, fate in instances),
        *(
            f"the instance {name} has the {difference}"
            for name, now in workload.instances.items()
            if name in recorded and stored.first_version >= 7
            for difference in recorded[name].facts.differences(now.facts)
        ),
    ]
    return Changes(fundamental, of_target.acceptable)


def target_changes(before: Metadata, now: Metadata) -> Changes:
    changes = Changes([], [])
    for key in before.target | now.target:
        found = _differences(f".target.{key}", before.target.get(key), now.target.get(key))
        if key in _HOW_IT_IS_CALLED.split():
            changes.acceptable.extend(found)
        elif key != "import_limit":
            changes.fundamental.extend(found)
    # A named file that was not there at first has been written by the runs.
    named = {k: digest for k, digest in now.named_files.items() if k in before.named_files}
    changes.acceptable.extend(changed_code(before.code | before.named_files, now.code | named))
    return changes


def require_same(
    ledger: Ledger, metadata: Metadata, workload: Workload, *, accept: bool
) -> list[str]:
    """Raise, naming what changed, unless the ledger is of the study that `metadata` describes.

    With `accept`, an edit to the target is no reason to raise, and is returned in words.
    """
    fundamental, acceptable = changes_since(ledger, metadata, workload)
    if fundamental or (acceptable and not accept):
        changes = fundamental + acceptable
        if len(changes) > SHOWN:
            changes[SHOWN:] = [f"and {len(changes) - SHOWN} more"]
        harmless = "" if fundamental else " If it changes no run, add --accept-changes."
        raise StudyError(
            f"{ledger.folder} holds a study that differs from this one:\n  "
            + "\n  ".join(changes)
            + f"\nUndo the change to resume it.{harmless} Or start a new study in another folder "
            f"with --out, which can build on this one with --from {ledger.folder}."
        )
    if not budget_can_follow(ledger.metadata, metadata):
        raise StudyError(
            f"budget: the study in {ledger.folder} has the budget {ledger.metadata.budgets[-1]}, "
            f"which cannot be lowered or changed to {metadata.budgets[-1]}; give it or a larger "
            "one, or choose another --out"
        )
    return acceptable


def admit(ledger: Ledger, metadata: Metadata, workload: Workload, *, accept: bool) -> None:
    """Let a study carry on in a ledger, and record the edits to its target that were accepted."""
    if acceptable := require_same(ledger, metadata, workload, accept=accept):
        stored = ledger.metadata
        note = AcceptedChange(
            runs=len(ledger.history.runs), changes=acceptable, target=stored.target
        )
        ledger.update_metadata(
            accepted=[*stored.accepted, note],
            target=metadata.target,
            code=metadata.code,
            named_files=metadata.named_files,
            conclusion=None,
        )


def budget_can_follow(before: Metadata, now: Metadata) -> bool:
    old, new = before.budgets[-1], now.budgets[-1]
    return old.keys() == new.keys() and all(new[key] >= old[key] for key in new)


def changed_code(before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name, fate in changed_names(before, now):
        what = (
            "the function, or data that it uses," if name == FUNCTION_DIGEST else f"the file {name}"
        )
        yield f"{what} {fate}"


def _definition(metadata: Metadata) -> dict[str, JsonValue]:
    settings = asdict(metadata)["settings"] | metadata.resolved
    return {"kind": metadata.kind, **settings, "aggregate": _aggregates(metadata)}


def _aggregates(metadata: Metadata) -> str:
    aggregations = [objective["yardstick"] for objective in asdict(metadata)["objectives"]]
    return ", ".join(dict.fromkeys(aggregation["aggregate"] for aggregation in aggregations))


def _digests(instances: Mapping[str, InstanceRef]) -> dict[str, str]:
    return {name: instance.digest for name, instance in instances.items()}


def _differences(path: str, before: JsonValue, now: JsonValue) -> Iterator[str]:
    old_keys, new_keys = before or {}, now or {}
    if isinstance(old_keys, dict) and isinstance(new_keys, dict) and (before or now):
        for key in old_keys | new_keys:
            yield from _differences(f"{path}.{key}", old_keys.get(key), new_keys.get(key))
    elif before != now:
        old, new = ("not set" if value is None else f"{value!r:.80}" for value in (before, now))
        yield f"{path[1:]} was {old} and is now {new}"


def changed_names(before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for name in {**before, **now}:
        if name not in before:
            yield name, "is new"
        elif before[name] != now.get(name):
            yield name, "has changed" if name in now else "is gone"
