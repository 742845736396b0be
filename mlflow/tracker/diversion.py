"""Catching what a target logs to MLflow, so that it can travel with its run.

The target has imported MLflow itself. While it runs, its new runs and models go into a scratch
store on its own node. MLflow has no public way to that, so this module has the two private names.
"""

import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from shoptune.tracker import blank_store
from shoptune.tracker.logged import Logged
from shoptune.tracker.passwords import without_password
from shoptune.tracker.settings import embedded_uri, openable, sqlite_path

# These variables would make a new run ask the real store for its place, or continue a run there.
_PLACES = ("MLFLOW_RUN_ID", "MLFLOW_EXPERIMENT_ID", "MLFLOW_EXPERIMENT_NAME")
_DEFAULT_EXPERIMENT = "0"


class Diversion:
    """Diverts a target's calls for the study's store. Those for another store are left alone.

    Args:
        folder: Where the scratch store may be made.
        store: The study's, without its password.
    """

    def __init__(self, folder: Path, store: str) -> None:
        self.folder, self._store = folder, store
        self._mlflow, self._fluent = map(import_module, ("mlflow", "mlflow.tracking.fluent"))
        utilities = import_module("mlflow.tracking._tracking_service.utils")
        self._registry = utilities._tracking_store_registry
        self._real_store: Callable[..., Any] = self._registry.get_store
        self._runs: list[str] = []
        self._models: list[str] = []

    @contextmanager
    def into(self, folder: Path) -> Iterator[None]:
        """Let a run begin without an active one, and put what it logs into a folder."""
        stack = self._fluent._active_run_stack.get()
        callers, places = stack[:], {k: os.environ.pop(k) for k in _PLACES if k in os.environ}
        stack.clear()
        shutil.rmtree(folder, ignore_errors=True)  # of a shorter call of the same run
        self._registry.get_store = self._store_for
        try:
            yield
        finally:
            try:
                while self._mlflow.active_run():
                    self._mlflow.end_run()
            finally:
                del self._registry.get_store
                stack[:] = callers
                os.environ.update(places)
            self._collect(folder)

    def call(self, real: Callable[[], Any] | None, name: str, /, *args: Any, **options: Any) -> Any:
        """Make a call of the store's. One about anything older goes to the `real` one, if any."""
        if name in ("create_run", "create_logged_model"):
            options.pop("experiment_id", None)
            made = getattr(self._scratch, name)(_DEFAULT_EXPERIMENT, *args[1:], **options)
            if name == "create_run":
                self._runs.append(made.info.run_id)
            else:
                self._models.append(made.model_id)
            return made
        text = repr((args, options))
        is_new = any(each in text for each in (*self._runs, *self._models))
        return getattr(real() if real and not is_new else self._scratch, name)(*args, **options)

    def _store_for(self, uri: str | None = None, artifact_uri: str | None = None) -> Any:
        real, current = (
            partial(self._real_store, uri, artifact_uri),
            self._mlflow.get_tracking_uri(),
        )
        if not self._mlflow.is_tracking_uri_set() and uri in (None, current):
            return _Store(partial(self.call, None))
        return _Store(partial(self.call, real)) if self._is_the_studys(uri or current) else real()

    def _is_the_studys(self, uri: str) -> bool:
        if (path := sqlite_path(uri)) and (own := sqlite_path(self._store)):
            return path.resolve() == own
        return without_password(uri).rstrip("/") == self._store.rstrip("/")

    @cached_property
    def _scratch(self) -> Any:
        uri = embedded_uri(self.folder)
        if (path := sqlite_path(uri)) and not path.exists():
            blank_store.copy_to(path)
        return self._real_store(openable(uri), (self.folder / "artifacts").as_uri())

    def _collect(self, folder: Path) -> None:
        """The values and files of a second run, and of any further one, get its number in front."""
        runs, models = self._runs, self._models
        self._runs, self._models = [], []
        if not (runs or models):
            return
        self._scratch.flush_async_logging()
        logged = Logged()
        for number, run in enumerate(map(self._scratch.get_run, runs), 1):
            own, data = f"run{number}." if number > 1 else "", run.data
            logged.params |= {own + name: value for name, value in data.params.items()}
            logged.tags |= {own + k: v for k, v in data.tags.items() if not k.startswith("mlflow.")}
            for name in data.metrics:
                points = self._scratch.get_metric_history(run.info.run_id, name)
                if finite := [(p.step, p.value) for p in points if math.isfinite(p.value)]:
                    logged.curves[own + name] = finite
            _move(run.info.artifact_uri, folder / own.rstrip("."))
        for model in map(self._scratch.get_logged_model, models):
            place = folder / model.name
            _move(model.artifact_location, folder / model.model_id if place.exists() else place)
        logged.write(folder)


class _Store:
    """Stands for a store of MLflow's, and passes each call on with its name."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self._call = call

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return partial(self._call, name)


def _move(location: str, folder: Path) -> None:
    if (source := Path(unquote(urlparse(location).path))).is_dir():
        shutil.copytree(source, folder, dirs_exist_ok=True)
        shutil.rmtree(source)
