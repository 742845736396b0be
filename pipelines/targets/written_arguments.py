"""A function's arguments as its file has them."""

import ast
from contextlib import suppress
from inspect import Parameter
from pathlib import Path


def arguments_in(file: Path, name: str) -> list[Parameter] | None:
    """Read a function's arguments without running its file; None if no plain `def` has them."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in reversed(ast.parse(file.read_bytes()).body):
            if isinstance(node, ast.FunctionDef) and node.name == name:
                return _arguments(node.args)
    return None


def _arguments(node: ast.arguments) -> list[Parameter]:
    def default(given: ast.expr | None) -> object:
        if given is None:
            return Parameter.empty
        return given.value if isinstance(given, ast.Constant) else ...

    in_order = [*node.posonlyargs, *node.args]
    defaults = [None] * (len(in_order) - len(node.defaults)) + node.defaults
    found = [
        Parameter(each.arg, Parameter.POSITIONAL_OR_KEYWORD, default=default(given))
        for each, given in zip(in_order, defaults, strict=True)
    ]
    if node.vararg:
        found.append(Parameter(node.vararg.arg, Parameter.VAR_POSITIONAL))
    return found + [
        Parameter(each.arg, Parameter.KEYWORD_ONLY, default=default(given))
        for each, given in zip(node.kwonlyargs, node.kw_defaults, strict=True)
    ]
