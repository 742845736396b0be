"""A digest of a function with its data that is the same in every session.

A pickle would not do. It holds the names of a notebook's cells and the numbers of their lines, and
lists a set's members in an order that differs from process to process.
"""

import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import ItemsView, Iterable, Iterator, KeysView, ValuesView
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shoptune.pipelines.errors import StudyError

# An array is hashed in pieces of at most this size, so that it is never copied whole.
PIECE_BYTES = 2**20

_Part = bytes | bytearray | NDArray[Any]

_PLAIN = (types.NoneType, bool, int, float, complex, str, range, types.EllipsisType)
_INSTALLED = {sysconfig.get_path(name) for name in ("stdlib", "platstdlib")}
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_OF_NO_ACCOUNT = {"__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class Fingerprints:
    """Makes digests. What does not show its state, as a lock does not, counts by its type alone.

    Attributes:
        modules: The user's own modules that the objects so far refer to, with their files.
        names: The names of variables and attributes that their code mentions.
        imports: What that code imports when it runs.
    """

    def __init__(self) -> None:
        self.modules: dict[str, Path] = {}
        self.names: set[str] = set()
        self.imports: set[str] = set()
        self._done: dict[int, tuple[object, bytes]] = {}

    def of(self, thing: object) -> str:
        return _hashed([self._digest(thing)]).hex()

    def note_names(self, code: types.CodeType) -> None:
        for each in codes_in(code):
            self.names.update(each.co_names)
            module = ""
            for step in dis.get_instructions(each):
                if step.opname == "IMPORT_NAME":
                    self.imports.add(module := step.argval)
                elif step.opname == "IMPORT_FROM":
                    self.imports.add(f"{module}.{step.argval}")

    def _digest(self, thing: object) -> bytes:
        if type(thing) in _PLAIN:
            return ascii(thing).encode()
        if id(thing) not in self._done:
            self._done[id(thing)] = (thing, b"itself")  # holding it keeps its id from being reused
            parts = [type(thing).__name__.encode(), *self._parts(thing)]
            self._done[id(thing)] = (thing, _hashed(parts))
        return self._done[id(thing)][1]

    def _parts(self, thing: object) -> Iterable[_Part]:
        if isinstance(thing, bytes | bytearray):
            return [thing]
        if isinstance(thing, set | frozenset):
            return sorted(map(self._digest, thing))
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return [f"{thing.dtype} {thing.shape}".encode(), thing]
        return map(self._digest, self._contents(thing))

    def _contents(self, thing: Any) -> Iterable[object]:
        pandas = sys.modules.get("pandas")
        if type(thing) in (list, tuple):
            return list(thing)
        if isinstance(thing, dict | types.MappingProxyType):
            items = [part for item in thing.items() for part in item]
            is_more = callable(thing) or getattr(thing, "__dict__", None)
            return [*items, type(thing), getattr(thing, "__dict__", None)] if is_more else items
        if isinstance(thing, np.ndarray):
            return [thing.tolist()]
        if pandas and isinstance(thing, pandas.DataFrame):  # its inner layout changes with use
            return [thing.index, *((name, column.to_numpy()) for name, column in thing.items())]
        if isinstance(thing, types.ModuleType):
            return [self._noted(thing.__name__)]
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if can_be_imported(thing) and not wraps_with_data(thing):
            self.names.add(thing.__qualname__.partition(".")[0])
            return [self._noted(thing.__module__), thing.__qualname__]
        return self._definition(thing)

    def _definition(self, thing: Any) -> Iterable[object]:
        if isinstance(thing, types.FunctionType):
            self.note_names(thing.__code__)
            used = {
                n: thing.__globals__[n] for n in _names(thing.__code__) if n in thing.__globals__
            }
            cells = [each for cell in thing.__closure__ or () for each in _content_of(cell)]
            return [
                thing.__code__,
                thing.__defaults__,
                thing.__kwdefaults__,
                cells,
                used,
                vars(thing),
            ]
        if isinstance(thing, type):
            own = {name: part for name, part in vars(thing).items() if name not in _OF_NO_ACCOUNT}
            return [thing.__name__, thing.__bases__, own]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if _only_wraps(thing):
            return [thing.__wrapped__]
        if isinstance(thing, KeysView | ValuesView | ItemsView):
            return list(thing)
        with suppress(Exception):
            reduced = thing.__reduce_ex__(4)
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return [getattr(thing, "__dict__", None)] if callable(thing) else []

    def _noted(self, name: str) -> str:
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if is_own_file(name, file):
            self.modules[name] = Path(file).absolute()
        return name


@contextmanager
def taking_digests(what: str) -> Iterator[None]:
    """Turn a failure, such as that on data which is nested too deeply, into a refusal."""
    try:
        yield
    except Exception as error:
        raise StudyError(f"cannot take the digest of {what}: {error}") from None


def _hashed(parts: Iterable[_Part]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(part.nbytes.to_bytes(8))
            for piece in _pieces_of(part):
                digest.update(piece)
        else:
            digest.update(len(part).to_bytes(8))
            digest.update(part)
    return digest.digest()[:16]


def _pieces_of(array: NDArray[Any]) -> Iterator[bytes]:
    """Yield what `array.tobytes()` holds, whatever the array's layout in memory."""
    if array.nbytes <= PIECE_BYTES or array.size == 1:
        yield array.tobytes()
        return
    axis = next(axis for axis, length in enumerate(array.shape) if length > 1)
    for half in np.array_split(array, 2, axis):
        yield from _pieces_of(half)


def _only_wraps(thing: object) -> bool:
    """Whether it is a cached, static, class or Numba function, and so holds nothing of its own."""
    is_numbas = type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__")
    return is_numbas or isinstance(thing, functools._lru_cache_wrapper | staticmethod | classmethod)


def wraps_with_data(thing: object) -> bool:
    """Whether a user's object has taken a function's name, as by `functools.update_wrapper`."""
    if isinstance(thing, types.FunctionType | type) or _only_wraps(thing):
        return False
    module = getattr(thing, "__module__", "")
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return hasattr(thing, "__wrapped__") and is_own_file(module, file)


def can_be_imported(thing: object) -> bool:
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


def is_own_file(module: str, file: str) -> bool:
    is_installed = "-packages/" in file or file.startswith(tuple(_INSTALLED))
    is_ours = module.partition(".")[0] == "shoptune"
    return file.endswith(".py") and not (is_installed or is_ours or module == "__main__")


def codes_in(code: types.CodeType) -> list[types.CodeType]:
    """List some code, and that of all functions and classes within it."""
    inner = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return [code, *(each for part in inner for each in codes_in(part))]


def _names(code: types.CodeType) -> list[str]:
    """List the global names that some code may use."""
    steps = (step for each in codes_in(code) for step in dis.get_instructions(each))
    return [step.argval for step in steps if step.opname in _LOADS]


def _content_of(cell: types.CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # the variable has no value yet
        return []
