"""Deciding whether a study may carry on in a folder that holds one already."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.workload import Workload
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.study import Study
from shoptune.tuning.space.space import Config, Space

SHOWN = 5


def require_same(ledger: Ledger, facts: Mapping[str, Any], workload: Workload) -> None:
    """Raise, naming what changed, unless the ledger is of the study that `facts` describe."""
    before = {name: ledger.fact(name) for name in ("kind", "target")} | ledger.fact("settings", {})
    now = {name: facts[name] for name in ("kind", "target")} | facts["settings"]
    instances = {name: instance.digest for name, instance in workload.instances.items()}
    changes = [
        *_differences("", before, now),
        *_changed_files(
            "instance",
            {k: instance.digest for k, instance in ledger.instances().items()},
            instances,
        ),
        *_changed_files("file", ledger.fact("code"), facts["code"]),
    ]
    if changes:
        more = [f"and {len(changes) - SHOWN} more"] * (len(changes) > SHOWN)
        raise StudyError(
            f"{ledger.folder} holds a study that differs from this one:\n  "
            + "\n  ".join(changes[:SHOWN] + more)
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
        same_target = ledger.fact("target") == study.target.as_stored()
        if not (same_target and ledger.fact("kind") == "study" and ledger.has_good_run()):
            return study
        stored, configs = ledger.fact("settings")["parameters"], ledger.configs().values()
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


def _differences(path: str, before: Any, now: Any) -> Iterator[str]:
    if isinstance(before or {}, dict) and isinstance(now or {}, dict) and (before or now):
        for key in {**(before or {}), **(now or {})}:
            yield from _differences(f"{path}.{key}", (before or {}).get(key), (now or {}).get(key))
    elif before != now:
        old, new = ("not set" if value is None else f"{value!r:.80}" for value in (before, now))
        yield f"{path[1:]} was {old} and is now {new}"


def _changed_files(kind: str, before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **now}:
        if before.get(name) != now.get(name):
            fate = "is new" if name not in before else "has changed" if name in now else "is gone"
            yield f"the {kind} {name} {fate}"
