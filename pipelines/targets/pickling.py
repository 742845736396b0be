"""Pickling what a notebook or a script defines."""

import functools
import io
from typing import Any

import cloudpickle

from shoptune.pipelines.targets.fingerprint import can_be_imported


def pickled(thing: object) -> bytes:
    _Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle would send only the name of a function under `functools.cache`."""
        if isinstance(thing, functools._lru_cache_wrapper) and not can_be_imported(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, options: Any) -> object:
    return functools.lru_cache(**options)(function)
