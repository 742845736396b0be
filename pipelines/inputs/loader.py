"""Finding a study's text, and changing it as the command line asks."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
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

StudySource = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class RawStudy:
    """A study as written, before it is checked. `label` names it in error messages."""

    label: str
    text: str
    base: Path
    settings: dict[str, JsonValue]
    workers: int | None = None
    in_memory: InMemory | None = None


def read_study(
    source: StudySource,
    changes: Mapping[str, Any],
    *,
    instances: Mapping[str, Any] | None = None,
    full: bool = False,
    former_text: str | None = None,
) -> RawStudy:
    """Read a file, a ready-made study or a mapping, and set the dotted keys of `changes`.

    `instances` replace the lists `train` and `test`, and are relative to the current folder.
    `former_text` stands in for that of a ready-made study.
    """
    source, in_memory = take_function(source) if isinstance(source, Mapping) else (source, None)
    label, text, base, name = _locate(source)
    text = former_text or text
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
        larger = settings.pop("full", None)
        if full and not isinstance(larger, dict):
            raise StudyError("--full needs a mapping 'full' in the study, and this one has none")
        replaced = {**(larger if full else {}), **changes}
        for kind, given in (instances or {}).items():
            entries = in_memory.entries(given, kind) if in_memory else from_here(given)
            replaced[f"instances.{kind}"] = entries
        for key, value in replaced.items():
            if str(key).startswith("parameters."):
                settings = _with_space(settings, base)
            settings = _changed(settings, str(key).split("."), parse_yaml(as_yaml(value)))
        settings = _with_space(settings, base)
    if replaced:
        text += REPLACED_HEADING + textwrap.indent(as_yaml(replaced), "#   ")
    return RawStudy(label, text, base, {"name": name} | settings, workers, in_memory)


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
