"""A Python function as the target: `solve(params, instance, seed)` returns a cost or metrics."""

import ast
import importlib
import importlib.util
import inspect
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, TextIO

from pydantic import field_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.targets.import_scan import module_files, with_imports
from shoptune.pipelines.targets.returned import outcome_of
from shoptune.pipelines.targets.user_base import UserTarget, instance_argument, outdir_of
from shoptune.tuning.evaluation.outcome import Outcome


class PythonTarget(UserTarget):
    python: str

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, text: str) -> str:
        place, _, function = text.rpartition(":")
        if not place or not function.isidentifier():
            raise StudyError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, not '{text}'")
        return text

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        function, arguments = _load(self.python), (dict(job.params), instance_argument(instance))
        outdir = {"outdir": outdir_of(job)} if _takes_outdir(self.python) else {}
        with _process_restored():
            returned = function(*arguments, job.seed, **outdir)
        return outcome_of(returned, needs_cost=self.cost != "seconds")

    def describe(self, job: Job, instance: InstanceRef) -> str:
        outdir = f", outdir=Path({str(outdir_of(job))!r})" if _takes_outdir(self.python) else ""
        arguments = f"{dict(job.params)}, {instance_argument(instance)!r}, {job.seed}{outdir}"
        return f"{self.python}({arguments})"

    def prepare(self, base: Path) -> None:
        super().prepare(base)
        with suppress(Exception, SystemExit):  # each run then fails, and records why
            _load(self.python)

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Sequence[str] | None
    ) -> None:
        """Read the file without running it, as its imports may exist only on the workers."""
        if (file := self._file(base)) is None:
            return
        function = self.python.rpartition(":")[2]
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes())))
        except OSError as error:
            raise StudyError(f"python: cannot read {file}: {error.strerror}") from None
        except (SyntaxError, ValueError) as error:
            raise StudyError(f"python: {file} is not valid Python: {error}") from None
        names = {getattr(node, key, None) for node in nodes for key in ("name", "id", "asname")}
        if not names & {function, "*"}:
            raise StudyError(f"python: {file} defines no function '{function}'")

    def sources(self, base: Path) -> list[Path]:
        """List the function's file, and those beside it that it imports, however indirectly."""
        file = self._file(base)
        folder, module = (file.parent, "") if file else (base, self.python.rpartition(":")[0])
        return [
            *with_imports([file] if file else module_files(folder, module), folder),
            *super().sources(base),
        ]

    def moved_to(self, root: Path) -> Self:
        moved = f"{root}{self.python}" if self.python.startswith("/") else self.python
        return self.model_copy(update={"python": moved})

    def _file(self, base: Path) -> Path | None:
        place = self.python.rpartition(":")[0]
        return Path(os.path.normpath(base / place)) if place.endswith(".py") else None


@contextmanager
def _process_restored() -> Iterator[None]:
    """Keep a run that changes folder, or closes or replaces a stream, from harming the next."""
    folder, streams = os.getcwd(), (sys.stdout, sys.stderr)  # noqa: PTH109 (a Path is slow)
    try:
        yield
    finally:
        os.chdir(folder)
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        sys.stdout, sys.stderr = streams  # a wrapper that is dropped here closes what it wraps
        sys.stdout, sys.stderr = map(_reopened, streams, (1, 2))


def _reopened(stream: TextIO, descriptor: int) -> TextIO:
    with suppress(ValueError):  # it was detached from its buffer
        if not stream.closed:
            return stream
    unbuffered = io.FileIO(descriptor, "w", closefd=False)
    return io.TextIOWrapper(unbuffered, errors="backslashreplace", write_through=True)


@cache
def _load(reference: str) -> Callable[..., Any]:
    place, _, name = reference.rpartition(":")
    if place.endswith(".py"):
        file = Path(place).absolute()
        sys.path.insert(0, str(file.parent))
        # Under its own name the file's neighbours can import it too, unless that name is taken.
        module_name = f"_target_{file.stem}" if file.stem in sys.modules else file.stem
        spec = importlib.util.spec_from_file_location(module_name, file)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        sys.path.insert(0, str(Path.cwd()))
        module = importlib.import_module(place)
    function: Callable[..., Any] = getattr(module, name)
    return function


@cache
def _takes_outdir(reference: str) -> bool:
    """Whether the function asks for a folder. One that has its own default keeps that."""
    try:
        parameters = inspect.signature(_load(reference)).parameters
    except (Exception, SystemExit):  # it has no signature, or the run will fail and say why
        return False
    outdir = parameters.get("outdir")
    return outdir is not None and (outdir.default is None or outdir.default is outdir.empty)
