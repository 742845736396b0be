"""Letting a study that an earlier release began go on as it began."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from pydantic import JsonValue

from shoptune.pipelines.inputs.irace.instance_lists import without_copy_number
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.study import Study
from shoptune.tuning.space.space import Config, Space

# What a scenario may now give to its target, but did not before format version 3.
_NEWER_IRACE_KEYS = ("bound_digits", "min_time", "aclib")


def as_it_began(study: Study, raw: RawStudy, folder: Path) -> Study:
    if not (folder / LEDGER_FILE).is_file():
        return study
    with Ledger(folder) as ledger:
        if ledger.metadata.kind != "study" or not ledger.has_good_run():
            return study
        if "irace" in study.file.target and ledger.metadata.first_version < 3:
            return Study.of(replace(raw, settings=_scenario_as_it_was_read(study.file, ledger)))
        if study.target.reads_shops and ledger.metadata.target == study.target.as_stored():
            return _without_newer_parameters(study, ledger)
    return study


def _scenario_as_it_was_read(file: StudyFile, ledger: Ledger) -> dict[str, JsonValue]:
    """Leave out the keys, the defaults of irace 4 and the repeated lines that were passed over."""
    stored, settings = ledger.metadata, file.model_dump(mode="json", exclude_unset=True)
    dropped = [
        *_NEWER_IRACE_KEYS,
        *([] if "capping" in stored.target else ["capping", "timeout_penalty"]),
    ]
    settings["target"] = {key: value for key, value in file.target.items() if key not in dropped}
    listed = stored.settings.get("instances", {})
    before = (listed.get("train", []), listed.get("test", []))
    now = (file.instances.train, file.instances.test) if file.instances else ((), ())
    if all(
        set(old) == set(map(without_copy_number, new)) for old, new in zip(before, now, strict=True)
    ):
        settings["instances"] = listed
    return settings


def _without_newer_parameters(study: Study, ledger: Ledger) -> Study:
    """Leave out the parameters that a built-in solver has gained since the study began.

    The solver gives them their defaults, under which it must behave as it did without them. One
    that the study file lists stays in, so that `require_same` names it as a change.
    """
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
