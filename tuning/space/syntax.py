"""Parsing Python's syntax while other threads may do the same."""

import ast
from contextlib import suppress
from typing import Any


def parsed(source: str | bytes, mode: str = "exec") -> Any:
    """Python 3.11 may raise a `SystemError` if two threads parse at once, so this tries again."""
    with suppress(SystemError):
        return ast.parse(source, mode=mode)
    return ast.parse(source, mode=mode)
