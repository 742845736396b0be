"""PCS files, in the dialect of ParamILS and in that of SMAC 2.10.

ConfigSpace's own readers are deprecated, pass over lines that they do not understand, and name no
line in their errors. The tests compare with them.
"""

import re
from pathlib import Path

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.lines import code_lines, number_in
from shoptune.pipelines.inputs.smac.rules import SpaceSettings, all_of, any_of, numeric
from shoptune.tuning.space.expressions import Expression

_NAME = r"[^\s{}\[\],|=<>!]+"
_HEADING = re.compile(r"(conditionals|forbidden)\s*:", re.IGNORECASE)
_CHOICES = re.compile(
    rf"(?P<name>{_NAME})(?:\s+(?P<kind>categorical|ordinal))?\s*"
    r"\{(?P<choices>[^{}]*)\}\s*\[(?P<default>[^\]]*)\]"
)
_RANGE = re.compile(
    rf"(?P<name>{_NAME})(?:\s+(?P<kind>real|integer))?\s*\[(?P<low>[^,\]]*),(?P<high>[^,\]]*)\]\s*"
    r"\[(?P<default>[^\]]*)\]\s*(?P<marks>log|[il]?\s*[il]?)"
)
_MEMBERSHIP = re.compile(rf"({_NAME})\s+in\s*\{{([^{{}}]*)\}}")
_COMPARISON = re.compile(rf"({_NAME})\s*(==|!=|<=|>=|<|>)\s*(\S+)")
_EQUATION = re.compile(rf"({_NAME})\s*=\s*([^=]+)")
_WORD_OR_SIGN = re.compile(r"&&|\|\||[=!<>]=|[-+*/%^<>()]|\d[\d.]*e[-+]\d+|[^\s+*/%^<>()=!&|]+|\S")
_SIGNS = {"&&": "and", "||": "or", "^": "**"} | {
    s: s for s in ["==", "!=", "<=", ">=", "<", ">", "+", "-", "*", "/", "%", "(", ")"]
}


def read_pcs(path: Path) -> SpaceSettings:
    space, rules = SpaceSettings(), []
    for where, code in code_lines(path, quotes=False):
        text = code.replace('"', "").replace("'", "")
        if text.startswith("{") or "|" in text:
            rules.append((where, text))  # it may name a parameter that comes later
        elif not _HEADING.fullmatch(text):
            with error_context(where):
                _declare(space, text)
    for where, text in rules:
        with error_context(where):
            if text.startswith("{"):
                space.forbidden.append(_forbidden(space, text))
            else:
                child, _, condition = text.partition("|")
                space.require(child.strip(), _condition(space, condition))
    if not space.parameters:
        raise StudyError(f"{path.name} declares no parameters")
    return space


def _declare(space: SpaceSettings, text: str) -> None:
    if match := _CHOICES.fullmatch(text):
        settings = {"choices": _items(match["choices"]), "default": match["default"].strip()}
        space.declare(
            match["name"], settings | ({"type": "ordinal"} if match["kind"] == "ordinal" else {})
        )
    elif match := _RANGE.fullmatch(text):
        kind = "int" if match["kind"] == "integer" or "i" in match["marks"] else "float"
        low, high, default = (_number(match[part]) for part in ("low", "high", "default"))
        space.declare(match["name"], numeric(kind, low, high, default, log="l" in match["marks"]))
    else:
        raise StudyError(
            "expected 'name {a, b} [a]', 'name [0, 1] [0.5]', a condition or a forbidden clause, "
            f"not '{text[:80]}'"
        )


def _condition(space: SpaceSettings, text: str) -> str:
    def simple(part: str) -> str:
        if match := _MEMBERSHIP.fullmatch(part.strip()):
            return space.among(match[1], _items(match[2]))
        if match := _COMPARISON.fullmatch(part.strip()):
            return space.comparison(*match.groups())
        raise StudyError(
            f"expected 'parent in {{a, b}}' or 'parent == a', not '{part.strip()[:80]}'"
        )

    return any_of([all_of(list(map(simple, side.split("&&")))) for side in text.split("||")])


def _forbidden(space: SpaceSettings, text: str) -> str:
    if not text.endswith("}"):
        raise StudyError(f"a forbidden clause ends with }}, but this one is '{text[:80]}'")
    equations = [_EQUATION.fullmatch(part.strip()) for part in text[1:-1].split(",")]
    if all(equations):
        return all_of([space.comparison(m[1], "==", m[2]) for m in equations if m])
    return _formula(space, text[1:-1])


def _formula(space: SpaceSettings, text: str) -> str:
    """Translate a forbidden clause such as `a > b && mode == fast`."""

    def simple(match: re.Match[str]) -> str:
        name, sign, other = match.groups()
        if name not in space.parameters or not _has_words(space, name):
            return match[0]
        known = other in space.parameters
        parts.append((space.relation if known else space.comparison)(name, sign, other))
        return f" @{len(parts) - 1}@ "

    parts: list[str] = []
    words = []
    text = re.sub(r"([^\s()&|=!<>]+)\s*(==|!=|<=|>=|<|>)\s*([^\s()&|]+)", simple, text)
    for word in _WORD_OR_SIGN.findall(text):
        if re.fullmatch(r"@\d+@", word):
            words.append(f"({parts[int(word[1:-1])]})")
        elif word in _SIGNS or number_in(word) is not None:
            words.append(_SIGNS.get(word, word))
        elif word in ("=", ",") or _has_words(space, word):
            raise StudyError("expected a forbidden clause such as {a=1, b=x} or {a > 1 && b == x}")
        else:
            words.append(f"number(`{word}`)")
    return Expression(" ".join(words)).text


def _has_words(space: SpaceSettings, name: str) -> bool:
    return any(number_in(str(choice)) is None for choice in space.choices_of(name) or ())


def _items(text: str) -> list[str]:
    items = [item.strip() for item in text.split(",")]
    if "" in items:
        raise StudyError(f"a value is missing in {{{text[:80]}}}")
    return items


def _number(text: str) -> float:
    if (number := number_in(text.strip())) is None:
        raise StudyError(f"'{text.strip()}' is not a number")
    return number
