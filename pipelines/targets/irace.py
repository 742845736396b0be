"""An irace target runner as the target, called just as irace calls it."""

import math
import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, file_digest
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets.base import Job, Params, as_text
from shoptune.pipelines.targets.command import require_program, run_program
from shoptune.pipelines.targets.user_base import UserTarget, finished
from shoptune.tuning.evaluation.outcome import Outcome

ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"


class IraceTarget(UserTarget):
    irace: str
    switches: dict[str, str]
    exec_dir: str = "."
    launcher: str | None = None
    template: str = ARGUMENTS
    retries: int = Field(default=0, ge=0)
    bound_max: float | None = Field(default=None, gt=0)
    capping: bool = False

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        for _ in range(1 + self.retries):
            printed = run_program(self._words(job, instance), job, folder=self.exec_dir)
            outcome = printed if isinstance(printed, Outcome) else _parsed(printed)
            if outcome.status == "ok" or outcome.error == "the cost is inf":
                break
        if self.capping and outcome.cost is not None and outcome.cost >= self._bound(job):
            if self.bound_max and outcome.cost >= self.bound_max:
                outcome.status, outcome.error = "timeout", f"reached boundMax, {self.bound_max:g}"
            else:
                outcome.status = "capped"
        return outcome

    def describe(self, job: Job, instance: InstanceRef) -> str:
        call = shlex.join(self._words(job, instance))
        return call if self.exec_dir == "." else f"cd {shlex.quote(self.exec_dir)} && {call}"

    def arguments(self, params: Params) -> list[str]:
        return shlex.split(self._switches(params))

    def instances(
        self, entries: Sequence[str], base: Path, read_options: InstanceReadOptions
    ) -> list[InstanceRef]:
        """Take entries as they are: they need not be files, and may carry arguments."""
        instances = []
        for entry in dict.fromkeys(entries):
            try:
                file = base / self.exec_dir / next(iter(shlex.split(entry)), "")
            except ValueError as error:
                raise StudyError(f"cannot split '{entry}' into words: {error}") from None
            exists = os.path.isfile(file)
            instances.append(
                InstanceRef(entry, file_digest(file), str(file)) if exists else InstanceRef(entry)
            )
        return instances

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Sequence[str] | None
    ) -> None:
        if not (base / self.exec_dir).is_dir():
            raise StudyError(f"execDir: there is no folder {base / self.exec_dir}")
        if not (base / self.irace).is_file():
            raise StudyError(f"targetRunner: there is no file {base / self.irace}")
        require_program(self.launcher or str(base / self.irace), base)

    def sources(self, base: Path) -> list[Path]:
        return [base / self.irace, *super().sources(base)]

    def moved_to(self, root: Path) -> Self:
        places = {"irace": self.irace, "exec_dir": self.exec_dir}
        return self.model_copy(
            update={k: f"{root}{v}" for k, v in places.items() if v.startswith("/")}
        )

    def prepare(self, base: Path) -> None:
        super().prepare(base)
        Path(self.exec_dir).mkdir(parents=True, exist_ok=True)

    def limit_of(self, job: Job) -> float | None:
        return self.time_limit  # the runner keeps to its bound itself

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
        return self.capping

    def _switches(self, params: Params) -> str:
        given = [name for name in self.switches if name in params]
        return " ".join(self.switches[name] + as_text(params[name]) for name in given)

    def _bound(self, job: Job) -> float:
        limits = [limit for limit in (job.bound, self.bound_max) if limit is not None]
        return float(min(limits, default=math.inf))

    def _words(self, job: Job, instance: InstanceRef) -> list[str]:
        base = Path.cwd()
        runner = str(base / self.irace)
        fields = {
            "targetRunner": shlex.quote(runner),
            "configurationID": str(job.config_number),
            "instanceID": str(job.instance_number),
            "seed": str(job.seed),
            "instance": _located(instance),
            "bound": as_text(self._bound(job)) if self.bound_max else "",
            "targetRunnerArgs": self._switches(job.params),
        }
        line = self.template
        if self.launcher and "{targetRunner}" not in line:
            line = "{targetRunner} " + line
        if "{seed}" not in line and "{instance}" not in line:  # irace 3 means all the arguments
            line = line.replace("{targetRunnerArgs}", ARGUMENTS)
        for name, text in fields.items():
            line = line.replace(f"{{{name}}}", text)
        program = self.launcher or runner
        words = shlex.split(line)
        here = str(base / program) if "/" in program else program
        return words if words[:1] == [here] else [here, *words]

    @model_validator(mode="after")
    def _bound_is_given(self) -> Self:
        if self.capping and not self.bound_max:
            raise StudyError("capping needs boundMax")
        return self


def _located(instance: InstanceRef) -> str:
    """Return an instance's entry, with its file's path as it is on this node."""
    file, *arguments = shlex.split(instance.name) or [""]
    return (
        shlex.join([instance.path, *arguments])
        if instance.path and file.startswith("/")
        else instance.name
    )


def _parsed(printed: str) -> Outcome:
    """Read `cost` or `cost time` from the last line."""
    with suppress(ValueError, IndexError):
        cost, *time = map(float, printed.strip().splitlines()[-1].split())
        if len(time) < 2 and all(0 <= seconds < float("inf") for seconds in time):
            return finished(cost, {"time": time[0]} if time else {})
    return Outcome(
        status="failed", error=f"expected 'cost' or 'cost time', but it printed {printed[-500:]!r}"
    )
