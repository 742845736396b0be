"""Letting a study that an earlier release began go on as it began."""

from dataclasses import replace
from pathlib import Path

from pydantic import JsonValue

from shoptune.pipelines.inputs.instance_facts import NO_FACTS
from shoptune.pipelines.inputs.irace.instance_lists import without_copy_number
from shoptune.pipelines.inputs.loader import REPLACED_HEADING, RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.migrations.former_mean import has_former_mean, with_former_mean
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.studies import is_released_text, ready_made
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.version_3 import with_former_calls
from shoptune.tuning.space.space import Config, Space

# What a scenario may now give to its target, but did not before format version 3.
_NEWER_IRACE_KEYS = ("bound_digits", "min_time", "aclib")


def former_text(source: object, out: Path | None) -> str | None:
    """Return the text with which a ready-made study began in its folder, if that is outdated."""
    if not isinstance(source, str) or source not in ready_made() or Path(source).is_file():
        return None
    if not ((folder := out or Path("runs", source)) / LEDGER_FILE).is_file():
        return None
    with Ledger(folder) as ledger:
        text = ledger.metadata.text.partition(REPLACED_HEADING)[0]
    return text if is_released_text(source, text) else None


def began_under_version_1(folder: Path) -> bool:
    """A comparison of version 1 recorded its contenders without the parameters that came later."""
    if not (folder / LEDGER_FILE).is_file():
        return False
    with Ledger(folder) as ledger:
        return ledger.metadata.first_version == 1


def as_it_was_read(raw: RawStudy, stored: Metadata) -> RawStudy:
    """Keep the calls and the conditions of a study from before format version 4, and its mean."""
    target = raw.settings.get("target")
    if isinstance(target, dict) and has_former_mean(stored.target):
        target = with_former_mean(target)
        raw = replace(raw, settings=raw.settings | {"target": target})
    if not isinstance(target, dict) or stored.first_version >= 4:
        return raw
    settings = raw.settings | {"target": with_former_calls(target)}
    return replace(raw, settings=settings, began_earlier=True)


def as_it_began(study: Study, raw: RawStudy, ledger: Ledger) -> Study:
    stored = ledger.metadata
    if stored.kind != "study":
        return study
    if "irace" in study.file.target and stored.first_version < 3:
        study = Study.of(replace(raw, settings=_scenario_as_it_was_read(study.file, ledger)))
    if stored.first_version < 7:  # the groups of built-in instances would change its blocks
        train, test = ([replace(i, facts=NO_FACTS) for i in s] for s in (study.train, study.test))
        study = replace(study, train=train, test=test)
    if study.target.built_in and stored.target == study.target.as_stored():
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

    A run that lacks them has their `former` values, under which the solver behaves as it did. One
    that the study file lists stays in, so that `require_same` names it as a change.
    """
    if study.contenders:
        return replace(study, contenders=_contenders_as_they_ran(study, ledger))

    stored = ledger.metadata.settings["parameters"]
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


def _contenders_as_they_ran(study: Study, ledger: Ledger) -> dict[str, Config]:
    from shoptune.solvers.algorithms import algorithm_named  # it imports Numba

    first_of_solver: dict[object, Config] = {}
    for _, config in sorted(ledger.history.configs.items()):
        first_of_solver.setdefault(config.get("solver", study.file.target["solver"]), config)
    contenders = {}
    for name, config in study.contenders.items():
        algorithm = algorithm_named(str(config["solver"]))
        given = study.file.compare.contenders[name]
        if given.get("preset") == "tuned" and ledger.metadata.first_version < 3:
            values = algorithm.first_preset | given | {"preset": "paper"}
            config = study.target.contender(values, study.space)
        known = first_of_solver.get(algorithm.name, config).keys() | given.keys()
        contenders[name] = config.only(config.keys() - (algorithm.parameters.keys() - known))
    return contenders
