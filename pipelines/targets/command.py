"""A command as the target. It runs without a shell; the last number that it prints is the cost."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import JsonValue, field_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.targets.import_scan import with_imports
from shoptune.pipelines.targets.user_base import UserTarget, finished, instance_argument
from shoptune.tuning.distributed.sandbox import describe_exit
from shoptune.tuning.errors import hint
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.parameter import Value

OUTPUT_TAIL = 65_536
SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^\W\d][\w.-]*)\}")
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|infinity)\b)",
    re.IGNORECASE,
)


class CommandTarget(UserTarget):
    command: tuple[str, ...]

    @field_validator("command", mode="before")
    @classmethod
    def _into_words(cls, given: JsonValue) -> list[str]:
        words = (
            list(map(str, given)) if isinstance(given, list | tuple) else shlex.split(str(given))
        )
        if not words or given is None:
            raise StudyError("the command is empty")
        if isinstance(given, str) and (operators := SHELL_WORDS.intersection(words)):
            word = min(operators)
            raise StudyError(f"commands run without a shell, so '{word}' cannot work; use a script")
        return words

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        printed = run_program(self._words(job, instance_argument(instance)))
        if isinstance(printed, Outcome):
            return printed
        if self.cost == "seconds":
            return Outcome()
        if not (numbers := _NUMBER.findall(printed)):
            return Outcome(status="failed", error=f"printed no number: {printed[-500:]!r}")
        return finished(float(numbers[-1]), {})

    def describe(self, job: Job, instance: InstanceRef, base: Path) -> str:
        return shlex.join(self._words(job, instance.path or instance.name))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Sequence[str] | None
    ) -> None:
        require_program(self.command[0], base)
        if "instance" in self._placed and NO_INSTANCE in instances:
            raise StudyError("command: it uses {instance}, but there are no instances; add some")
        if parameters is None:
            return
        known = ["instance", "seed", "params", *parameters]
        if unknown := self._placed.difference(known):
            name = min(unknown)
            raise StudyError(f"command: nothing is called {{{name}}}; {hint(name, known)}")
        if any("{params}" in word and word != "{params}" for word in self.command):
            raise StudyError("command: {params} must stand alone, between blanks")
        if "params" not in self._placed and (unused := set(parameters) - self._placed):
            raise StudyError(f"command: it never gets {', '.join(sorted(unused))}; add {{params}}")

    def sources(self, base: Path) -> list[Path]:
        """Count the program, and the script that follows an interpreter, as the target's code."""
        named = [Path(os.path.normpath(base / word)) for word in self.command[:2]]
        # A program that is installed, or linked as a virtual environment's is, is on every node.
        installed = not named[0].is_relative_to(base) and self.command[0].startswith("/")
        if "/" not in self.command[0] or installed or named[0].is_symlink():
            named = named[1:]
        own = list(filter(os.path.isfile, named))
        scripts = [
            each
            for file in own
            if file.suffix == ".py"
            for each in with_imports([file], file.parent)
        ]
        return list(dict.fromkeys([*own, *scripts, *super().sources(base)]))

    def moved_to(self, root: Path) -> Self:
        words = [
            f"{root}{w}" if w.startswith("/") and os.path.isfile(f"{root}{w}") else w
            for w in self.command
        ]
        return self.model_copy(update={"command": tuple(words)})

    @property
    def gets_seed(self) -> bool:
        return "seed" in self._placed

    @property
    def _placed(self) -> set[str]:
        return {name for word in self.command for name in _PLACEHOLDER.findall(word)}

    def _words(self, job: Job, instance: str | None) -> list[str]:
        """Fill in the placeholders. A word that names a switched-off parameter is left out."""
        texts = {name: as_text(value) for name, value in job.params.items()}
        fields: Mapping[str, str] = texts | {"instance": instance or "", "seed": str(job.seed)}
        words = []
        for word in self.command:
            if word == "{params}":
                rest = [name for name in texts if name not in self._placed]
                words += [part for name in rest for part in (f"--{name}", texts[name])]
            elif all(name in fields for name in _PLACEHOLDER.findall(word)):
                words.append(_PLACEHOLDER.sub(lambda match: fields[match[1]], word))
        return words


def as_text(value: Value) -> str:
    """Write a value as other programs read it: no exponent, and true or false in lower case."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value).lower() if isinstance(value, bool) else str(value)


def require_program(program: str, base: Path) -> None:
    if shutil.which(str(base / program) if "/" in program else program) or "{" in program:
        return
    if not (base / program).is_file():
        raise StudyError(f"cannot find the program '{program}', from {base}")
    fix = f"run chmod +x {base / program}" if "/" in program else f"write ./{program}"
    raise StudyError(f"cannot execute '{program}'; {fix}")


def run_program(words: Sequence[str], folder: str = ".") -> str | Outcome:
    """Return the end of what a program prints, or else its failure.

    The output goes to a file, since a pipe stays open for as long as any child of the program.
    """
    with tempfile.TemporaryFile() as output:
        try:
            code = subprocess.call(words, stdout=output, cwd=folder)
        except OSError as error:
            return Outcome(status="failed", error=f"cannot start {words[0]}: {error.strerror}")
        output.seek(max(0, output.seek(0, os.SEEK_END) - OUTPUT_TAIL))
        printed = output.read().decode(errors="replace")
    if code:
        return Outcome(status="failed", error=f"{describe_exit(code)}\n{printed[-1000:]}".strip())
    return printed
