"""Finding a study's text, and changing it as the command line asks."""

import logging
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import JsonValue

from shoptune.instances.text import read_text
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.in_memory import InMemory, take_function
from shoptune.pipelines.inputs.instance_refs import from_here
from shoptune.pipelines.inputs.irace import scenario as irace_scenario
from shoptune.pipelines.inputs.smac import scenario as smac_scenario
from shoptune.pipelines.inputs.smac.config_space import read_config_space
from shoptune.pipelines.inputs.smac.keys import is_smac_scenario
from shoptune.pipelines.inputs.smac.space_files import read_space
from shoptune.pipelines.inputs.yaml_io import parse_yaml
from shoptune.pipelines.studies import ready_made
from shoptune.tuning.errors import hint

MAX_STUDY_BYTES = 2_000_000
REPLACED_HEADING = "\n# Replaced for this run:\n"
_COMMENT = "#   "

StudySource = str | PathLike[str] | Mapping[str, Any]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RawStudy:
    """A study as written, before it is checked.

    Attributes:
        label: What error messages call it.
        began_earlier: It goes on from before format version 4, and is read as it was then.
        keeps_design: It began with the stage `taguchi`, whether or not it spoke of it.
    """

    label: str
    text: str
    base: Path
    settings: dict[str, JsonValue]
    workers: int | None = None
    in_memory: InMemory | None = None
    began_earlier: bool = False
    keeps_design: bool = False


def read_study(
    source: StudySource | RawStudy,
    changes: Mapping[str, Any],
    *,
    instances: Mapping[str, Any] | None = None,
    full: bool = False,
    former_text: str | None = None,
) -> RawStudy:
    """Read a file, a ready-made study, a mapping or a stored one, and set the keys of `changes`.

    `instances` replace the lists `train` and `test`, and are relative to the current folder.
    `former_text` stands in for that of a ready-made study.
    """
    raw = source if isinstance(source, RawStudy) else _as_written(source, former_text)
    settings: dict[str, Any] = dict(raw.settings)
    base, in_memory = raw.base, raw.in_memory
    with error_context(raw.label):
        larger = settings.pop("full", None)
        if full and not isinstance(larger, dict):
            raise StudyError("--full needs a mapping 'full' in the study, and this one has none")
        replaced = {**(larger if full else {}), **changes}
        for kind, given in (instances or {}).items():
            entries = in_memory.entries(given, kind) if in_memory else from_here(given)
            replaced[f"instances.{kind}"] = entries
        settings = _with_space(_with_replaced(settings, replaced, base), base)
    return replace(raw, text=raw.text + replaced_comment(replaced), settings=settings)


def replaced_comment(replaced: Mapping[str, Any]) -> str:
    """Return what a study's stored text gets at its end for keys that were replaced."""
    return REPLACED_HEADING + textwrap.indent(as_yaml(replaced), _COMMENT) if replaced else ""


def settings_in(text: str, base: Path) -> dict[str, Any]:
    """Return the keys of a study's stored text, with those in its closing comments replaced."""
    written, *comments = text.split(REPLACED_HEADING)
    settings = {key: value for key, value in parse_yaml(written).items() if key != "full"}
    for comment in comments:
        lines = (line.removeprefix(_COMMENT) for line in comment.split("\n"))
        settings = _with_replaced(settings, parse_yaml("\n".join(lines)), base)
    return settings


def _as_written(source: StudySource, former_text: str | None) -> RawStudy:
    source, in_memory = take_function(source) if isinstance(source, Mapping) else (source, None)
    label, text, base, name = _locate(source)
    text = former_text or text
    if REPLACED_HEADING in text:
        log.warning(
            "%s ends with keys that were replaced for an earlier run. They are a comment, and "
            "have no effect; give that study's folder in place of this file to have them.",
            label,
        )
        text = text.replace(REPLACED_HEADING, "\n# Replaced for an earlier run:\n")
    with error_context(label):
        workers, path = None, Path() if isinstance(source, Mapping) else Path(source)
        is_yaml = isinstance(source, Mapping) or path.suffix.lower() in (".yaml", ".yml", ".json")
        if not is_yaml and is_smac_scenario(text):
            settings, base = smac_scenario.read_scenario(path)
            text = as_yaml(settings)
        elif not is_yaml and irace_scenario.is_scenario(path, text):
            settings, workers = irace_scenario.read_scenario(path)
            text = as_yaml(settings)
        elif not isinstance(settings := parse_yaml(text), dict):
            raise StudyError("a study is a mapping with keys such as target, instances and budget")
    return RawStudy(label, text, base, {"name": name} | settings, workers, in_memory)


def _with_replaced(
    settings: dict[str, Any], replaced: Mapping[str, Any], base: Path
) -> dict[str, Any]:
    for key, value in replaced.items():
        if str(key).startswith("parameters."):
            settings = _with_space(settings, base)
        if str(key).startswith("instances.") and isinstance(settings.get("instances"), list | str):
            settings = settings | {"instances": {"train": settings["instances"]}}
        settings = _changed(settings, str(key).split("."), parse_yaml(as_yaml(value)))
    return settings


def _with_space(settings: dict[str, Any], base: Path) -> dict[str, Any]:
    """Write out `parameters` if they are a file's name, or in ConfigSpace's form."""
    given = settings.get("parameters")
    with error_context("parameters"):
        if isinstance(given, str):
            space = read_space(base / Path(given).expanduser())
        elif isinstance(given, dict) and {"hyperparameters", "conditions"} <= given.keys():
            space = read_config_space(given)
        else:
            return settings
    own = settings.get("forbidden") or []
    forbidden = [*space.forbidden, *(own if isinstance(own, list) else [own])]
    # Such spaces are as a rule too wide for a design.
    usual = {"stages": ["search", "confirm"]}
    return usual | settings | {"parameters": space.parameters, "forbidden": forbidden}


def _locate(source: StudySource) -> tuple[str, str, Path, str]:
    if isinstance(source, Mapping):
        return "study", as_yaml(dict(source)), Path.cwd(), "study"
    path, named = Path(source), ready_made()
    if str(source) in named and not path.is_file():
        return str(source), named[str(source)], Path.cwd(), str(source)
    if not path.exists():
        raise StudyError(
            f"there is no file or ready-made study '{source}'; {hint(str(source), named)}"
        )
    if path.is_dir():
        raise StudyError(f"{source} is a folder without a study's ledger.db; name a study file")
    try:
        return (
            str(source),
            read_text(path, MAX_STUDY_BYTES),
            path.absolute().parent.resolve(),
            path.stem,
        )
    except OSError as error:
        raise StudyError(f"cannot read {source}: {error.strerror}") from None


def _changed(settings: JsonValue, keys: list[str], value: JsonValue) -> Any:
    if not keys:
        return value
    section = settings if isinstance(settings, dict) else {}
    return section | {keys[0]: _changed(section.get(keys[0]), keys[1:], value)}
