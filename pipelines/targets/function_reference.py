"""A function that is named as FILE.py:FUNCTION or MODULE:FUNCTION.

Its file is read without running it, as its imports may exist only on the workers.
"""

import ast
import os
from contextlib import suppress
from inspect import Parameter
from pathlib import Path
from typing import NamedTuple, Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.targets.calling import Signature
from shoptune.pipelines.targets.import_scan import module_files, with_imports
from shoptune.pipelines.targets.optuna_trial import Objective
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.tuning.space.syntax import parsed


class FunctionReference(NamedTuple):
    """`place` is the file or the module."""

    place: str
    name: str

    @classmethod
    def parse(cls, text: str) -> Self:
        place, _, name = text.rpartition(":")
        if not place or not name.isidentifier():
            raise StudyError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, not '{text}'")
        return cls(place, name)

    def __str__(self) -> str:
        return f"{self.place}:{self.name}"

    @property
    def is_file(self) -> bool:
        return self.place.endswith(".py")

    @property
    def folder(self) -> Path:
        """Where its imports are looked for, from the study's folder."""
        return Path(self.place).parent if self.is_file else Path()

    def require_definition(self, base: Path) -> None:
        if not self.is_file:
            return
        file = self._file(base)
        try:
            nodes = list(ast.walk(parsed(file.read_bytes())))
        except OSError as error:
            raise StudyError(f"python: cannot read {file}: {error.strerror}") from None
        except (SyntaxError, ValueError) as error:
            raise StudyError(f"python: {file} is not valid Python: {error}") from None
        names = {getattr(node, key, None) for node in nodes for key in ("name", "id", "asname")}
        if not names & {self.name, "*"}:
            raise StudyError(f"python: {file} defines no function '{self.name}'")

    def sources(self, base: Path) -> list[Path]:
        """List the function's file, and those beside it that it imports, however indirectly."""
        if self.is_file:
            return with_imports([self._file(base)], self._file(base).parent)
        return with_imports(module_files(base, self.place), base)

    def arguments(self, base: Path) -> list[Parameter] | None:
        """Read the function's arguments; None if no plain `def` has them."""
        definition = self._definition(base)
        return None if definition is None else _arguments(definition.args)

    def as_objective(self, base: Path, *, has_steps: bool) -> Objective | None:
        signature = self._signature(base, has_steps=has_steps)
        if signature is None or signature.may_suggest:
            return Objective.of(self._definition(base))
        return None

    def _definition(self, base: Path) -> ast.FunctionDef | None:
        files = [self._file(base)] if self.is_file else module_files(base, self.place)
        if not files:
            return None
        with suppress(OSError, SyntaxError, ValueError):
            for node in reversed(parsed(files[-1].read_bytes()).body):
                if isinstance(node, ast.FunctionDef) and node.name == self.name:
                    return node
        return None

    def may_take_seed(self, base: Path, *, has_steps: bool) -> bool:
        signature = self._signature(base, has_steps=has_steps)
        return signature is None or signature.takes("seed")

    def stopping(self, base: Path, *, has_steps: bool) -> Stopping:
        """A function whose arguments cannot be read gets no short runs."""
        signature = self._signature(base, has_steps=has_steps)
        return Stopping(by_curve=True) if signature is None else signature.stopping

    def _signature(self, base: Path, *, has_steps: bool) -> Signature | None:
        with suppress(StudyError):
            if (arguments := self.arguments(base)) is not None:
                return Signature.of_arguments(arguments, has_steps=has_steps)
        return None

    def _file(self, base: Path) -> Path:
        return Path(os.path.normpath(base / self.place))


def _arguments(node: ast.arguments) -> list[Parameter]:
    def default(given: ast.expr | None) -> object:
        if given is None:
            return Parameter.empty
        return given.value if isinstance(given, ast.Constant) else ...

    in_order = [*node.posonlyargs, *node.args]
    defaults = [None] * (len(in_order) - len(node.defaults)) + node.defaults
    found = [
        Parameter(each.arg, Parameter.POSITIONAL_OR_KEYWORD, default=default(given))
        for each, given in zip(in_order, defaults, strict=True)
    ]
    if node.vararg:
        found.append(Parameter(node.vararg.arg, Parameter.VAR_POSITIONAL))
    return found + [
        Parameter(each.arg, Parameter.KEYWORD_ONLY, default=default(given))
        for each, given in zip(node.kwonlyargs, node.kw_defaults, strict=True)
    ]
