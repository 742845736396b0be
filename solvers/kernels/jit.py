"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray
from platformdirs import user_cache_path

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate. It runs without the interpreter lock."""
    return _jit(function, nogil=True)


def hot(function: Function) -> Function:
    """Compile a function that cannot allocate, and so need not count references to its arrays."""
    return _jit(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small `hot` function into each of its callers. From Python it runs as Python."""
    jitable = register_jitable(_nrt=False, forceinline=True, error_model="numpy")
    return cast(Function, jitable(function))


@inline
def unsigned(index: int) -> np.uint64:
    """Spare an index the check for counting from the end."""
    return np.uint64(index)


def is_compiled(function: Any) -> bool:
    return bool(function.signatures)


def compile_for(function: Any, *arguments: object) -> None:
    """Have a kernel ready for such arguments."""
    if not is_compiled(function):
        with compiling():
            function.compile(tuple(map(numba.typeof, arguments)))


@contextmanager
def compiling() -> Iterator[None]:
    """Say so if anything is compiled. One process on a node does it, and the others wait."""
    lock = FileLock(_cache_folder() / "compiling.lock")
    with lock, event.install_listener("numba:compile", _Announcer()):
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            log.info("Compiling the solver. This happens once; later runs start at once.")
        self.announced = True

    def on_end(self, _: object) -> None:
        pass


def _jit(function: Function, **options: bool) -> Function:
    # Numba reads the folder on decoration, so a user's own kernels keep theirs.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())
    try:
        compiled = numba.njit(
            function, cache=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
    finally:
        numba.config.CACHE_DIR = users_folder
    # Numba would compile the function again for each constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast(Function, compiled)


@cache
def _cache_folder() -> Path:
    """Name a folder after all shared kernels, since Numba watches only a function's own file.

    For the same reason an algorithm's kernels may call these, but never another algorithm's.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("SHOPTUNE_CACHE_DIR") or user_cache_path("shoptune"))
    folder = root / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="shoptune-kernels-"))
    return folder
