"""A wrapper for SMAC, ParamILS or AClib as the target, called as they call it."""

import math
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.base import Choices, Job, Parameters, Params, as_short_text
from shoptune.pipelines.targets.named_files import code_files, files_named_by
from shoptune.pipelines.targets.programs import moved_word, require_program, run_program
from shoptune.pipelines.targets.result_line import SOLVED, ResultLine, read_result
from shoptune.pipelines.targets.user_base import finished
from shoptune.pipelines.targets.wrapper import WrapperTarget, cut_short
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits

# What a wrapper is told where there is no cutoff.
NO_CUTOFF = 2**31 - 1
# Wrappers round a cutoff, or take 0 for none at all.
LEAST_CUTOFF = 0.1
# A wrapper is taken to hang after so many cutoffs, and as many seconds on top.
HANGS_AFTER = 10
ABORTED = "reported ABORT"


class SmacTarget(WrapperTarget):
    """With `listed_seeds`, each instance's entry begins with the seed for it."""

    smac: str
    objective: Literal["runtime", "runlength", "quality"] = "quality"
    cutoff: float | None = Field(default=None, gt=0)
    cutoff_length: int = Field(default=NO_CUTOFF, gt=0)
    crash_cost: float | None = None
    listed_seeds: bool = False

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        program = run_program(self._words(job, instance), job, self.exec_dir)
        try:
            result = read_result(program.printed)
        except ValueError as error:
            return program.failure(None if program.code else str(error))
        return self._outcome(result, job) or program.failure(f"reported {result.status}")

    def finalize_outcome(self, job: Job, outcome: Outcome) -> Outcome:
        if outcome.error and outcome.error.startswith(ABORTED):
            raise RunError(f"the wrapper ends the study:\n  {outcome.log.call}\n{outcome.error}")
        if outcome.cost is None and self.objective == "quality":
            outcome.status, outcome.cost = Status.FAILED, self.crash_cost
        return outcome

    def describe(self, job: Job, instance: InstanceRef) -> str:
        return self.in_exec_dir(shlex.join(self._words(job, instance)))

    def arguments(self, params: Params) -> list[str]:
        return [
            word for name, value in params.items() for word in (f"-{name}", as_short_text(value))
        ]

    def file_in(self, entry: str) -> str:
        words = shlex.split(entry)
        without_seed = words[1:] if self.listed_seeds else words
        return without_seed[0] if without_seed else ""

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        self.require_exec_dir(base, "execdir")
        require_program(shlex.split(self.smac)[0], base / self.exec_dir)

    def sources(self, base: Path) -> list[Path]:
        folder = Path(os.path.normpath(base / self.exec_dir))
        return [*code_files(shlex.split(self.smac), folder), *super().sources(base)]

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        return files_named_by(shlex.split(self.smac), base / self.exec_dir)

    def moved_to(self, root: Path) -> Self:
        words = [moved_word(word, root) for word in shlex.split(self.smac)]
        folder = f"{root}{self.exec_dir}" if self.exec_dir.startswith("/") else self.exec_dir
        return self.model_copy(update={"smac": shlex.join(words), "exec_dir": folder})

    def limits_of(self, job: Job) -> Limits:
        hanging = HANGS_AFTER * (1 + (self.cutoff or math.inf))
        return super().limits_of(job)._replace(seconds=self.time_limit or hanging)

    @property
    def cost_meaning(self) -> str:
        return f"the {self.objective} that the wrapper reports"

    @property
    def cost_is_time(self) -> bool:
        return self.objective != "quality"

    @property
    def cost_follows_clock(self) -> bool:
        return self.objective == "runtime"

    @property
    def clock_driven(self) -> bool:
        return self.cutoff is not None or super().clock_driven

    @property
    def cost_limit(self) -> float | None:
        return self.cutoff_length if self.objective == "runlength" else self.cutoff

    @property
    def can_be_capped(self) -> bool:
        return self.objective == "runtime"

    def _cutoff(self, job: Job) -> float:
        if not self.cutoff or job.bound is None:
            return self.cutoff or NO_CUTOFF
        return min(max(math.ceil(100 * job.bound) / 100, LEAST_CUTOFF), self.cutoff)

    def _words(self, job: Job, instance: InstanceRef) -> list[str]:
        entry = shlex.split(instance.name)
        seed = entry.pop(0) if self.listed_seeds else str(job.seed)
        name, *specifics = entry or ["0"]
        place = instance.path if instance.path and name.startswith("/") else name
        limits = [as_short_text(self._cutoff(job)), str(self.cutoff_length)]
        given = [place, " ".join(specifics) or "0", *limits, seed]
        return [*shlex.split(self.smac), *given, *self.arguments(job.params)]

    def _outcome(self, result: ResultLine, job: Job) -> Outcome | None:
        """Return None if the run has crashed."""
        if result.status not in (*SOLVED, "TIMEOUT"):
            return None
        known = {"time": result.runtime, "runlength": result.runlength, "quality": result.quality}
        metrics = {name: value for name, value in known.items() if math.isfinite(value)}
        cost, limit = getattr(result, self.objective), self.cost_limit
        if not (self.cost_is_time and limit):
            return finished(cost, metrics)
        if result.status == "TIMEOUT" or cost >= limit:
            bound = (
                self._cutoff(job) if self.can_be_capped and result.status == "TIMEOUT" else limit
            )
            return cut_short(Outcome(metrics=metrics), bound, limit, "the cutoff")
        if cost < 0:
            return Outcome(status=Status.FAILED, error=f"reported the {self.objective} {cost:g}")
        return finished(cost, metrics)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not shlex.split(self.smac):
            raise StudyError("algo is empty")
        if self.cost != "reported":
            raise StudyError("the wrapper reports the cost; run_obj says which number it is")
        if self.objective == "runtime" and not self.cutoff:
            raise StudyError("run_obj = runtime needs a cutoff_time")
        return self
