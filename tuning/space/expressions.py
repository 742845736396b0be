"""Conditions and bounds, in Python's syntax. They are parsed and walked, never passed to `eval`.

A parameter that is switched off has no value, and neither has what is computed from it. `and` and
`or` still decide where one side is enough. The choice None can be tested for, by `==`, `!=` and
`in`, and is otherwise like no value.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.syntax import parsed

MAX_LENGTH = 2000

_NONE = "\0None"
_CONSTANTS = {"true": True, "false": False}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "ceil": math.ceil,
    "exp": math.exp,
    "floor": math.floor,
    "integer": int,
    "log": math.log,
    "max": max,
    "min": min,
    "number": float,
    "round": round,
    "sqrt": math.sqrt,
    "trunc": math.trunc,
}
_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
COMPARISONS: dict[type, Callable[..., bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TEXT_OR_QUOTED_NAME = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]+)`""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")

Value = bool | int | float | str | None
Values = Mapping[str, Value]
Compiled = Callable[[Values], Value]


class Expression:
    """A parsed expression. A name that is no identifier is written in `backticks`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()
        self._quoted: dict[str, str] = {}
        if len(text) > MAX_LENGTH:
            raise TuningError(f"an expression may have {MAX_LENGTH} characters, not {len(text)}")
        try:
            source = _TEXT_OR_QUOTED_NAME.sub(self._unquote, text).strip()
            self.tree: ast.expr = parsed(source, "eval").body
            self._evaluate = self._compile(self.tree)
        except (SyntaxError, RecursionError, MemoryError):
            raise TuningError(
                f'cannot read "{text}"; write it like "size > 10 and mode == \'fast\'"'
            ) from None

    def __call__(self, values: Values) -> Value:
        """Return the expression's value, or None if it rests on a parameter that is off."""
        try:
            return self._evaluate(values)
        except (ArithmeticError, TypeError, ValueError) as error:
            used = {name: values.get(name) for name in sorted(self.names)}
            raise TuningError(f'cannot evaluate "{self.text}" for {used}: {error}') from None

    def name_of(self, node: ast.expr) -> str | None:
        """Return the parameter that a part of the tree is, if it is one."""
        if not isinstance(node, ast.Name | ast.Attribute) or ast.unparse(node) in _CONSTANTS:
            return None
        return self._quoted.get(ast.unparse(node), ast.unparse(node))

    def text_of(self, node: ast.expr) -> str:
        """Write a tree that has this expression's names."""
        return re.sub(r"\b_quoted_\d+\b", lambda m: f"`{self._quoted[m[0]]}`", ast.unparse(node))

    def _unquote(self, match: re.Match[str]) -> str:
        return match[1] or self._stand_in(match[2])

    def _stand_in(self, name: str) -> str:
        identifier = f"_quoted_{len(self._quoted)}"
        self._quoted[identifier] = name
        return identifier

    def _compile(self, node: ast.expr) -> Compiled:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() as constant):
                return lambda _: constant
            case ast.Name(id=word) if word in _CONSTANTS:
                return lambda _: _CONSTANTS[word]
            case ast.Name() | ast.Attribute():
                name = self._quoted.get(ast.unparse(node), ast.unparse(node))
                self.names.add(name)
                return lambda values: values.get(name)
            case ast.BoolOp(op=op, values=sides):
                parts, decisive = list(map(self._compile, sides)), isinstance(op, ast.Or)
                return lambda values: _decide(decisive, [part(values) for part in parts])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._apply(operator.not_, [operand])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _ARITHMETIC:
                return self._apply(_on_numbers(_ARITHMETIC[type(op)]), [operand])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return self._apply(_on_numbers(_ARITHMETIC[type(op)]), [left, right])
            case ast.Call(func=ast.Name(id="active"), args=[argument], keywords=[]):
                part = self._comparable(argument)
                return lambda values: part(values) is not None
            case ast.Call(func=ast.Name(id=word), args=args, keywords=[]) if word in _FUNCTIONS:
                return self._apply(_on_numbers(_FUNCTIONS[word]), args)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                links = list(map(self._comparison, [left, *rights], ops, rights))
                return lambda values: _decide(False, [link(values) for link in links])
        raise self._refusal(node)

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Compiled:
        if type(op) in COMPARISONS:
            compare = COMPARISONS[type(op)]
            read = self._comparable if isinstance(op, ast.Eq | ast.NotEq) else self._compile
            return _applied(lambda a, b: compare(*_alike(a, b)), [read(left), read(right)])
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set):
            wanted = isinstance(op, ast.In)
            return _applied(
                lambda a, *items: any(operator.eq(*_alike(a, b)) for b in items) == wanted,
                list(map(self._comparable, [left, *right.elts])),
            )
        raise self._refusal(ast.Compare(left, [op], [right]))

    def _apply(self, function: Callable[..., Value], nodes: list[ast.expr]) -> Compiled:
        return _applied(function, list(map(self._compile, nodes)))

    def _comparable(self, node: ast.expr) -> Compiled:
        """Compile an operand so that the choice None differs from having no value."""
        if isinstance(node, ast.Constant) and node.value is None:
            return lambda _: _NONE
        part, name = self._compile(node), self._quoted.get(ast.unparse(node), ast.unparse(node))
        return lambda values: _NONE if values.get(name, 0) is None else part(values)

    def _refusal(self, node: ast.expr) -> TuningError:
        return TuningError(
            f'"{ast.unparse(node)}" is not allowed in "{self.text}"; use comparisons, in [...], '
            f"and, or, not, arithmetic, and the functions active, {', '.join(_FUNCTIONS)}"
        )


def _applied(function: Callable[..., Value], parts: list[Compiled]) -> Compiled:
    def applied(values: Values) -> Value:
        arguments = [part(values) for part in parts]
        return None if None in arguments else function(*arguments)

    return applied


def _decide(decisive: bool, sides: list[Value]) -> bool | None:
    """Combine by `or` (decisive is True) or by `and` (False), in three-valued logic."""
    if any(side is not None and bool(side) == decisive for side in sides):
        return decisive
    return None if None in sides else not decisive


def _on_numbers(function: Callable[..., float]) -> Callable[..., float]:
    """Let a function take numbers that are written as text, as the choices of irace are."""
    return lambda *given: function(*(float(a) if isinstance(a, str) else a for a in given))


def as_number(value: Value) -> float | None:
    """Return the number that a value is or spells, if there is one."""
    if not isinstance(value, str):
        return value
    return float(value) if _NUMBER.fullmatch(value.strip()) else None


def are_equal(a: Value, b: Value) -> bool:
    """Compare two values as `==` does in an expression."""
    return a is b if a is None or b is None else bool(operator.eq(*_alike(a, b)))


def _alike(a: Value, b: Value) -> tuple[Value, Value]:
    """Turn a number into text where it is compared with text."""
    if isinstance(a, str) == isinstance(b, str):
        return a, b
    return _text(a), _text(b)


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.15g}" if isinstance(value, float) else str(value)
