"""A parameter space in a file of its own: PCS, or ConfigSpace's JSON or YAML."""

import json
from pathlib import Path

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.lines import text_of
from shoptune.pipelines.inputs.smac.config_space import read_config_space
from shoptune.pipelines.inputs.smac.pcs import read_pcs
from shoptune.pipelines.inputs.smac.rules import SpaceSettings
from shoptune.pipelines.inputs.yaml_io import parse_yaml


def read_space(path: Path) -> SpaceSettings:
    suffix = path.suffix.lower()
    if suffix not in (".json", ".yaml", ".yml"):
        return read_pcs(path)
    text = text_of(path)
    with error_context(path.name):
        if suffix != ".json":
            return read_config_space(
                parse_yaml(text.replace("!!python/tuple", ""), from_pyyaml=True)
            )
        try:
            return read_config_space(json.loads(text))
        except json.JSONDecodeError as error:
            raise StudyError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
        except RecursionError:
            raise StudyError("it nests too deeply") from None
