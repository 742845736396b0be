"""An irace target runner as the target, called just as irace calls it: through a shell."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.irace.instance_lists import without_copy_number
from shoptune.pipelines.targets.call import moved_path
from shoptune.pipelines.targets.code_identity import Choices, Code
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.irace_output import aclib_outcome, outcome_of, unscored_outcome
from shoptune.pipelines.targets.job import Job, Params
from shoptune.pipelines.targets.named_files import files_named_by
from shoptune.pipelines.targets.outcomes import cut_short
from shoptune.pipelines.targets.program_call import ProgramCall
from shoptune.pipelines.targets.programs import Finished, require_program
from shoptune.pipelines.targets.settings import TIME_MEANINGS, CostKeys, Keys, ProcessKeys
from shoptune.pipelines.targets.spelling import as_short_text
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.wrapper import WrapperInstances, require_folder, without_measuring
from shoptune.tuning.evaluation.outcome import Outcome, Status

ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
# irace's own default of boundPar.
BOUND_PAR = 1.0


class IraceSettings(CostKeys, ProcessKeys):
    """An irace target's keys, which stand for those of a scenario; docs/irace.md lists them."""

    irace: str
    switches: dict[str, str]
    exec_dir: str = "."
    cost: Literal["reported", "seconds"] = "reported"
    evaluator: str | None = None
    launcher: str | None = None
    template: str = ARGUMENTS
    aclib: bool = False
    retries: int = Field(default=0, ge=0)
    bound_max: float | None = Field(default=None, gt=0)
    bound_digits: int = Field(default=0, ge=0, le=15)
    min_time: float = Field(default=0.01, ge=0)
    capping: bool = False

    def bound_for(self, job: Job) -> float:
        if job.bound is None or self.bound_max is None:
            return self.bound_max or math.inf
        scale: int = 10**self.bound_digits
        rounded_up = math.ceil(round((job.bound + self.min_time) * scale, 6)) / scale
        return min(max(rounded_up, 1 / scale), self.bound_max)

    @model_validator(mode="after")
    def _bound_is_given(self) -> Self:
        if self.capping and not self.bound_max:
            raise StudyError("capping needs boundMax")
        return self


def build(keys: Keys) -> Target:
    settings = IraceSettings.parse(without_measuring(keys))
    builder = IraceBuilder(settings)
    is_time = settings.capping or settings.cost == "seconds"
    cost_spec = replace(
        settings.plain_cost(),
        meaning=TIME_MEANINGS.get(settings.cost, CostSpec.meaning),
        is_time=is_time,
        limit=settings.bound_max if settings.capping else settings.time_limit,
        penalty=settings.timeout_penalty or BOUND_PAR,
        can_be_capped=settings.capping and not settings.evaluator,
        follows_clock=is_time,
        scored_jointly=settings.evaluator is not None,
    )
    parser = IraceParser(settings)
    return Target(
        settings=settings,
        call=ProgramCall(builder, parser.outcome, settings.exec_dir, settings.retries),
        cost_spec=cost_spec,
        # Runners name their scratch files after the configuration and the instance.
        limits=replace(settings.process_limits(), exclusive=True),
        code=Code(listed=settings.files, find_sources=builder.sources, find_named=builder.named),
        instances=WrapperInstances(settings.exec_dir, _file_in),
        arguments=builder.arguments,
        last_word=_with_seconds_as_cost if settings.cost == "seconds" else None,
    )


