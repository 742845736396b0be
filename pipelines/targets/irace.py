"""An irace target runner as the target, called just as irace calls it: through a shell."""

import math
import os
import re
import shlex
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.inputs.irace.instance_lists import without_copy_number
from shoptune.pipelines.targets.base import Choices, Job, Parameters, Params, as_short_text
from shoptune.pipelines.targets.irace_output import aclib_outcome, numbers_in, outcome_of
from shoptune.pipelines.targets.named_files import files_named_by
from shoptune.pipelines.targets.programs import PARSED_BYTES, require_program, run_program
from shoptune.pipelines.targets.wrapper import WrapperTarget, cut_short
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.run_output import error_output

ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"


class IraceTarget(WrapperTarget):
    """Its keys stand for those of a scenario; docs/irace.md lists them."""

    irace: str
    switches: dict[str, str]
    evaluator: str | None = None
    launcher: str | None = None
    template: str = ARGUMENTS
    aclib: bool = False
    retries: int = Field(default=0, ge=0)
    bound_max: float | None = Field(default=None, gt=0)
    bound_digits: int = Field(default=0, ge=0, le=15)
    min_time: float = Field(default=0.01, ge=0)
    capping: bool = False

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        for _ in range(1 + self.retries):
            outcome = self._attempt(job, instance)
            if outcome.status in (Status.OK, Status.REJECTED):
                break
        if "time" in outcome.metrics:
            outcome.metrics["time"] = max(outcome.metrics["time"], self.min_time)
        if not (self.capping and self.bound_max) or outcome.cost is None:
            return outcome
        bound, time = self._bound(job), outcome.metrics.get("time", math.inf)
        if outcome.cost < bound:
            return outcome
        # A runner may print a penalty as the cost, and then its time shows where it stopped.
        reached = time if outcome.cost >= self.bound_max and time >= bound else outcome.cost
        return cut_short(outcome, reached, self.bound_max, "boundMax")

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return self.in_exec_dir(self._line(job, instance))

    def arguments(self, params: Params) -> list[str]:
        return shlex.split(self._switches(params))

    def file_in(self, entry: str) -> str:
        return os.path.expanduser(next(iter(shlex.split(entry)), ""))  # noqa: PTH111

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        self.require_exec_dir(base, "execDir")
        for key, file in (("targetRunner", self.irace), ("targetEvaluator", self.evaluator)):
            if file and not (base / file).is_file():
                raise StudyError(f"{key}: there is no file {base / file}")
        require_program(self.launcher or str(base / self.irace), base, through_shell=True)
        if self.evaluator:
            require_program(str(base / self.evaluator), base, through_shell=True)

    def sources(self, base: Path) -> list[Path]:
        programs = [base / file for file in (self.irace, self.evaluator) if file]
        return [*programs, *super().sources(base)]

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        return files_named_by([str(base / self.irace)], base / self.exec_dir)

    def moved_to(self, root: Path) -> Self:
        places = {"irace": self.irace, "exec_dir": self.exec_dir}
        return self.model_copy(
            update={k: f"{root}{v}" for k, v in places.items() if v.startswith("/")}
        )

    def lock_of(self, job: Job) -> Hashable:
        """Runners name their scratch files after these two."""
        return job.config_number, job.instance_id

    @property
    def scores_jointly(self) -> bool:
        return self.evaluator is not None

    @property
    def cost_is_time(self) -> bool:
        return self.capping or super().cost_is_time

    @property
    def cost_limit(self) -> float | None:
        return self.bound_max if self.capping else super().cost_limit

    @property
    def penalty(self) -> float:
        return self.timeout_penalty or 1.0  # irace's own default of boundPar

    @property
    def can_be_capped(self) -> bool:
        return self.capping and not self.evaluator

    def _attempt(self, job: Job, instance: InstanceRef) -> Outcome:
        earlier = len(error_output(PARSED_BYTES))
        program = run_program(["/bin/sh", "-c", self._line(job, instance)], job, self.exec_dir)
        errors = error_output(PARSED_BYTES)[earlier:]
        if program.code:
            return program.failure()
        if self.evaluator and not job.rivals:
            time = numbers_in(program.printed + errors) or []
            return Outcome(
                metrics={"time": time[0]} if len(time) == 1 and math.isfinite(time[0]) else {}
            )
        if self.aclib:
            return aclib_outcome(f"{program.printed}\n{errors}")
        return outcome_of(program.printed, errors)

    def _switches(self, params: Params) -> str:
        form = "-{} {}" if self.aclib else "{}{}"
        given = [name for name in self.switches if name in params]
        return " ".join(
            form.format(self.switches[name], as_short_text(params[name])) for name in given
        )

    def _bound(self, job: Job) -> float:
        if job.bound is None or self.bound_max is None:
            return self.bound_max or math.inf
        scale: int = 10**self.bound_digits
        rounded_up = math.ceil(round((job.bound + self.min_time) * scale, 6)) / scale
        return min(max(rounded_up, 1 / scale), self.bound_max)

    def _line(self, job: Job, instance: InstanceRef) -> str:
        base = Path.cwd()
        fields = {
            "targetRunner": shlex.quote(str(base / self.irace)),
            "configurationID": str(job.config_number),
            "instanceID": job.instance_id,
            "seed": str(job.seed),
            "instance": _located(instance),
            "bound": as_short_text(self._bound(job)) if self.bound_max else "",
            "targetRunnerArgs": self._switches(job.params),
        }
        if self.evaluator and job.rivals:
            own = [fields[key] for key in ("configurationID", "instanceID", "seed", "instance")]
            rivals = map(str, [len(job.rivals), *job.rivals])
            return " ".join([shlex.quote(str(base / self.evaluator)), *own, *rivals])
        line = re.sub(r"\{(\w+)\}", lambda found: fields.get(found[1], found[0]), self._template)
        if not self.launcher:
            return line
        launcher = str(base / self.launcher) if "/" in self.launcher else self.launcher
        return f"{shlex.quote(launcher)} {line}"

    @property
    def _template(self) -> str:
        """All that follows the launcher, if there is one."""
        line, arguments = self.template, ARGUMENTS
        if self.aclib:
            cutoff = "--cutoff {bound} " if self.bound_max else ""
            arguments = cutoff + "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
            line = line.replace(ARGUMENTS, arguments)
        if "{seed}" not in line and "{instance}" not in line:  # irace 3 means all the arguments
            line = line.replace("{targetRunnerArgs}", arguments)
        has_runner = (
            "{targetRunner}" in line if self.launcher else line.startswith("{targetRunner}")
        )
        return line if has_runner else "{targetRunner} " + line

    @model_validator(mode="after")
    def _bound_is_given(self) -> Self:
        if self.capping and not self.bound_max:
            raise StudyError("capping needs boundMax")
        return self


def _located(instance: InstanceRef) -> str:
    """Return an instance's entry, with its file's path as it is on this node."""
    entry = without_copy_number(instance.name)
    file, *arguments = shlex.split(entry) or [""]
    if instance.path and file.startswith("/") and Path(file) != Path(instance.path):
        return shlex.join([instance.path, *arguments])
    return entry
