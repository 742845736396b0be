"""A function in a file or a module as the target. Each worker imports it."""

import ast
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from inspect import Parameter
from pathlib import Path
from typing import Self

from pydantic import field_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.base import Parameters, Params
from shoptune.pipelines.targets.calling import Function, Signature
from shoptune.pipelines.targets.import_scan import module_files, with_imports
from shoptune.pipelines.targets.python_base import PythonBase
from shoptune.pipelines.targets.written_arguments import arguments_in


class PythonTarget(PythonBase):
    python: str

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, text: str) -> str:
        place, _, function = text.rpartition(":")
        if not place or not function.isidentifier():
            raise StudyError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, not '{text}'")
        return text

    def load(self) -> tuple[Function, Signature]:
        function = _imported(self.python)
        return function, self._signature_of(function, in_a_file=True)

    @property
    def title(self) -> str:
        return self.python

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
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

    def asks_for_seed(self, base: Path) -> bool:
        with suppress(StudyError):
            if (arguments := self._arguments(base)) is not None:
                return Signature.of_arguments(arguments).takes("seed")
        return True

    def former_faults(self, base: Path, configs: Iterable[Params]) -> list[str]:
        arguments = self._arguments(base)
        fault = arguments and version_3.wrong_arguments(arguments, in_a_file=True)
        return [fault] if fault else []

    def moved_to(self, root: Path) -> Self:
        moved = f"{root}{self.python}" if self.python.startswith("/") else self.python
        return self.model_copy(update={"python": moved})

    def _arguments(self, base: Path) -> list[Parameter] | None:
        place, _, name = self.python.rpartition(":")
        files = [file] if (file := self._file(base)) else module_files(base, place)[-1:]
        return arguments_in(files[0], name) if files else None

    def _file(self, base: Path) -> Path | None:
        place = self.python.rpartition(":")[0]
        return Path(os.path.normpath(base / place)) if place.endswith(".py") else None


def _imported(reference: str) -> Function:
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
    function: Function = getattr(module, name)
    return function
