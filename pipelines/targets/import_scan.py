"""Finding the user's own modules that a Python file imports, without running it."""

import ast
from collections.abc import Iterable, Iterator
from pathlib import Path


def with_imports(files: Iterable[Path], folder: Path) -> list[Path]:
    """Return the files, and every module under a folder that they lead to."""
    found = list(files)
    for file in found:
        found += [
            module for module in dict.fromkeys(_imported(file, folder)) if module not in found
        ]
    return found


def module_files(folder: Path, name: str) -> list[Path]:
    """Return the files under a folder that importing a dotted name would run."""
    parts = name.split(".") if name else []
    places = [folder.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    options = [
        file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))
    ]
    return [file for file in options if file.is_file()]


def _imported(file: Path, folder: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from module_files(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            start = file.parents[node.level - 1] if node.level else folder
            for alias in node.names:
                yield from module_files(start, f"{node.module or ''}.{alias.name}".lstrip("."))
