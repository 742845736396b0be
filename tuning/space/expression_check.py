"""Checking an expression against the types and values of the parameters that it mentions.

An expression on its own orders text alphabetically, as R does. Here each such comparison is
rewritten to go by the order of an ordinal's choices, or by the numbers that the text spells.
"""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product

from shoptune.tuning.space.expressions import COMPARISONS, Expression, are_equal, as_number
from shoptune.tuning.space.parameter import Parameter, Value

# A text that is this like a choice, by difflib's ratio, is taken for a slip.
ALIKE = 0.8

_MIRRORED = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}


@dataclass
class Findings:
    """What is wrong with an expression, in sentences without their full stops.

    Attributes:
        meant: Its text, with the comparisons rewritten that would go wrong alphabetically.
        errors: What cannot have been meant.
        doubts: What has no effect, but may be left from a wider space.
    """

    meant: str
    errors: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def check(
    expression: Expression, parameters: Mapping[str, Parameter], *, is_condition: bool
) -> Findings:
    """Check a condition, or else a bound."""
    checker = _Checker(expression, parameters)
    tree = checker.truth(expression.tree) if is_condition else checker.number(expression.tree)
    if ast.dump(tree) != ast.dump(expression.tree):
        checker.found.meant = expression.text_of(tree)
    return checker.found


