"""Writing what Python programs put into a study: paths, NumPy numbers, Optuna's distributions."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

import yaml

from shoptune.pipelines.errors import StudyError


def as_yaml(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, str | PathLike):
            plain = re.fullmatch(r"(?!null$|true$|false$)[a-z][\w.-]*", str(data), re.IGNORECASE)
            return self.represent_scalar("tag:yaml.org,2002:str", str(data), None if plain else '"')
        return (
            super().represent_data(data) if _is_plain(data) else self.represent_data(_plain(data))
        )


def _is_plain(data: object) -> bool:
    return data is None or type(data) in (bool, int, float, list, dict)


def _plain(data: Any) -> object:
    if isinstance(data, list | tuple | range):
        return list(data)
    if type(data).__module__ == "optuna.distributions":
        return _parameter_of(data)
    for method in ("tolist", "to_serialized_dict"):  # NumPy's, and ConfigSpace's
        if hasattr(data, method):
            return getattr(data, method)()
    if isinstance(data, Mapping):
        return dict(data)
    raise StudyError(
        f"a study cannot hold {data!r:.60}. A parameter's value is a number, text, a truth value "
        "or None, and its domain a list, a mapping such as {'type': 'float', 'range': [0, 1]} or "
        "an Optuna distribution. To choose among objects, tune a name and look the object up"
    )


def _parameter_of(distribution: Any) -> dict[str, object]:
    if hasattr(distribution, "choices"):
        return {"choices": distribution.choices}
    low, high, step = distribution.low, distribution.high, distribution.step
    if low == high:
        return {"value": low}
    whole = "Int" in type(distribution).__name__
    settings: dict[str, object] = {"type": "int" if whole else "float", "range": [low, high]}
    if distribution.log:
        settings["log"] = True
    if step and not (whole and step == 1):
        settings["step"] = step
    return settings
