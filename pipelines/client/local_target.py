"""A function or a program that stays on the user's machines, for a study that the service holds."""

import logging
from collections.abc import Mapping
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.external import ExternalSettings
from shoptune.pipelines.targets.target import Target

log = logging.getLogger(__name__)


def as_external(raw: RawStudy) -> dict[str, Any]:
    """Return a study's keys, with only those of its target that say what a cost means."""
    file, settings = StudyFile.model_validate(raw.settings), dict[str, Any](raw.settings)
    if "external" in file.target:
        return settings
    target = _runnable(file.target)
    if not file.parameters:
        raise StudyError("parameters: list them, as the service cannot learn them from the runs")
    settings["target"] = {"external": True, **_meaning(target)}
    stopping, wanted = target.stopping_in(raw.base), file.search.stop_early
    if stopping.short_runs and wanted is not False:
        if wanted:
            raise StudyError("search.stop_early: runs that are made elsewhere must report a curve")
        log.warning("The target reports no curve, so none of its runs will be stopped early.")
    is_timed = target.cost_spec.is_time or "seconds" in file.objectives
    if target.anytime.steps and wanted is None:  # an external study has another default
        stops = stopping.by_curve and not is_timed
        settings["search"] = {**(settings.get("search") or {}), "stop_early": stops}
    return settings


def target_for(hosted: Mapping[str, Any], raw: RawStudy) -> Target:
    """Build a file's target, with what a hosted study's says of costs. The service scores them."""
    if not isinstance(keys := raw.settings.get("target"), dict):
        raise StudyError("target: is missing; add one with 'python' or 'command'")
    derived = {"derived": raw.settings["derived"]} if raw.settings.get("derived") else {}
    own, usual = _runnable(keys | derived), ExternalSettings(external=True).model_dump()
    explicit_defaults = {key: keys[key] for key in keys if usual.get(key) == keys[key] is not None}
    for key, value in (explicit_defaults | _meaning(own)).items():
        if (studys := hosted.get(key, usual.get(key))) != value:
            theirs = "does not have it" if studys is None else f"has {studys!r}"
            raise StudyError(f"target.{key} is {value!r} here, and the study {theirs}")
    with error_context("target"):
        merged = {**keys, **hosted}
        return parse_target({k: v for k, v in merged.items() if k not in ("external", "score")})


def _runnable(keys: Mapping[str, Any]) -> Target:
    if not keys.keys() & {"python", "command"}:
        raise StudyError("target: 'shoptune work' runs one with 'python' or 'command'")
    with error_context("target"):
        return parse_target(keys)


def _meaning(target: Target) -> dict[str, Any]:
    keys = {*ExternalSettings.model_fields, "derived", "score"}
    is_part_of_the_cost = target.limits.clock and target.cost_spec.can_be_capped
    if not is_part_of_the_cost:  # then the limit only ends a run that hangs
        keys.remove("time_limit")
    return {key: value for key, value in target.as_stored().items() if key in keys}
