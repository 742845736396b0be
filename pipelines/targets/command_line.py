"""A command's placeholders, and filling them in."""

import re
import shlex
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.targets.spelling import as_text
from shoptune.tuning.errors import hint
from shoptune.tuning.space.parameter import Value

PARAMS = "{params}"
OPTION_FORMAT = "--{name} {value}"
# The placeholders that exist only with a key of the target.
_KEY_NEEDED = {
    "time_limit": "time_limit",
    "effort_limit": "effort_limit",
    "steps": "steps",
    "checkpoint": "steps",
}

# {NAME}, or a flag: {NAME?IF_TRUE} or {NAME?IF_TRUE|IF_FALSE}.
_PLACEHOLDER = re.compile(
    r"(?<!\$)\{(?P<name>[^\W\d][\w.-]*)(?:\?(?P<true>[^{}|]*)(?:\|(?P<false>[^{}|]*))?)?\}"
)


@dataclass(frozen=True)
class CommandLine:
    """The words of a command.

    Attributes:
        option_format: How `{params}` writes a parameter.
        flag_format: How it writes one that is true, and one that is false, if not in the same way.
        spelling: How a value is written.
    """

    words: tuple[str, ...]
    option_format: str = OPTION_FORMAT
    flag_format: tuple[str, str] | None = None
    spelling: Callable[[Value], str] = as_text

    @cached_property
    def placed(self) -> set[str]:
        return {name for word in self.words for name in _names_in(word)}

    def filled(self, params: Params, fields: Mapping[str, str]) -> list[str]:
        """A word that names a switched-off parameter is left out, and so is an empty flag."""
        values, words = {**fields, **params}, list[str]()
        values |= {name: fields[name] for name in ("instance", "seed")}
        for word in self.words:
            if word == PARAMS:
                words += self._unplaced(params)
            elif _names_in(word) <= values.keys():
                words += _filled(word, values, self.spelling)
        return words

    def arguments(self, params: Params, fields: Collection[str]) -> list[str]:
        """Return the words that depend on the parameters, each with its option."""
        words = list[str]()
        for before, word in pairwise(self.words):
            names = _names_in(word)
            if word == PARAMS:
                words += self._unplaced(params)
            elif names & params.keys() and names <= {*params, *fields}:
                own = _filled(word, params, self.spelling)
                is_value = word[0] != "-" and not _is_flag(word) and not _is_option(own[0])
                takes_value = before.startswith("-") and "=" not in before and not _names_in(before)
                words += [before, *own] if is_value and takes_value else own
        return words

    def check(self, parameters: Parameters, fields: Collection[str]) -> None:
        known = [*fields, "params", *parameters]
        if unknown := self.placed.difference(known):
            name = min(unknown)
            if key := _KEY_NEEDED.get(name):
                raise StudyError(f"it uses {{{name}}}, so the target needs the key {key}")
            raise StudyError(f"nothing is called {{{name}}}; {hint(name, known)}")
        if any(PARAMS in word and word != PARAMS for word in self.words):
            raise StudyError("{params} must stand alone, between blanks")
        if "params" not in self.placed and (unused := parameters.keys() - self.placed):
            raise StudyError(f"the command never gets {', '.join(sorted(unused))}; add {{params}}")
        for match in chain.from_iterable(map(_PLACEHOLDER.finditer, self.words)):
            choices = parameters[match["name"]].options if match["name"] in parameters else ()
            if match["true"] is not None and not (choices and set(choices) <= {True, False}):
                raise StudyError(f"{match[0]} needs a parameter with the choices [true, false]")

    def _unplaced(self, params: Params) -> list[str]:
        words = []
        for name, value in params.items():
            if name not in self.placed:
                form = self.option_format
                if self.flag_format and isinstance(value, bool):
                    form = self.flag_format[0] if value else self.flag_format[1]
                named = (word.replace("{name}", name) for word in shlex.split(form))
                words += [word.replace("{value}", self.spelling(value)) for word in named]
        return words


def _names_in(word: str) -> set[str]:
    return {match["name"] for match in _PLACEHOLDER.finditer(word)}


def _is_flag(word: str) -> bool:
    return any(match["true"] is not None for match in _PLACEHOLDER.finditer(word))


def _is_option(text: str) -> bool:
    return bool(re.match(r"--?[A-Za-z]", text))


def _filled(word: str, values: Params, spelling: Callable[[Value], str]) -> list[str]:
    def text_of(match: re.Match[str]) -> str:
        if match["name"] not in values:
            return match[0]
        if match["true"] is None:
            return spelling(values[match["name"]])
        return match["true"] if values[match["name"]] else match["false"] or ""

    text = _PLACEHOLDER.sub(text_of, word)
    return [text] if text or not _is_flag(word) else []
