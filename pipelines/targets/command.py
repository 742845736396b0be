"""A command as the target. It runs without a shell; the last number that it prints is the cost."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Self

from pydantic import JsonValue, field_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets.base import Job, Params, as_text
from shoptune.pipelines.targets.import_scan import with_imports
from shoptune.pipelines.targets.user_base import UserTarget, finished, instance_argument, outdir_of
from shoptune.tuning.distributed.run_output import tail
from shoptune.tuning.distributed.sandbox import describe_exit
from shoptune.tuning.errors import hint
from shoptune.tuning.evaluation.outcome import Outcome

PARSED_TAIL = 65_536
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
        printed = run_program(self._words(job, instance), job)
        if isinstance(printed, Outcome):
            return printed
        if self.cost == "seconds":
            return Outcome()
        if not (numbers := _NUMBER.findall(printed)):
            return Outcome(status="failed", error=f"printed no number: {printed[-500:]!r}")
        return finished(float(numbers[-1]), {})

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return shlex.join(self._words(job, instance))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Sequence[str] | None
    ) -> None:
        require_program(self.command[0], base)
        if "instance" in self._placed and NO_INSTANCE in instances:
            raise StudyError("command: it uses {instance}, but there are no instances; add some")
        if parameters is None:
            return
        known = ["instance", "seed", "outdir", "params", *parameters]
        if unknown := self._placed.difference(known):
            name = min(unknown)
            raise StudyError(f"command: nothing is called {{{name}}}; {hint(name, known)}")
        if any("{params}" in word and word != "{params}" for word in self.command):
            raise StudyError("command: {params} must stand alone, between blanks")
        if "params" not in self._placed and (unused := set(parameters) - self._placed):
            raise StudyError(f"command: it never gets {', '.join(sorted(unused))}; add {{params}}")

    def arguments(self, params: Params) -> list[str]:
        """Return the words of the command that depend on the parameters, each with its flag."""
        words, fields = list[str](), {name: as_text(value) for name, value in params.items()}
        for before, word in pairwise(self.command):
            names = set(_PLACEHOLDER.findall(word))
            if word == "{params}":
                words += self._unplaced(params)
            elif names & fields.keys() and names <= {*fields, "instance", "seed", "outdir"}:
                is_value = before.startswith("-") and "=" not in before and word[0] != "-"
                words += [before] if is_value and not _PLACEHOLDER.search(before) else []
                words.append(_PLACEHOLDER.sub(lambda match: fields.get(match[1], match[0]), word))
        return words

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

    def _unplaced(self, params: Params) -> list[str]:
        placed = self._placed
        return super().arguments({name: v for name, v in params.items() if name not in placed})

    def _words(self, job: Job, instance: InstanceRef) -> list[str]:
        """Fill in the placeholders. A word that names a switched-off parameter is left out."""
        texts = {name: as_text(value) for name, value in job.params.items()}
        fields = texts | {"instance": instance_argument(instance) or "", "seed": str(job.seed)}
        if "outdir" in self._placed and "outdir" not in fields:
            fields["outdir"] = str(outdir_of(job))
        words = []
        for word in self.command:
            if word == "{params}":
                words += self._unplaced(job.params)
            elif all(name in fields for name in _PLACEHOLDER.findall(word)):
                words.append(_PLACEHOLDER.sub(lambda match: fields[match[1]], word))
        return words


def require_program(program: str, base: Path) -> None:
    if shutil.which(str(base / program) if "/" in program else program) or "{" in program:
        return
    if not (base / program).is_file():
        raise StudyError(f"cannot find the program '{program}', from {base}")
    fix = f"run chmod +x {base / program}" if "/" in program else f"write ./{program}"
    raise StudyError(f"cannot execute '{program}'; {fix}")


def run_program(words: Sequence[str], job: Job, folder: str = ".") -> str | Outcome:
    """Return the end of what a program prints, or else its failure.

    The output goes to a file, since a pipe stays open for as long as any child of the program.
    """
    assert job.paths is not None
    job.paths.stdout.unlink(missing_ok=True)  # that of an earlier try
    with job.paths.stdout.open("w+b") as output:
        try:
            code = subprocess.call(words, stdout=output, cwd=folder)
        except OSError as error:
            return Outcome(status="failed", error=f"cannot start {words[0]}: {error.strerror}")
        printed = tail(output, PARSED_TAIL)
    if code:
        return Outcome(status="failed", error=f"{describe_exit(code)}\n{printed[-1000:]}".strip())
    return printed
