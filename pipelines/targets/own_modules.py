"""The user's own modules behind a function in memory.

A worker imports them afresh. So it is also sent the variables of theirs that the function may
read, in case the program has set them since its own import.
"""

import importlib.util
import logging
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from shoptune.pipelines.targets.fingerprint import (
    Fingerprints,
    codes_in,
    is_own_file,
    wraps_with_data,
)
from shoptune.pipelines.targets.import_scan import module_files, with_imports
from shoptune.pipelines.targets.pickling import Held, Sent, can_be_pickled

log = logging.getLogger(__name__)


class Variable(NamedTuple):
    module: str
    name: str
    digest: str
    value: Held[object] | Sent[object]


@dataclass
class OwnModules:
    files: list[Path] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)

    @classmethod
    def met_by(cls, seen: Fingerprints) -> Self:
        """Follow the modules that some digests have met, as far as code mentions their names."""
        found, done = cls(), set[tuple[str, str]]()
        while new := sorted(set(_mentioned(seen)) - done):
            done.update(new)
            for module, name in new:
                found._add(module, name, seen)
        for name, file in seen.modules.items():
            found.files += with_imports([file], _import_root(name, file))
        found.files += [file for name in sorted(seen.imports) for file in _files_of(name)]
        return found

    def set_variables(self) -> None:
        """In a worker, replace those that the import has left different."""
        for each in self.variables:
            module = importlib.import_module(each.module)
            if Fingerprints().of(getattr(module, each.name, ...)) != each.digest:
                setattr(module, each.name, each.value.open())

    def _add(self, module: str, name: str, seen: Fingerprints) -> None:
        value = vars(sys.modules[module])[name]
        seen.of(value)
        is_named = getattr(value, "__module__", None) == module and hasattr(value, "__qualname__")
        if is_named and not wraps_with_data(value):
            for code in _definitions(value):
                seen.note_names(code)
                _warn_if_edited(code, seen.modules[module])
        elif not isinstance(value, types.ModuleType) and can_be_pickled(value):
            # What cannot be pickled is a lock or a connection, which the import makes anew.
            held = Held(value, f"{module}.{name}")
            self.variables.append(Variable(module, name, Fingerprints().of(value), held))


def _mentioned(seen: Fingerprints) -> Iterator[tuple[str, str]]:
    for module in seen.modules:
        names = seen.names & vars(sys.modules[module]).keys()
        yield from ((module, name) for name in names if not name.startswith("__"))


def _definitions(thing: object) -> list[types.CodeType]:
    """Return the code of a function, or of a class's methods, with that which they wrap."""
    parts = list(vars(thing).values()) if isinstance(thing, type) else [thing]
    parts += [getattr(part, inner, None) for part in parts for inner in ("__wrapped__", "fget")]
    return [part.__code__ for part in parts if isinstance(part, types.FunctionType)]


def _warn_if_edited(code: types.CodeType, file: Path) -> None:
    with suppress(OSError, SyntaxError):
        if Path(code.co_filename).absolute() == file:
            on_disk = codes_in(compile(file.read_bytes(), file, "exec", dont_inherit=True))
            same_name = [each for each in on_disk if each.co_qualname == code.co_qualname]
            if Fingerprints().of(code) not in (Fingerprints().of(each) for each in same_name):
                log.warning(
                    "%s has changed since it was imported. The workers run %s as it is on disk.",
                    file,
                    code.co_qualname,
                )


def _import_root(module: str, file: Path) -> Path:
    """Return the folder from which a module's name leads to its file."""
    place = file.parent if file.name == "__init__.py" else file
    return place.parents[module.count(".")]


def _files_of(name: str) -> list[Path]:
    """Return the user's files that an import inside a function would run."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and spec.origin and is_own_file(name, spec.origin):
            root = _import_root(name.partition(".")[0], Path(spec.origin).absolute())
            return with_imports(module_files(root, name), root)
    return []
