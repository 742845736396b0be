"""Finding a study's text, and changing it as the command line asks."""

import re
import textwrap
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from pydantic import JsonValue

from shoptune.instances.text import read_text
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.irace.scenario import is_scenario, read_scenario
from shoptune.pipelines.inputs.yaml_io import parse_yaml
from shoptune.pipelines.studies import ready_made
from shoptune.tuning.errors import hint

MAX_STUDY_BYTES = 2_000_000

StudySource = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class RawStudy:
    """A study as written, before it is checked. `label` names it in error messages."""

    label: str
    text: str
    base: Path
    settings: dict[str, JsonValue]
    workers: int | None = None


def read_study(source: StudySource, changes: Mapping[str, Any], *, full: bool = False) -> RawStudy:
    """Read a file, a ready-made study or a mapping, and set the dotted keys of `changes`."""
    label, text, base, name = _locate(source)
    with error_context(label):
        scenario = not isinstance(source, Mapping) and is_scenario(Path(source), text)
        settings, workers = read_scenario(Path(label)) if scenario else (parse_yaml(text), None)
        text = as_yaml(settings) if scenario else text
        if not isinstance(settings, dict):
            raise StudyError("a study is a mapping with keys such as target, instances and budget")
        larger = settings.pop("full", None)
        if full and not isinstance(larger, dict):
            raise StudyError("--full needs a mapping 'full' in the study, and this one has none")
        replaced = {**(larger if full else {}), **changes}
        for key, value in replaced.items():
            settings = _changed(settings, str(key).split("."), deepcopy(value))
    if replaced:
        text += "\n# Replaced for this run:\n" + textwrap.indent(as_yaml(replaced), "#   ")
    return RawStudy(label, text, base, {"name": name} | settings, workers)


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


def as_yaml(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Writes what Python programs put into a study: paths, tuples, NumPy numbers."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, str | PathLike):
            plain = re.fullmatch(r"[A-Za-z][\w.-]*", str(data))
            return self.represent_scalar("tag:yaml.org,2002:str", str(data), None if plain else '"')
        if hasattr(data, "tolist"):
            return self.represent_data(data.tolist())
        if callable(data):
            raise StudyError(f"study: name the function as text, like 'file.py:solve', not {data}")
        return super().represent_data(list(data) if isinstance(data, tuple | range) else data)
