"""What the wrappers that were written for irace and for SMAC have in common."""

import math
import os
import shlex
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import model_validator

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, file_digest
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets.base import Job
from shoptune.pipelines.targets.user_base import UserTarget
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits
from shoptune.tuning.isolation.process_tree import adopt_orphans


class WrapperTarget(UserTarget):
    """A wrapper runs in a folder of its own, and keeps to the bound that it is given."""

    exec_dir: str = "."

    @abstractmethod
    def file_in(self, entry: str) -> str:
        """Return the word of an instance's entry that may name a file."""

    def instances(
        self, entries: Sequence[str], base: Path, read_options: InstanceReadOptions
    ) -> list[InstanceRef]:
        """Take entries as they are: they need not be files, and may carry arguments."""
        instances = []
        for entry in dict.fromkeys(entries):
            try:
                file = base / self.exec_dir / self.file_in(entry)
            except ValueError as error:
                raise StudyError(f"cannot split '{entry}' into words: {error}") from None
            exists = os.path.isfile(file)
            instances.append(
                InstanceRef(entry, file_digest(file), str(file)) if exists else InstanceRef(entry)
            )
        return instances

    def prepare(self, base: Path) -> None:
        super().prepare(base)
        Path(self.exec_dir).mkdir(parents=True, exist_ok=True)
        adopt_orphans()

    def limits_of(self, job: Job) -> Limits:
        return Limits(self.time_limit or math.inf, memory_gb=self.memory_limit_gb or math.inf)

    def require_exec_dir(self, base: Path, key: str) -> None:
        if not (base / self.exec_dir).is_dir():
            raise StudyError(f"{key}: there is no folder {base / self.exec_dir}")

    def in_exec_dir(self, call: str) -> str:
        return call if self.exec_dir == "." else f"cd {shlex.quote(self.exec_dir)} && {call}"

    @model_validator(mode="after")
    def _wrapper_reports_the_cost(self) -> Self:
        if self.cost == "cpu_seconds" or self.effort_limit:
            raise StudyError(
                "a wrapper measures for itself, so it takes no cpu_seconds or effort_limit"
            )
        return self


def cut_short(outcome: Outcome, bound: float, limit: float, limit_name: str) -> Outcome:
    """Mark a run that has reached its bound: as capped, or as timed out if that is the limit."""
    if bound < limit:
        return replace(outcome, status=Status.CAPPED, cost=bound, error=None)
    cost = max(outcome.cost or 0, limit)
    return replace(
        outcome, status=Status.TIMEOUT, cost=cost, error=f"reached {limit_name}, {limit:g}"
    )