class _Checker:
    """Each method checks a part for one use, and returns it as it is meant."""

    def __init__(self, expression: Expression, parameters: Mapping[str, Parameter]) -> None:
        self._expression, self._parameters = expression, parameters
        self.found = Findings(expression.text)

    def truth(self, node: ast.expr) -> ast.expr:
        options = self._options(node) or ()
        if any(isinstance(each, str) for each in options) and all(options):
            advice = f"write {self._text(node)} == {options[0]!r}"
            if self._parameter(node) is None:
                advice = "compare a parameter with it, as in mode in ['a', 'b']"
            self.found.errors.append(f"{self._text(node)} is text, which always holds; {advice}")
        return self._any(node)

    def number(self, node: ast.expr) -> ast.expr:
        if words := self._words(node):
            word = words[0]
            what = f"{self._text(node)} can be {word!r}, which" if self._parameter(node) else word
            self.found.errors.append(f"{what} is not a number")
        return self._any(node)

    def _any(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.BoolOp(op=op, values=sides):
                self._no_bare_number(sides)
                return ast.BoolOp(op, list(map(self.truth, sides)))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ast.UnaryOp(ast.Not(), self.truth(operand))
            case ast.UnaryOp(op=op, operand=operand):
                return ast.UnaryOp(op, self.number(operand))
            case ast.BinOp(left=left, op=op, right=right):
                return ast.BinOp(self.number(left), op, self.number(right))
            case ast.Call(func=ast.Name(id=name), args=arguments) if name != "active":
                return ast.Call(node.func, list(map(self.number, arguments)), [])
            case ast.Compare(left=left, ops=ops, comparators=rights):
                written = list(map(_compare, [left, *rights], ops, rights))
                meant = list(map(self._comparison, [left, *rights], ops, rights))
                if list(map(ast.dump, meant)) != list(map(ast.dump, written)):
                    return meant[0] if len(meant) == 1 else ast.BoolOp(ast.And(), meant)
        return node

    def _no_bare_number(self, sides: Sequence[ast.expr]) -> None:
        for side in sides:
            values = () if self._parameter(side) else self._options(side) or ()
            if any(type(each) in (int, float) for each in values):
                self.found.errors.append(
                    f"{self._text(side)} stands alone; compare a parameter with it, as in "
                    "n in [1, 2]"
                )

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> ast.expr:
        if isinstance(right, ast.List | ast.Tuple | ast.Set):
            for item in right.elts:
                self._equality(left, item)
            return _compare(self._any(left), op, right)
        if isinstance(op, ast.Eq | ast.NotEq):
            self._equality(left, right)
            return _compare(self._any(left), op, self._any(right))
        if self._parameter(right) and not self._parameter(left):
            mirrored = self._order(right, _MIRRORED[type(op)](), left)
            return mirrored or _compare(self._any(left), op, right)
        return self._order(left, op, right) or _compare(self._any(left), op, self._any(right))

    def _equality(self, left: ast.expr, right: ast.expr) -> None:
        if not self._parameter(left):
            left, right = right, left
        parameter, values = self._parameter(left), self._options(right)
        if parameter is None or not values or any(_can_be(parameter, each) for each in values):
            return
        name = self._text(left)
        if self._parameter(right):
            self.found.doubts.append(f"{name} and {self._text(right)} are never equal")
            return
        never = f"{name} is never {values[0]!r}"
        if meant := _slip_for(values[0], parameter.options):
            self.found.errors.append(f"{never}; did you mean {meant}?")
        elif not parameter.options and isinstance(values[0], str):
            self.found.errors.append(f"{never}; it is a number")
        else:
            self.found.doubts.append(f"{never}; it is {_domain(parameter)}")

    def _order(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> ast.expr | None:
        """Check `<` or one of its kin, and return it rewritten if that is needed."""
        lefts, rights = self._options(left) or (), self._options(right) or ()
        parameter = self._parameter(left)
        if not any(isinstance(each, str) for each in (*lefts, *rights)):
            if parameter and rights and not self._parameter(right):
                self._threshold(left, parameter, op, rights[0])
            return None
        if parameter and lefts and rights:
            return self._order_of_choices(left, parameter, op, right)
        return _compare(self._as_number(left), op, self._as_number(right))

    def _order_of_choices(
        self, left: ast.expr, parameter: Parameter, op: ast.cmpop, right: ast.expr
    ) -> ast.expr | None:
        other, rights = self._parameter(right), self._options(right) or ()
        by_place = parameter.type == "ordinal" and bool(self._words(left))
        if by_place and not all(_can_be(parameter, each) for each in rights):
            self.found.errors.append(
                f"{self._text(right)} has no place in the order of {self._text(left)}, which is "
                f"{_domain(parameter)}"
            )
            return None
        if not by_place and not (self._has_numbers(left) and self._has_numbers(right)):
            self.found.errors.append(
                f"{self._text(left)} and {self._text(right)} have no order; give the choices "
                "'type: ordinal', or list those that you mean with in [...]"
            )
            return None

        def rank(value: Value) -> float | None:
            if not by_place:
                return as_number(value)
            return [are_equal(each, value) for each in parameter.options].index(True)

        def holds(a: Value, b: Value) -> bool:
            return None not in (rank(a), rank(b)) and COMPARISONS[type(op)](rank(a), rank(b))

        as_written = Expression(ast.unparse(_compare(ast.Name("a"), op, ast.Name("b"))))
        pairs = list(product(parameter.options, rights))
        if not any(holds(a, b) for a, b in pairs):
            self.found.doubts.append(f"{self._text(_compare(left, op, right))} never holds")
        if all(holds(a, b) == bool(as_written({"a": a, "b": b})) for a, b in pairs):
            return None
        among = {b: _among(left, [a for a in parameter.options if holds(a, b)]) for b in rights}
        if other is None:
            return among[rights[0]]
        cases = [ast.BoolOp(ast.And(), [_among(right, [b]), among[b]]) for b in rights]
        return ast.BoolOp(ast.Or(), list(cases))

    def _threshold(self, node: ast.expr, parameter: Parameter, op: ast.cmpop, limit: Value) -> None:
        if parameter.dependent:
            return
        extremes = [each for each in parameter.options or parameter.bounds({}) if each is not None]
        if not any(COMPARISONS[type(op)](each, limit) for each in extremes):
            comparison = self._text(_compare(node, op, ast.Constant(limit)))
            self.found.doubts.append(
                f"{comparison} never holds, as {self._text(node)} is {_domain(parameter)}"
            )

    def _as_number(self, node: ast.expr) -> ast.expr:
        has_text = any(isinstance(each, str) for each in self._options(node) or ())
        checked = self.number(node)
        return ast.Call(ast.Name("number"), [checked], []) if has_text else checked

    def _parameter(self, node: ast.expr) -> Parameter | None:
        return self._parameters.get(self._expression.name_of(node) or "")

    def _options(self, node: ast.expr) -> Sequence[Value] | None:
        """Return the values that a part can have, if it is a constant or has choices."""
        if parameter := self._parameter(node):
            return parameter.options or None
        if isinstance(node, ast.Constant) and node.value is None:
            return [None]
        if isinstance(node, ast.Constant | ast.UnaryOp | ast.Name):
            part = Expression(self._text(node))
            return None if part.names else [part({})]
        return None

    def _words(self, node: ast.expr) -> list[Value]:
        """List those of a part's values that are text, and spell no number."""
        options = self._options(node) or ()
        return [each for each in options if isinstance(each, str) and as_number(each) is None]

    def _has_numbers(self, node: ast.expr) -> bool:
        return any(as_number(each) is not None for each in self._options(node) or ())

    def _text(self, node: ast.expr) -> str:
        return self._expression.text_of(node)


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr) -> ast.expr:
    return ast.Compare(left, [op], [right])


def _among(node: ast.expr, values: Sequence[Value]) -> ast.expr:
    return _compare(node, ast.In(), ast.List([ast.Constant(value) for value in values]))


def _can_be(parameter: Parameter, value: Value) -> bool:
    if parameter.options:
        return any(are_equal(option, value) for option in parameter.options)
    if (number := as_number(value)) is None or abs(number) == float("inf"):
        return False
    return parameter.dependent or are_equal(parameter.nearest(number, {}), value)


def _slip_for(value: Value, options: Sequence[Value]) -> str | None:
    """Return the choice, as it is to be written, for which a value is a slip."""
    written = {str(each).lower(): repr(each) for each in options}
    if str(value).lower() in written:
        return written[str(value).lower()]
    if (number := as_number(value)) is not None:
        return next((repr(each) for each in options if as_number(each) == number), None)
    # Names that differ only in a digit, such as sparse1 and sparse2, are of one family.
    stem = str(value).lower().rstrip("0123456789")
    unrelated = [word for word in written if word.rstrip("0123456789") != stem]
    close = get_close_matches(str(value).lower(), unrelated, 1, ALIKE)
    return written[close[0]] if close else None


def _domain(parameter: Parameter) -> str:
    if parameter.fixed:
        return f"fixed at {parameter.options[0]!r}"
    if parameter.options:
        return f"one of {', '.join(map(repr, parameter.options)):.200}"
    low, high = parameter.range or (None, None)
    steps = f", in steps of {parameter.step:g}" if parameter.step else ""
    return f"{'a whole number ' if parameter.type == 'int' else ''}from {low} to {high}{steps}"