@dataclass(frozen=True)
class IraceBuilder:
    settings: IraceSettings

    def command(self, job: Job, instance: InstanceRef) -> str:
        settings = self.settings
        base = Path.cwd()
        fields = {
            "targetRunner": shlex.quote(str(base / settings.irace)),
            "configurationID": str(job.config_number),
            "instanceID": job.instance_id,
            "seed": str(job.seed),
            "instance": _located(instance),
            "bound": as_short_text(settings.bound_for(job)) if settings.bound_max else "",
            "targetRunnerArgs": self._switches(job.params),
        }
        if settings.evaluator and job.rivals:
            own = [fields[key] for key in ("configurationID", "instanceID", "seed", "instance")]
            rivals = map(str, [len(job.rivals), *job.rivals])
            return " ".join([shlex.quote(str(base / settings.evaluator)), *own, *rivals])
        line = re.sub(r"\{(\w+)\}", lambda found: fields.get(found[1], found[0]), self._template())
        if not settings.launcher:
            return line
        launcher = str(base / settings.launcher) if "/" in settings.launcher else settings.launcher
        return f"{shlex.quote(launcher)} {line}"

    def arguments(self, params: Params) -> list[str]:
        return shlex.split(self._switches(params))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        runner = self.settings.irace
        evaluator = self.settings.evaluator
        require_folder(base / self.settings.exec_dir, "execDir")
        for key, file in (("targetRunner", runner), ("targetEvaluator", evaluator)):
            if file and not (base / file).is_file():
                raise StudyError(f"{key}: there is no file {base / file}")
        require_program(self.settings.launcher or str(base / runner), base, through_shell=True)
        if evaluator:
            require_program(str(base / evaluator), base, through_shell=True)

    def moved_to(self, root: Path) -> Self:
        runner = moved_path(self.settings.irace, root)
        return replace(self, settings=self.settings.model_copy(update={"irace": runner}))

    def sources(self, base: Path) -> list[Path]:
        return [base / file for file in (self.settings.irace, self.settings.evaluator) if file]

    def named(self, base: Path, choices: Choices) -> list[Path]:
        return files_named_by([str(base / self.settings.irace)], base / self.settings.exec_dir)

    def _switches(self, params: Params) -> str:
        form = "-{} {}" if self.settings.aclib else "{}{}"
        return " ".join(
            form.format(switch, as_short_text(params[name]))
            for name, switch in self.settings.switches.items()
            if name in params
        )

    def _template(self) -> str:
        """Return all that follows the launcher, if there is one."""
        line = self.settings.template
        arguments = ARGUMENTS
        if self.settings.aclib:
            cutoff = "--cutoff {bound} " if self.settings.bound_max else ""
            arguments = cutoff + "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
            line = line.replace(ARGUMENTS, arguments)
        if "{seed}" not in line and "{instance}" not in line:  # irace 3 means all the arguments
            line = line.replace("{targetRunnerArgs}", arguments)
        runner = "{targetRunner}"
        has_runner = runner in line if self.settings.launcher else line.startswith(runner)
        return line if has_runner else f"{runner} {line}"


@dataclass(frozen=True)
class IraceParser:
    settings: IraceSettings

    def outcome(self, program: Finished, job: Job) -> Outcome:
        outcome = self._as_printed(program, job)
        if "time" in outcome.metrics:
            outcome.metrics["time"] = max(outcome.metrics["time"], self.settings.min_time)
        bound = self.settings.bound_for(job)
        bound_max = self.settings.bound_max
        if (
            not (self.settings.capping and bound_max)
            or outcome.cost is None
            or outcome.cost < bound
        ):
            return outcome
        # A runner may print a penalty as the cost, and then its time shows where it stopped.
        time = outcome.metrics.get("time", math.inf)
        reached = time if outcome.cost >= bound_max and time >= bound else outcome.cost
        return cut_short(outcome, reached, bound_max, "boundMax")

    def _as_printed(self, program: Finished, job: Job) -> Outcome:
        if program.code:
            return program.failure()
        if self.settings.evaluator and not job.rivals:
            return unscored_outcome(program.printed + program.errors())
        if self.settings.aclib:
            return aclib_outcome(f"{program.printed}\n{program.errors()}")
        return outcome_of(program.printed, program.errors())


def _with_seconds_as_cost(outcome: Outcome) -> Outcome:
    return replace(outcome, cost=outcome.seconds) if outcome.status == Status.OK else outcome


def _file_in(entry: str) -> str:
    return os.path.expanduser(next(iter(shlex.split(entry)), ""))  # noqa: PTH111


def _located(instance: InstanceRef) -> str:
    """Return an instance's entry, with its file's path as it is on this node."""
    entry = without_copy_number(instance.name)
    file, *arguments = shlex.split(entry) or [""]
    if instance.path and file.startswith("/") and Path(file) != Path(instance.path):
        return shlex.join([instance.path, *arguments])
    return entry
