"""The JSON and YAML that ConfigSpace writes, in its present form and in its earlier ones."""

import logging
from collections.abc import Mapping
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.lines import number_in
from shoptune.pipelines.inputs.smac.rules import SpaceSettings, all_of, any_of, numeric

Item = Mapping[str, Any]

_SIGNS = {
    "EQ": "==",
    "EQUALS": "==",
    "NEQ": "!=",
    "LT": "<",
    "LE": "<=",
    "GT": ">",
    "GE": ">=",
    "LESS": "<",
    "GREATER": ">",
}
_JOINTS = {"AND": all_of, "OR": any_of}
_DISTRIBUTIONS = ("uniform", "normal", "beta")

log = logging.getLogger(__name__)


def read_config_space(data: object) -> SpaceSettings:
    if not isinstance(data, Mapping) or not isinstance(data.get("hyperparameters"), list):
        raise StudyError("expected what ConfigSpace writes, with a list 'hyperparameters'")
    space, skewed = SpaceSettings(), []
    readers = {"hyperparameters": _declare, "conditions": _require, "forbiddens": _forbid}
    for section, read in readers.items():
        for number, item in enumerate(data.get(section) or (), 1):
            with error_context(f"{section}, entry {number}"):
                try:
                    read(space, item)
                    if section == "hyperparameters" and _has_prior(item):
                        skewed.append(item["name"])
                except KeyError as error:
                    raise StudyError(f"it lacks the key {error}") from None
                except (TypeError, AttributeError):
                    raise StudyError(f"ConfigSpace would not write {item!r:.100}") from None
    if skewed:
        log.warning(
            "The search has no use for weights and distributions, so it takes only the values "
            "that these allow: %s.",
            ", ".join(skewed),
        )
    return space


def _declare(space: SpaceSettings, item: Item) -> None:
    kind, name = item["type"], item["name"]
    key = "default" if "default" in item else "default_value"
    default = {"default": item[key]} if key in item else {}
    distribution, _, numbers = kind.partition("_")
    if kind in ("constant", "unparametrized"):
        settings = {"choices": [None]} if item["value"] is None else {"value": item["value"]}
    elif kind == "categorical":
        settings = {"choices": list(item["choices"])} | default
    elif kind == "ordinal":
        settings = {"type": "ordinal", "choices": list(item["sequence"])} | default
    elif distribution in _DISTRIBUTIONS and numbers in ("int", "float"):
        if item.get("lower") is None or item.get("upper") is None:
            raise StudyError(f"{name} has no bounds; give it 'lower' and 'upper'")
        low, high, usual = map(_number, (item["lower"], item["upper"], default.get("default")))
        settings = numeric(numbers, low, high, usual, log=bool(item.get("log")))
        settings |= {"step": item["q"]} if item.get("q") else {}
    else:
        raise StudyError(f"{name} has the unknown type '{kind}'")
    space.declare(name, settings)


def _number(given: Any) -> Any:
    """In YAML that was edited by hand, 1e-5 arrives as text."""
    if isinstance(given, str) and number_in(given) is None:
        raise StudyError(f"'{given}' is not a number")
    return number_in(given) if isinstance(given, str) else given


def _has_prior(item: Item) -> bool:
    weights = item.get("weights") or item.get("probabilities") or []
    if not isinstance(weights, list | tuple):
        raise StudyError(f"the weights of {item['name']} must be a list, not {weights!r:.40}")
    return len(set(weights)) > 1 or item["type"].startswith(("normal", "beta"))


def _require(space: SpaceSettings, item: Item) -> None:
    space.require(item["child"], _expression(space, item))


def _forbid(space: SpaceSettings, item: Item) -> None:
    space.forbidden.append(_expression(space, item))


def _expression(space: SpaceSettings, item: Item) -> str:
    kind = item["type"]
    if kind in _JOINTS:
        parts = item["conditions" if "conditions" in item else "clauses"]
        return _JOINTS[kind]([_expression(space, part) for part in parts])
    if kind == "IN":
        return space.among(item.get("parent") or item["name"], item["values"])
    if (sign := _SIGNS.get(item.get("lambda") or kind.rpartition("_")[2])) is None:
        raise StudyError(f"the type '{kind}' is unknown")
    if kind.startswith("RELATION"):
        return space.relation(item["left"], sign, item["right"])
    return space.comparison(item.get("parent") or item["name"], sign, item["value"])
