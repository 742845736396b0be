"""irace's parameters.txt, and its table of configurations."""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.irace.conditions import translate, unquoted
from shoptune.pipelines.inputs.irace.r_code import assignment
from shoptune.pipelines.inputs.lines import QUOTED, code_lines, number_in, split_items
from shoptune.tuning.space.parameter import Parameter, Value, within_digits

_DECLARATION = re.compile(
    rf"""(?P<name>[\w.]+)\s+(?P<switch>{QUOTED})\s*(?P<type>[co]|[ir](?:\s*,\s*log)?)\s*
    \((?P<domain>(?>{QUOTED}|[^|])*\))\s*(?:\|(?P<condition>.+))?""",
    re.VERBOSE,
)

log = logging.getLogger(__name__)


@dataclass
class Parameters:
    """A parameter file, in the terms of a study file."""

    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)
    forbidden: list[str] = field(default_factory=list)
    numeric: set[str] = field(default_factory=set)
    has_sections: bool = False


def read_parameters(path: Path, digits: int) -> Parameters:
    """Read the declarations, and the sections [forbidden] and [global] of irace 4."""
    found, section, places = Parameters(), "", {}
    for where, code in code_lines(path):
        with error_context(where):
            if code in ("[forbidden]", "[global]"):
                section, found.has_sections = code, True
            elif section == "[forbidden]":
                found.forbidden.append(translate(code))
            elif section == "[global]":
                name, value = assignment(code, {})
                if name != "digits" or not isinstance(value, int):
                    raise StudyError(f"[global] takes only a whole number of digits, not '{code}'")
                digits = value
            else:
                places[_declare(found, code)] = where
    for name, settings in found.settings.items():
        with error_context(f"{places[name]}: {name}"):
            if settings.get("type") == "float":
                _require_digits(name, *settings["range"], digits=digits)
                settings["digits"] = digits
            Parameter.model_validate(settings)
    return found


def _require_digits(name: str, low: float | str, high: float | str, *, digits: int) -> None:
    if isinstance(low, str) or isinstance(high, str) or not 0 <= digits <= 15 or low > high:
        return
    least, greatest = within_digits(low, high, digits)
    if least >= greatest:
        raise StudyError(
            f"with digits = {digits} there are no two values from {low:g} to {high:g}; raise digits"
        )
    if (least, greatest) != (float(low), float(high)):
        log.warning(
            "With digits = %d, %s goes only from %g to %g. Raise digits to reach its bounds.",
            digits,
            name,
            least,
            greatest,
        )


def read_forbidden(path: Path) -> list[str]:
    rules = []
    for where, code in code_lines(path):
        with error_context(where):
            rules.append(translate(code))
    return rules


def read_configurations(path: Path, parameters: Parameters) -> list[dict[str, Value]]:
    """Read a table with a header. Inactive values, NA or "", are left out."""
    lines = [(where, re.findall(rf"{QUOTED}|\S+", code)) for where, code in code_lines(path)]
    names, configurations = [unquoted(word) for word in lines[0][1]] if lines else [], []
    for where, words in lines[1:]:
        if len(words) - len(names) not in (0, 1):  # R lets each row begin with a name of its own
            raise StudyError(f"{where}: expected {len(names)} values, but found {len(words)}")
        values: dict[str, Value] = {}
        for name, text in zip(names, map(unquoted, words[-len(names) :]), strict=True):
            is_choice = text in parameters.settings.get(name, {}).get("choices", ())
            if is_choice or text not in ("NA", "<NA>", ""):
                number = number_in(text) if name in parameters.numeric else None
                values[name] = text if number is None else number
                digits = parameters.settings.get(name, {}).get("digits")
                if number and digits is not None and round(number, digits) != number:
                    log.warning("%s: %s = %s is rounded to digits = %d.", where, name, text, digits)
        configurations.append(values)
    return configurations


def _declare(found: Parameters, code: str) -> str:
    """Add a parameter, and return its name."""
    if not (match := _DECLARATION.fullmatch(code)):
        raise StudyError(f"expected name \"switch\" type (domain) [| condition], not '{code[:80]}'")
    name, kind, items = match["name"], match["type"][0], split_items(match["domain"][:-1])
    if name in found.settings:
        raise StudyError(f"{name} is declared twice")
    settings: dict[str, Any]
    if kind in "co":
        settings = {"choices": list(map(unquoted, items))}
        if kind == "o":
            settings["type"] = "ordinal"
    else:
        found.numeric.add(name)
        bounds = [_bound(unquoted(item)) for item in items]
        if len(bounds) not in (1, 2):
            raise StudyError(f"{name} needs a lower and an upper bound, not {len(bounds)} values")
        if kind == "i" and any(isinstance(bound, float) for bound in bounds):
            raise StudyError(f"{name} has the type i, which needs whole bounds; for others use r")
        settings = {
            "type": "int" if kind == "i" else "float",
            "range": bounds,
            "log": "log" in match["type"],
        }
        if bounds[0] == bounds[-1] and not isinstance(bounds[0], str):
            settings = {"value": bounds[0]}
    if match["condition"]:
        settings["when"] = translate(match["condition"])
    found.settings[name], found.switches[name] = settings, unquoted(match["switch"])
    return name


def _bound(text: str) -> float | str:
    number = number_in(text.strip())
    return translate(text) if number is None else number
