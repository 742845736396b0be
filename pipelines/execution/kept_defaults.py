"""Letting a study go on with the defaults that held when it began."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic_core import to_jsonable_python

from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.storage.metadata import Metadata


def with_kept_defaults(raw: RawStudy, stored: Metadata) -> RawStudy:
    """Write out each key that the study has always left to a default which has changed since."""
    settings: dict[str, Any] = dict(raw.settings)
    given_then: Mapping[str, Any] = stored.settings
    resolved: Mapping[str, Any] = stored.resolved
    for key, then in resolved.items():
        if isinstance(then, dict) and isinstance(given := settings.get(key, {}), dict):
            today = to_jsonable_python(StudyFile.model_fields[key].default)
            left_out = then.keys() - given_then.get(key, {}).keys()
            if kept := {name: then[name] for name in left_out if then[name] != today[name]}:
                settings[key] = kept | given
    # The stages are not written out, as a design that is asked for must fit the budget.
    keeps_design = "stages" not in settings and "taguchi" in resolved.get("stages", ())
    kept_raw = replace(raw, settings=settings, keeps_design=keeps_design)
    return raw if kept_raw == raw else kept_raw


def without_newer_keys(now: Metadata, stored: Metadata) -> Metadata:
    """A key that a later release has added is no change, unless the study sets it."""
    given: Mapping[str, Any] = now.settings
    resolved = dict(now.resolved)
    for key, section in now.resolved.items():
        if isinstance(section, dict):
            known = {*stored.resolved.get(key, section), *given.get(key, ())}
            resolved[key] = {name: value for name, value in section.items() if name in known}
    return replace(now, resolved=resolved)
