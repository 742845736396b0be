"""What Python targets share, whether their function is in a file or in memory."""

import math
import os
from abc import abstractmethod
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pydantic import Field

from shoptune.pipelines.errors import IMPORTING
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.base import Choices, Job
from shoptune.pipelines.targets.calling import Function, Signature
from shoptune.pipelines.targets.named_files import files_among
from shoptune.pipelines.targets.returned import outcome_of
from shoptune.pipelines.targets.trial import Trial
from shoptune.pipelines.targets.user_base import UserTarget, instance_argument, outdir_of
from shoptune.tuning.evaluation.outcome import DOUBTFUL_CALL, Outcome
from shoptune.tuning.isolation.process_tree import CpuClock


class PythonBase(UserTarget):
    import_limit: float = Field(default=600, gt=0, le=10**6)
    former_calls: bool = False

    @abstractmethod
    def load(self) -> tuple[Function, Signature]:
        """Get the function into a worker."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What a recorded call names the function."""

    def instance_for(self, instance: InstanceRef) -> object:
        return instance_argument(instance)

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        function, signature = self._loaded
        trial = Trial(job.params, job.config_number) if signature.takes_trial else None
        values = self._values(job, signature)
        values["params"] = dict(job.params) if trial is None else trial
        values["instance"] = self.instance_for(instance)
        clock = CpuClock() if self.cost == "cpu_seconds" else None
        returned = signature.call(function, values)
        cpu_seconds = clock.seconds() if clock else None
        returned = returned if trial is None else trial.result(returned)
        outcome = outcome_of(returned, needs_cost=self.cost == "reported")
        if cpu_seconds is not None and not outcome.failed:
            outcome.cost = cpu_seconds
        outcome.log.warnings += self._doubts(signature, instance)
        is_told = self.effort_limit and signature.takes("effort_limit")
        allowed = self.effort_allowed(job) if is_told else self.effort_limit
        return self.judged_by_effort(outcome, allowed or math.inf)

    def describe(self, job: Job, instance: InstanceRef) -> str:
        # Where the import has failed, the run will fail too, and say why.
        signature = self._loaded[1] if "_loaded" in vars(self) else Signature()
        texts = {name: repr(value) for name, value in self._values(job, signature).items()}
        texts |= {"params": repr(dict(job.params)), "instance": self.shown(instance)}
        if "outdir" in texts:
            texts["outdir"] = f"Path({str(outdir_of(job))!r})"
        return f"{self.title}({signature.written(texts)})"

    def shown(self, instance: InstanceRef) -> str:
        return repr(instance_argument(instance))

    def named_files(self, base: Path, choices: Choices) -> list[Path]:
        return files_among((value for values in choices.values() for value in values), base)

    def prepare(self, base: Path) -> None:
        super().prepare(base)
        with suppress(Exception, SystemExit):  # each run then fails, and records why
            _ = self._loaded

    @property
    def seconds_to_import(self) -> float:
        return self.import_limit

    @cached_property
    def _loaded(self) -> tuple[Function, Signature]:
        os.environ[IMPORTING] = "1"
        try:
            return self.load()
        finally:
            del os.environ[IMPORTING]

    def _signature_of(self, function: Function, *, in_a_file: bool) -> Signature:
        if not self.former_calls:
            return Signature.of(function)
        return version_3.signature(version_3.arguments_of(function), in_a_file=in_a_file)

    def _doubts(self, signature: Signature, instance: InstanceRef) -> list[str]:
        """Warn of a call that works, but may not be the one that the function is written for."""
        if signature.doubt:
            return [f"{DOUBTFUL_CALL}: {self.title} {signature.doubt}"]
        mismatch = self._mismatch(signature, has_instances=instance != NO_INSTANCE)
        return [f"{DOUBTFUL_CALL}: {mismatch}"] if mismatch else []

    def _mismatch(self, signature: Signature, *, has_instances: bool) -> str | None:
        takes_instance = signature.takes("instance")
        if has_instances and not takes_instance:
            return f"there are instances, but {self.title} has no argument 'instance'"
        if takes_instance and not has_instances and not signature.takes("seed"):
            return (
                f"{self.title} takes an instance, but there are none; give some, or if that "
                "argument is the seed, call it 'seed'"
            )
        return None

    def _values(self, job: Job, signature: Signature) -> dict[str, object]:
        values: dict[str, object] = {"seed": job.seed}
        if signature.takes("outdir"):
            values["outdir"] = outdir_of(job)
        if signature.takes("effort_limit"):
            values["effort_limit"] = self.effort_limit and self.effort_allowed(job)
        return values
