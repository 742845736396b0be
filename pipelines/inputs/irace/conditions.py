"""Translating the R expressions of conditions, bounds and forbidden rules into our own."""

import json
import re

from shoptune.pipelines.errors import StudyError

_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
    |(?P<name>[^\W\d][\w.]*|\.[\w.]+|`[^`]+`)
    |(?P<sign>%in%|%%|%/%|&&|\|\||[<>=!]=|\*\*|[-+*/^()<>!&|,:]))""",
    re.VERBOSE,
)
# R's operators, with how tightly each binds and how we write it.
_INFIX = {
    **dict.fromkeys(["|", "||"], (1, "or")),
    **dict.fromkeys(["&", "&&"], (2, "and")),
    **{sign: (4, sign) for sign in ("==", "!=", "<", "<=", ">", ">=")},
    **{sign: (5, sign) for sign in "+-"},
    **{sign: (6, sign) for sign in "*/"},
    "%in%": (7, "in"),
    "%%": (7, "%"),
    "%/%": (7, "//"),
    ":": (8, ":"),
    **dict.fromkeys(["^", "**"], (10, "**")),
}
_NOT, _MINUS = 3, 9
_FUNCTIONS = {
    **{
        name: name
        for name in ("abs", "exp", "floor", "log", "max", "min", "round", "sqrt", "trunc")
    },
    "ceiling": "ceil",
    "as.numeric": "number",
    "as.integer": "integer",
    "is.na": "not active",
}
MAX_SEQUENCE = 200

# What a part translates to: one expression, or a vector of them.
Part = str | list[str]


def translate(source: str) -> str:
    parser = _Parser(source)
    return parser.single(_whole(parser))


def translate_vector(source: str) -> list[str]:
    part = _whole(_Parser(source))
    return part if isinstance(part, list) else [part]


def _whole(parser: "_Parser") -> Part:
    try:
        part = parser.expression(0)
    except RecursionError:
        raise parser.error("it nests too deeply") from None
    if parser.tokens:
        raise parser.error(f"'{parser.tokens[-1][1]}' is unexpected")
    return part


def unquoted(text: str) -> str:
    """Return what an R string says; a word without quotes stays as it is."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return re.sub(r"""\\([\\"'])""", r"\1", text[1:-1])
    return text


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source.strip()
        self.tokens: list[tuple[str, str]] = []  # the next one last
        place = 0
        while place < len(self.source):
            if not (match := _TOKEN.match(self.source, place)):
                raise self.error(f"'{self.source[place:].strip()[:20]}' is not understood")
            self.tokens.insert(0, (str(match.lastgroup), match[str(match.lastgroup)]))
            place = match.end()

    def error(self, problem: str) -> StudyError:
        return StudyError(f'cannot read the expression "{self.source[:200]}": {problem}')

    def expression(self, tighter_than: int) -> Part:
        left = self._operand()
        while self.tokens and _INFIX.get(self.tokens[-1][1], (0,))[0] > tighter_than:
            strength, sign = _INFIX[self.tokens.pop()[1]]
            left = self._combine(
                self.single(left), sign, self.expression(strength - (sign == "**"))
            )
        return left

    def single(self, part: Part) -> str:
        if isinstance(part, list) and len(part) != 1:
            raise self.error("a vector may only follow %in%")
        return part if isinstance(part, str) else part[0]

    def _combine(self, left: str, sign: str, right: Part) -> Part:
        if sign == "in":  # in R, NA is in no vector, which is a definite FALSE
            items = right if isinstance(right, list) else [right]
            return f"(active({left}) and {left} in [{', '.join(items)}])"
        right = self.single(right)
        if sign != ":":
            return f"({left} {sign} {right})"
        if not (left + right).isdecimal() or not 0 <= int(right) - int(left) < MAX_SEQUENCE:
            raise self.error(f"write a sequence as 1:5, with at most {MAX_SEQUENCE} numbers")
        return list(map(str, range(int(left), int(right) + 1)))

    def _operand(self) -> Part:
        if not self.tokens:
            raise self.error("it ends too soon")
        kind, word = self.tokens.pop()
        if kind == "text":
            return json.dumps(unquoted(word), ensure_ascii=False)
        if kind == "number":
            return str(int(word)) if word.isdecimal() else word
        if kind == "name" and self._take("("):
            return self._call(word)
        if kind == "name":
            return word.lower() if word in ("TRUE", "FALSE") else f"`{word.strip('`')}`"
        if word == "(":
            inner = self.expression(0)
            self._require(")")
            return inner
        if word in "!-+":
            sign, strength = ("not", _NOT) if word == "!" else (word, _MINUS)
            return f"({sign} {self.single(self.expression(strength))})"
        raise self.error(f"'{word}' is unexpected")

    def _call(self, name: str) -> Part:
        arguments: list[str] = []
        while not self._take(")"):
            if arguments:
                self._require(",")
            part = self.expression(0)
            arguments += part if isinstance(part, list) else [part]
        if name == "c":
            return arguments
        if name not in _FUNCTIONS:
            raise self.error(f"the function {name} is not among c, {', '.join(_FUNCTIONS)}")
        return f"({_FUNCTIONS[name]}({', '.join(arguments)}))"

    def _take(self, sign: str) -> bool:
        is_next = self.tokens[-1:] == [("sign", sign)]
        if is_next:
            self.tokens.pop()
        return is_next

    def _require(self, sign: str) -> None:
        if not self._take(sign):
            raise self.error(f"'{sign}' is missing")
