"""A digest of a function with its data that is the same in every session.

A pickle would not do. It holds the names of a notebook's cells and the numbers of their lines, and
lists a set's members in an order that differs from process to process.
"""

import dis
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = (types.NoneType, bool, int, float, complex, str, range, types.EllipsisType)
_INSTALLED = {sysconfig.get_path(name) for name in ("stdlib", "platstdlib")}
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_OF_NO_ACCOUNT = {"__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class Fingerprints:
    """Makes digests.

    Attributes:
        files: The user's own modules that the objects so far refer to.
    """

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self._done: dict[int, tuple[object, bytes]] = {}

    def of(self, thing: object) -> str:
        return _hashed([self._digest(thing)]).hex()

    def _digest(self, thing: object) -> bytes:
        if type(thing) in _PLAIN:
            return ascii(thing).encode()
        if id(thing) not in self._done:
            self._done[id(thing)] = (thing, b"itself")  # holding it keeps its id from being reused
            parts = [type(thing).__name__.encode(), *self._parts(thing)]
            self._done[id(thing)] = (thing, _hashed(parts))
        return self._done[id(thing)][1]

    def _parts(self, thing: object) -> Iterable[bytes]:
        if isinstance(thing, bytes | bytearray):
            return [bytes(thing)]
        if isinstance(thing, set | frozenset):
            return sorted(map(self._digest, thing))
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return [f"{thing.dtype} {thing.shape}".encode(), thing.tobytes()]
        return map(self._digest, self._contents(thing))

    def _contents(self, thing: Any) -> Iterable[object]:
        pandas = sys.modules.get("pandas")
        if type(thing) in (list, tuple):
            return list(thing)
        if isinstance(thing, dict | types.MappingProxyType):
            return [part for item in thing.items() for part in item]
        if isinstance(thing, np.ndarray):
            return [thing.tolist()]
        if pandas and isinstance(thing, pandas.DataFrame):  # its inner layout changes with use
            return [thing.index, *((name, column.to_numpy()) for name, column in thing.items())]
        if isinstance(thing, types.ModuleType):
            return [self._noted(thing.__name__)]
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if _can_be_imported(thing):
            return [self._noted(thing.__module__), thing.__qualname__]
        return self._definition(thing)

    def _definition(self, thing: Any) -> Iterable[object]:
        if isinstance(thing, types.FunctionType):
            used = {
                n: thing.__globals__[n] for n in _names(thing.__code__) if n in thing.__globals__
            }
            cells = [each for cell in thing.__closure__ or () for each in _content_of(cell)]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]
        if isinstance(thing, type):
            own = {name: part for name, part in vars(thing).items() if name not in _OF_NO_ACCOUNT}
            return [thing.__name__, thing.__bases__, own]
        if isinstance(thing, property):
            return [thing.fget]
        for inner in ("__wrapped__", "py_func"):  # of a cached or static, and of a Numba function
            if callable(thing) and (function := getattr(thing, inner, None)):
                return [function]
        with suppress(Exception):
            reduced = thing.__reduce_ex__(4)
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return []

    def _noted(self, name: str) -> str:
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        is_installed = "-packages/" in file or file.startswith(tuple(_INSTALLED))
        is_ours = name.partition(".")[0] == "shoptune"
        if file.endswith(".py") and not (is_installed or is_ours or name == "__main__"):
            self.files[name] = Path(file).absolute()
        return name


def _hashed(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()[:16]


def _can_be_imported(thing: object) -> bool:
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


def _names(code: types.CodeType) -> list[str]:
    """List the global names that some code, or a function within it, may use."""
    inner = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    loaded = [step.argval for step in dis.get_instructions(code) if step.opname in _LOADS]
    return [*loaded, *(name for each in inner for name in _names(each))]


def _content_of(cell: types.CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # the variable has no value yet
        return []
