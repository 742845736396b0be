"""A command as the target. It runs without a shell."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pydantic import Field, JsonValue, field_validator, model_validator

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets.anytime import CURVE_COSTS
from shoptune.pipelines.targets.code_identity import Choices, Code
from shoptune.pipelines.targets.command_line import OPTION_FORMAT, CommandLine
from shoptune.pipelines.targets.command_output import CommandParser
from shoptune.pipelines.targets.cost_pattern import CostPattern
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.given_instances import instance_argument
from shoptune.pipelines.targets.job import Job, Params, checkpoint_of, outdir_of
from shoptune.pipelines.targets.limits import RunLimits, with_slack
from shoptune.pipelines.targets.named_files import code_files, files_named_by
from shoptune.pipelines.targets.program_call import ProgramCall
from shoptune.pipelines.targets.programs import moved_word, require_program
from shoptune.pipelines.targets.settings import TIME_MEANINGS, Keys, MeasuredKeys
from shoptune.pipelines.targets.spelling import as_short_text, as_text
from shoptune.pipelines.targets.stopping import Stopping
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.trace_pattern import TracePattern

SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}


class CommandSettings(MeasuredKeys):
    command: tuple[str, ...]
    ok_codes: tuple[int, ...] = Field(default=(0,), min_length=1)
    cost_pattern: str | None = None
    trace_pattern: str | None = None
    option_format: str = OPTION_FORMAT
    flag_format: tuple[str, str] | None = None
    former_calls: bool = False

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
            if pattern and self.cost not in TIME_MEANINGS and pattern.cost_group is None:
                raise StudyError("it has several groups; write the cost's as (?P<cost>...)")
        with error_context("trace_pattern"):
            if self.trace_pattern and TracePattern(self.trace_pattern).cost_group is None:
                raise StudyError("write the cost as (?P<cost>...), and the step as (?P<step>...)")
        needs_curve = self.cost in CURVE_COSTS or self.target_value is not None
        if needs_curve and not self.trace_pattern:
            raise StudyError("a command's curve is read by trace_pattern, which is missing")
        return self


def build(keys: Keys) -> Target:
    settings = CommandSettings.parse(keys)
    spelling = as_short_text if settings.former_calls else as_text
    line = CommandLine(settings.command, settings.option_format, settings.flag_format, spelling)
    limits = settings.limits()
    if limits.seconds and "time_limit" in line.placed:
        limits = replace(limits, hangs_after=with_slack(limits.seconds))
    anytime = settings.anytime()
    builder = CommandBuilder(line, limits, anytime.full_steps)
    parser = CommandParser(
        cost_pattern=settings.cost_pattern,
        trace_pattern=settings.trace_pattern,
        ok_codes=settings.ok_codes,
        limits=limits,
        anytime=anytime,
        placed=line.placed,
        former_calls=settings.former_calls,
    )
    return Target(
        settings=settings,
        call=ProgramCall(builder, parser.outcome, stops=parser.stops),
        cost_spec=_cost_spec(settings, line),
        limits=limits,
        anytime=anytime,
        stopping=Stopping.of(
            reports=bool(settings.steps and settings.trace_pattern),
            takes_steps=bool(settings.steps) and "steps" in line.placed,
            takes_checkpoint="checkpoint" in line.placed,
        ),
        code=Code(listed=settings.files, find_sources=builder.sources, find_named=builder.named),
        arguments=builder.arguments,
        diagnose=parser.diagnose,
        placeholders=line.placed,
    )


def _cost_spec(settings: CommandSettings, line: CommandLine) -> CostSpec:
    spec = replace(settings.cost_spec(), gets_seed="seed" in line.placed)
    if settings.effort_limit:
        spec = replace(spec, can_be_capped="effort_limit" in line.placed)
    if settings.cost == "reported" and settings.cost_pattern:
        spec = replace(spec, meaning=f"what '{settings.cost_pattern}' matches in the output")
    elif settings.cost == "reported" and settings.trace_pattern:
        spec = replace(spec, meaning=f"the last point of the curve '{settings.trace_pattern}'")
    return spec


@dataclass(frozen=True)
class CommandBuilder:
    line: CommandLine
    limits: RunLimits
    steps: float | None

    def command(self, job: Job, instance: InstanceRef) -> list[str]:
        fields = {"instance": instance_argument(instance) or "", "seed": str(job.seed)}
        if "outdir" in self.line.placed:
            fields["outdir"] = str(outdir_of(job))
        if self.limits.seconds:
            fields["time_limit"] = as_short_text(self.limits.seconds)
        if self.limits.effort:
            fields["effort_limit"] = as_short_text(self.limits.effort_allowed(job))
        if self.steps:
            fields["steps"] = as_short_text(job.steps or self.steps)
            if "checkpoint" in self.line.placed:
                fields["checkpoint"] = str(checkpoint_of(job))
        return self.line.filled(job.params, fields)

    def arguments(self, params: Params) -> list[str]:
        return self.line.arguments(params, self._fields)

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        require_program(self.line.words[0], base)
        with error_context("command"):
            if "instance" in self.line.placed and NO_INSTANCE in instances:
                raise StudyError("it uses {instance}, but there are no instances; add some")
            for name in self.line.placed.intersection(parameters or (), ("steps", "checkpoint")):
                if self.steps:
                    raise StudyError(
                        f"{{{name}}} may be the run's own or the parameter; rename that"
                    )
            if parameters is not None:
                self.line.check(parameters, self._fields)

    def moved_to(self, root: Path) -> Self:
        words = tuple(moved_word(word, root) for word in self.line.words)
        return replace(self, line=replace(self.line, words=words))

    def sources(self, base: Path) -> list[Path]:
        return code_files(self.line.words, base)

    def named(self, base: Path, choices: Choices) -> list[Path]:
        fields = {"instance": "", "seed": ""}
        words = dict.fromkeys(
            word
            for name, values in choices.items()
            for value in values
            for word in self.line.filled({name: value}, fields)
            if word not in self.line.words
        )
        return files_named_by([*self.line.words, *words], base)

    @property
    def _fields(self) -> list[str]:
        """The placeholders that are not parameters."""
        limits = {"time_limit": self.limits.seconds, "effort_limit": self.limits.effort}
        limits["steps"] = limits["checkpoint"] = self.steps
        return ["instance", "seed", "outdir", *(name for name, limit in limits.items() if limit)]
