"""A command as the target. It runs without a shell."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Self

from pydantic import Field, JsonValue, field_validator, model_validator

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.base import Choices, Job, Parameters, Params, as_short_text, as_text
from shoptune.pipelines.targets.command_line import OPTION_FORMAT, CommandLine
from shoptune.pipelines.targets.cost_pattern import CostPattern, Matches
from shoptune.pipelines.targets.named_files import code_files, files_named_by
from shoptune.pipelines.targets.printed import Reading, last_number
from shoptune.pipelines.targets.programs import (
    PARSED_BYTES,
    Finished,
    moved_word,
    require_program,
    run_program,
)
from shoptune.pipelines.targets.user_base import (
    UserTarget,
    finished,
    instance_argument,
    outdir_of,
    timed_out,
)
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.process_tree import adopt_orphans
from shoptune.tuning.isolation.run_output import error_output

SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}
# A solver's own clock differs from ours, so at this share of its time limit it may have given up.
AT_THE_LIMIT = 0.98


class CommandTarget(UserTarget):
    command: tuple[str, ...]
    ok_codes: tuple[int, ...] = Field(default=(0,), min_length=1)
    cost_pattern: str | None = None
    option_format: str = OPTION_FORMAT
    flag_format: tuple[str, str] | None = None
    former_calls: bool = False

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        program = run_program(self._words(job, instance), job)
        outcome = replace(self._outcome(program), seconds=program.seconds)
        if self.effort_limit:
            told = "effort_limit" in self._line.placed
            allowed = self.effort_allowed(job) if told else self.effort_limit
            outcome = self.judged_by_effort(outcome, allowed)
        # A solver that gives up at a limit often has an exit code of its own for that.
        if program.code not in self.ok_codes and outcome.status in (Status.OK, Status.FAILED):
            outcome = program.failure()
        used = program.cpu_seconds if self.cost == "cpu_seconds" else program.seconds
        at_the_limit = used >= AT_THE_LIMIT * (self.time_limit or math.inf)
        if (
            self.keeps_its_time_limit
            and at_the_limit
            and (outcome.failed or self.cost != "reported")
        ):
            return timed_out(outcome, self.time_limit or math.inf)
        return outcome

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return shlex.join(self._words(job, instance))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        require_program(self.command[0], base)
        with error_context("command"):
            if "instance" in self._line.placed and NO_INSTANCE in instances:
                raise StudyError("it uses {instance}, but there are no instances; add some")
            if parameters is not None:
                self._line.check(parameters, self._fields)

    def advice(self, failure: Outcome) -> str | None:
        error = failure.error or ""
        if re.search(r"\\r|\r'|\r:|\^M", error):
            return "A script seems to have Windows line ends (CRLF); convert it with dos2unix."
        if error.startswith("printed no number"):
            return (
                "The cost is the last number on standard output. Give target.cost_pattern to find "
                "it elsewhere, or 'cost: cpu_seconds' to tune for time."
            )
        if re.search(r"(?i)\bint(eger)?\b.*\d\.0\b|\d\.0\b.*\bint(eger)?\b", error):
            return "A float keeps its point. For a whole number write 1000, not 1e3 or 1000.0."
        if (found := re.match(r"exit code (\d+)", error)) and int(found[1]) < 126:
            codes = (
                [10, 20] if found[1] in ("10", "20") else sorted({*self.ok_codes, int(found[1])})
            )
            return f"If that exit code means success, give the target 'ok_codes: {codes}'."
        return super().advice(failure)

    def arguments(self, params: Params) -> list[str]:
        return self._line.arguments(params, self._fields)

    def prepare(self, base: Path) -> None:
        super().prepare(base)
        adopt_orphans()

    def sources(self, base: Path) -> list[Path]:
        return list(dict.fromkeys([*code_files(self.command, base), *super().sources(base)]))

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        fields = {"instance": "", "seed": ""}
        words = dict.fromkeys(
            word
            for name, values in choices.items()
            for value in values
            for word in self._line.filled({name: value}, fields)
            if word not in self.command
        )
        return files_named_by([*self.command, *words], base)

    def former_faults(self, base: Path, configs: Iterable[Params]) -> list[str]:
        wholes = (
            f"{name} = {value} reached the command as {as_short_text(value)}, which it may have "
            "taken for an integer"
            for config in configs
            for name, value in config.items()
            if as_text(value) != as_short_text(value)
        )
        return list(islice(wholes, 1))

    def read(self, printed: str, errors: str) -> Matches:
        """Find the cost and the metrics in a run's standard output and standard error."""
        if self.cost_pattern:
            return CostPattern(self.cost_pattern).find(printed, errors)
        return Matches(last_number(printed), {})

    def moved_to(self, root: Path) -> Self:
        words: list[JsonValue] = [moved_word(word, root) for word in self.command]
        return self.parse(self.as_stored() | {"command": words})

    @property
    def gets_seed(self) -> bool:
        return "seed" in self._line.placed

    @property
    def keeps_its_time_limit(self) -> bool:
        return "time_limit" in self._line.placed

    @property
    def can_be_capped(self) -> bool:
        return "effort_limit" in self._line.placed if self.effort_limit else super().can_be_capped

    @property
    def cost_meaning(self) -> str:
        if self.cost == "reported" and self.cost_pattern:
            return f"what '{self.cost_pattern}' matches in the output"
        return super().cost_meaning

    @cached_property
    def _line(self) -> CommandLine:
        spelling = as_short_text if self.former_calls else as_text
        return CommandLine(self.command, self.option_format, self.flag_format, spelling)

    @property
    def _fields(self) -> list[str]:
        """The placeholders that are not parameters."""
        limits = [name for name in ("time_limit", "effort_limit") if getattr(self, name)]
        return ["instance", "seed", "outdir", *limits]

    def _words(self, job: Job, instance: InstanceRef) -> list[str]:
        fields = {"instance": instance_argument(instance) or "", "seed": str(job.seed)}
        if "outdir" in self._line.placed:
            fields["outdir"] = str(outdir_of(job))
        if self.time_limit:
            fields["time_limit"] = as_short_text(self.time_limit)
        if self.effort_limit:
            fields["effort_limit"] = as_short_text(self.effort_allowed(job))
        return self._line.filled(job.params, fields)

    def _outcome(self, program: Finished) -> Outcome:
        """Read a program's result, whatever its exit code."""
        errors = error_output(PARSED_BYTES) if self.cost_pattern else ""
        cost, named = self.read(program.printed, errors)
        metrics = {
            name: each.value
            for name, each in named.items()
            if each.value is not None and math.isfinite(each.value)
        }
        if self.cost != "reported":
            cost = Reading(getattr(program, self.cost))
        elif self.former_calls:
            cost = version_3.reading(cost, program.printed, errors, self.cost_pattern)
        outcome = (
            program.failure(cost.problem) if cost.value is None else finished(cost.value, metrics)
        )
        if program.code in self.ok_codes:
            outcome.log.warnings += [w for each in (cost, *named.values()) for w in each.warnings]
        return outcome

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

    @field_validator("ok_codes", mode="before")
    @classmethod
    def _one_code_is_a_list(cls, given: JsonValue) -> JsonValue:
        return [given] if isinstance(given, int) else given

    @model_validator(mode="after")
    def _formats_are_sound(self) -> Self:
        if "{value}" not in self.option_format:
            raise StudyError("option_format needs {value}, as in '-{name}={value}'")
        for form in (self.option_format, *(self.flag_format or ())):
            shlex.split(form)
        with error_context("cost_pattern"):
            pattern = self.cost_pattern and CostPattern(self.cost_pattern)
            if pattern and self.cost == "reported" and pattern.cost_group is None:
                raise StudyError("it has several groups; write the cost's as (?P<cost>...)")
        return self
