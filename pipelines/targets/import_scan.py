"""Finding the user's own modules that a Python file imports, without running it."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from shoptune.tuning.space.syntax import parsed


def with_imports(files: Iterable[Path], *folders: Path) -> list[Path]:
    """Return the files, and every module that they lead to under some folders.

    The folders that a file names where it changes `sys.path` are searched too.
    """
    found, roots = list(files), list(folders)
    for file in found:
        nodes = _nodes_of(file)
        roots += [each for each in _added_to_path(file, nodes) if each not in roots]
        imported = (module for root in roots for module in _imported(file, nodes, root))
        found += [module for module in dict.fromkeys(imported) if module not in found]
    return found


def module_files(folder: Path, name: str) -> list[Path]:
    """Return the files under a folder that importing a dotted name would run."""
    parts = name.split(".") if name else []
    places = [folder.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    options = [
        file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))
    ]
    return [file for file in options if file.is_file()]


def _nodes_of(file: Path) -> list[ast.AST]:
    try:
        return list(ast.walk(parsed(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return []


def _added_to_path(file: Path, nodes: list[ast.AST]) -> Iterator[Path]:
    """Join the texts in each call such as sys.path.insert(0, os.path.join(HERE, "..", "lib"))."""
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("sys.path."):
            texts = re.findall(r"'([^']+)'", ast.unparse(node))
            relative = Path(*(text.lstrip("/") for text in texts))
            places = [Path(*texts), *(folder / relative for folder in file.parents[:2])]
            absolute = (os.path.normpath(place) for place in places if place.is_absolute())
            own = (place for place in absolute if "-packages" not in place)
            yield from map(Path, filter(os.path.isdir, own))


def _imported(file: Path, nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from module_files(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            start = file.parents[node.level - 1] if node.level else folder
            for alias in node.names:
                yield from module_files(start, f"{node.module or ''}.{alias.name}".lstrip("."))
