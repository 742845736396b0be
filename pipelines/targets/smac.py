"""A wrapper for SMAC, ParamILS or AClib as the target, called as they call it."""

import math
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.code_identity import Choices, Code
from shoptune.pipelines.targets.cost_spec import CostSpec
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.job import Job, Params
from shoptune.pipelines.targets.named_files import code_files, files_named_by
from shoptune.pipelines.targets.outcomes import cut_short, finished
from shoptune.pipelines.targets.program_call import ProgramCall
from shoptune.pipelines.targets.programs import Finished, moved_word, require_program
from shoptune.pipelines.targets.result_line import SOLVED, read_result
from shoptune.pipelines.targets.settings import CostKeys, Keys, ProcessKeys
from shoptune.pipelines.targets.spelling import as_short_text
from shoptune.pipelines.targets.target import Target
from shoptune.pipelines.targets.wrapper import WrapperInstances, require_folder, without_measuring
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.outcome import Outcome, Status

# What a wrapper is told where there is no cutoff.
NO_CUTOFF = 2**31 - 1
# Wrappers round a cutoff, or take 0 for none at all.
LEAST_CUTOFF = 0.1
# A wrapper is taken to hang after so many cutoffs, and as many seconds on top.
HANGS_AFTER = 10
ABORTED = "reported ABORT"


class SmacSettings(CostKeys, ProcessKeys):
    """With `listed_seeds`, each instance's entry begins with the seed for it."""

    smac: str
    exec_dir: str = "."
    objective: Literal["runtime", "runlength", "quality"] = "quality"
    cutoff: float | None = Field(default=None, gt=0)
    cutoff_length: int = Field(default=NO_CUTOFF, gt=0)
    crash_cost: float | None = None
    listed_seeds: bool = False

    def cutoff_for(self, job: Job) -> float:
        if not self.cutoff or job.bound is None:
            return self.cutoff or NO_CUTOFF
        return min(max(math.ceil(100 * job.bound) / 100, LEAST_CUTOFF), self.cutoff)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not shlex.split(self.smac):
            raise StudyError("algo is empty")
        if self.objective == "runtime" and not self.cutoff:
            raise StudyError("run_obj = runtime needs a cutoff_time")
        return self


def build(keys: Keys) -> Target:
    honoured = dict(without_measuring(keys))
    if honoured.pop("cost", "reported") != "reported":
        raise StudyError("the wrapper reports the cost; run_obj says which number it is")
    settings = SmacSettings.parse(honoured)
    cost_spec = replace(
        settings.plain_cost(),
        meaning=f"the {settings.objective} that the wrapper reports",
        is_time=settings.objective != "quality",
        limit=settings.cutoff_length if settings.objective == "runlength" else settings.cutoff,
        can_be_capped=settings.objective == "runtime",
        follows_clock=settings.objective == "runtime",
    )
    limits = settings.process_limits()
    if settings.cutoff and not settings.time_limit:
        limits = replace(limits, hangs_after=HANGS_AFTER * (1 + settings.cutoff))
    builder = SmacBuilder(shlex.split(settings.smac), settings)
    parser = SmacParser(settings, cost_spec)
    return Target(
        settings=settings,
        call=ProgramCall(builder, parser.outcome, settings.exec_dir),
        cost_spec=cost_spec,
        limits=limits,
        code=Code(listed=settings.files, find_sources=builder.sources, find_named=builder.named),
        instances=WrapperInstances(settings.exec_dir, builder.file_in),
        arguments=builder.arguments,
        last_word=parser.last_word,
    )


@dataclass(frozen=True)
class SmacBuilder:
    """`algo` holds the words that start the wrapper."""

    algo: list[str]
    settings: SmacSettings

    def command(self, job: Job, instance: InstanceRef) -> list[str]:
        entry = shlex.split(instance.name)
        seed = entry.pop(0) if self.settings.listed_seeds else str(job.seed)
        name, *specifics = entry or ["0"]
        place = instance.path if instance.path and name.startswith("/") else name
        limits = [as_short_text(self.settings.cutoff_for(job)), str(self.settings.cutoff_length)]
        given = [place, " ".join(specifics) or "0", *limits, seed]
        return [*self.algo, *given, *self.arguments(job.params)]

    def arguments(self, params: Params) -> list[str]:
        return [
            word for name, value in params.items() for word in (f"-{name}", as_short_text(value))
        ]

    def file_in(self, entry: str) -> str:
        words = shlex.split(entry)
        without_seed = words[1:] if self.settings.listed_seeds else words
        return without_seed[0] if without_seed else ""

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        require_folder(base / self.settings.exec_dir, "execdir")
        require_program(self.algo[0], base / self.settings.exec_dir)

    def moved_to(self, root: Path) -> Self:
        return replace(self, algo=[moved_word(word, root) for word in self.algo])

    def sources(self, base: Path) -> list[Path]:
        return code_files(self.algo, Path(os.path.normpath(base / self.settings.exec_dir)))

    def named(self, base: Path, choices: Choices) -> list[Path]:
        return files_named_by(self.algo, base / self.settings.exec_dir)


@dataclass(frozen=True)
class SmacParser:
    settings: SmacSettings
    cost_spec: CostSpec

    def outcome(self, program: Finished, job: Job) -> Outcome:
        try:
            result = read_result(program.printed)
        except ValueError as error:
            return program.failure(None if program.code else str(error))
        if result.status not in (*SOLVED, "TIMEOUT"):
            return program.failure(f"reported {result.status}")
        known = {"time": result.runtime, "runlength": result.runlength, "quality": result.quality}
        metrics = {name: value for name, value in known.items() if math.isfinite(value)}
        objective = self.settings.objective
        cost = getattr(result, objective)
        limit = self.cost_spec.limit
        if not (self.cost_spec.is_time and limit):
            return finished(cost, metrics)
        if result.status == "TIMEOUT" or cost >= limit:
            at_its_cutoff = self.cost_spec.can_be_capped and result.status == "TIMEOUT"
            bound = self.settings.cutoff_for(job) if at_its_cutoff else limit
            return cut_short(Outcome(metrics=metrics), bound, limit, "the cutoff")
        if cost < 0:
            return Outcome(status=Status.FAILED, error=f"reported the {objective} {cost:g}")
        return finished(cost, metrics)

    def last_word(self, outcome: Outcome) -> Outcome:
        if outcome.error and outcome.error.startswith(ABORTED):
            raise RunError(f"the wrapper ends the study:\n  {outcome.log.call}\n{outcome.error}")
        if outcome.cost is None and self.settings.objective == "quality":
            return replace(outcome, status=Status.FAILED, cost=self.settings.crash_cost)
        return outcome
