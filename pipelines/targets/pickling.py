"""Pickling what a notebook or a script defines."""

import functools
import io
import os
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import Any, Generic, SupportsIndex, TypeVar

import cloudpickle
import numpy as np

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.fingerprint import can_be_imported

# The first protocol that can leave an array's data outside the pickle.
PROTOCOL = 5

T = TypeVar("T")
BufferCallback = Callable[[pickle.PickleBuffer], object]


def pickled(
    thing: object, buffer_callback: BufferCallback | None = None, *, name: str = "the target"
) -> bytes:
    """Pickle something for the workers. `buffer_callback` gets arrays' data, without a copy."""
    file = io.BytesIO()
    try:
        _Pickler(file, PROTOCOL, buffer_callback).dump(thing)
    except StudyError:  # that of a `Held` within, which has the better name
        raise
    except Exception as error:
        raise StudyError(
            f"cannot send {name} and its data to the workers: {error}. Let the "
            "function open files, connections and locks itself, rather than use outer ones"
        ) from None
    return file.getvalue()


def can_be_pickled(thing: object) -> bool:
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        try:
            _Probe(nowhere, PROTOCOL).dump(thing)
        except Exception:
            return False
    return True


@dataclass(frozen=True, eq=False)
class Held(Generic[T]):
    """A user's object as it is. Whatever holds this is unpickled with a `Sent` in its place."""

    content: T
    name: str

    def open(self) -> T:
        return self.content

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        buffers: list[pickle.PickleBuffer] = []
        callback = buffers.append if int(protocol) >= PROTOCOL else None
        return Sent, (pickled(self.content, callback, name=self.name), buffers)


@dataclass(frozen=True, eq=False)
class Sent(Generic[T]):
    """A user's object that stays pickled until it is opened.

    Unpickling imports the user's modules. That must wait until a worker has their folders on its
    search path, and can report a failure as that of a run.
    """

    data: bytes
    buffers: Sequence[Any]

    def open(self) -> T:
        content: T = pickle.loads(self.data, buffers=self.buffers)
        return content


def let_pools_take_scripts() -> None:
    """Change a worker's process for good, so that a function may use a pool of processes.

    `multiprocessing` sends a function or a class by its name, and a worker lacks the user's script.
    """

    def by_value(_: object, thing: Any) -> Any:
        is_code = isinstance(thing, type | FunctionType)
        if is_code and thing.__module__ == "__main__":
            return pickle.loads, (pickled(thing),)
        return NotImplemented

    ForkingPickler.reducer_override = by_value  # type: ignore[method-assign]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle would send only the name of a function under `functools.cache`."""
        if isinstance(thing, functools._lru_cache_wrapper) and not can_be_imported(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


class _Probe(_Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """An array of numbers can always be pickled, and trying might copy it."""
        if type(thing) in (np.ndarray, np.memmap) and not thing.dtype.hasobject:
            return tuple, ()
        return super().reducer_override(thing)


def _cached(function: Any, options: Any) -> object:
    return functools.lru_cache(**options)(function)
