"""Deciding whether a study may carry on in a folder that holds one already."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.study import Study
from shoptune.tuning.space.space import Config, Space

SHOWN = 5


def require_same(ledger: Ledger, metadata: Metadata, workload: Workload) -> None:
    """Raise, naming what changed, unless the ledger is of the study that `metadata` describes."""
    stored = ledger.metadata
    before, now = _definition(stored), _definition(metadata)
    if ledger.version == 1:  # it has no yardstick, and takes the one that the study has now
        now["target"] = {k: v for k, v in metadata.target.items() if k != "timeout_penalty"}
    else:
        before["aggregate"], now["aggregate"] = _aggregates(stored), _aggregates(metadata)
    changes = [
        *_differences("", before, now),
        *_changed_files("instance", _digests(ledger.instances()), _digests(workload.instances)),
        *_changed_files("file", stored.code, metadata.code),
    ]
    if len(changes) > SHOWN:
        changes[SHOWN:] = [f"and {len(changes) - SHOWN} more"]
    if changes:
        raise StudyError(
            f"{ledger.folder} holds a study that differs from this one:\n  "
            + "\n  ".join(changes)
            + "\nUndo the change to resume it, or choose another folder with --out."
        )


def without_newer_parameters(study: Study, folder: Path) -> Study:
    """Leave out the parameters that a built-in solver has gained since a folder's study began.

    The solver gives them their defaults, under which it must behave as it did without them. One
    that the study file lists stays in, so that `require_same` names it as a change.
    """
    if not study.target.reads_shops or not (folder / LEDGER_FILE).is_file():
        return study
    with Ledger(folder) as ledger:
        same_target = ledger.metadata.target == study.target.as_stored()
        if not (same_target and ledger.metadata.kind == "study" and ledger.has_good_run()):
            return study
        stored, configs = ledger.metadata.settings["parameters"], ledger.configs().values()
    if study.contenders:
        contenders = {name: _as_it_ran(each, configs) for name, each in study.contenders.items()}
        return replace(study, contenders=contenders)

    kept = {*stored, *study.file.parameters}
    parameters = {name: each for name, each in study.space.parameters.items() if name in kept}
    rules = [rule.text for rule in study.space.forbidden if rule.names <= kept]
    return replace(
        study,
        space=Space(parameters, rules),
        factors={
            k: factor for k, factor in study.factors.items() if set(factor.parameters) <= kept
        },
        defaults=study.defaults and study.defaults.only(kept),
        starts=[config.only(kept) for config in study.starts],
    )


def _as_it_ran(contender: Config, configs: Collection[Config]) -> Config:
    same_solver = [config for config in configs if config.get("solver") == contender["solver"]]
    known = {name for config in same_solver for name in config}
    return contender.only(known) if known else contender


def _definition(metadata: Metadata) -> dict[str, JsonValue]:
    stored = asdict(metadata)
    return {"kind": stored["kind"], "target": stored["target"], **stored["settings"]}


def _aggregates(metadata: Metadata) -> str:
    yardsticks = [objective["yardstick"] for objective in asdict(metadata)["objectives"]]
    return ", ".join(dict.fromkeys(yardstick["aggregate"] for yardstick in yardsticks))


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


def _changed_files(kind: str, before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **now}:
        if before.get(name) != now.get(name):
            fate = "is new" if name not in before else "has changed" if name in now else "is gone"
            yield f"the {kind} {name} {fate}"
