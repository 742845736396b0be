"""What Python and command targets share."""

import math
import os
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field

from shoptune.instances.files import to_text
from shoptune.instances.formats.json_form import from_json
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, matching_files
from shoptune.pipelines.inputs.schema import Texts
from shoptune.pipelines.targets.base import Job, Target
from shoptune.tuning.evaluation.outcome import Outcome

# Seconds added to a bound, so that the jitter of starting a process caps no short run.
CAPPING_MARGIN = 0.05


class UserTarget(Target):
    """A user's own solver. It runs in the study file's folder."""

    direction: Literal["minimize", "maximize"] = "minimize"
    deterministic: bool = False
    files: Texts = ()
    cost: Literal["reported", "seconds"] = "reported"
    timeout_penalty: float | None = Field(default=None, ge=1, le=10**6)

    def limit_of(self, job: Job) -> float | None:
        bound = None if job.bound is None else job.bound + CAPPING_MARGIN
        return min(filter(None, [self.time_limit, bound]), default=None)

    def finalize_outcome(self, job: Job, outcome: Outcome) -> Outcome:
        if outcome.status == "timeout" and (limit := self.limit_of(job)) != self.time_limit:
            return replace(outcome, status="capped", cost=limit, error=None)
        if self.cost == "seconds" and outcome.status == "ok":
            return replace(outcome, cost=outcome.seconds)
        return outcome

    @property
    def cost_meaning(self) -> str:
        return "a run's time in seconds" if self.cost == "seconds" else super().cost_meaning

    @property
    def cost_is_time(self) -> bool:
        return self.cost == "seconds"

    @property
    def penalty(self) -> float:
        return self.timeout_penalty or super().penalty

    @property
    def sign(self) -> int:
        return 1 if self.direction == "minimize" else -1

    @property
    def ignores_seed(self) -> bool:
        return self.deterministic

    def prepare(self, base: Path) -> None:
        os.chdir(base)

    def sources(self, base: Path) -> list[Path]:
        found = {entry: matching_files(entry, base) for entry in self.files}
        if unmatched := [entry for entry, files in found.items() if not files]:
            raise StudyError(
                f"files: '{unmatched[0]}' matches no file; paths are relative to {base}"
            )
        return [file for files in found.values() for file in files]


def instance_argument(instance: InstanceRef) -> str | None:
    """Return an instance's path or label. A built-in one is written to a file for the purpose."""
    if instance.content is not None:
        return str(_written(instance.content, instance.digest))
    return instance.path or instance.name or None


def outdir_of(job: Job) -> Path:
    """Return the run's own folder for files, which is made when it is first asked for."""
    assert job.paths is not None
    job.paths.outdir.mkdir(exist_ok=True)
    return job.paths.outdir


def finished(cost: float, metrics: dict[str, float]) -> Outcome:
    if not math.isfinite(cost):
        return Outcome(status="failed", error=f"the cost is {cost}", metrics=metrics)
    return Outcome(cost=cost, metrics=metrics)


@cache
def _written(content: str, digest: str) -> Path:
    text = to_text(from_json(content))
    folder = Path(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir())
    path = Path(tempfile.mkdtemp(prefix="shoptune-", dir=folder), digest)
    path = path.with_suffix(".json" if text.startswith("{") else ".txt")
    path.write_text(text)
    return path
