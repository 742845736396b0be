"""A trial as a worker takes it."""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from shoptune.tuning.core.trial import Trial
from shoptune.tuning.isolation.limits import Limits
from shoptune.tuning.isolation.output_place import KeepFiles
from shoptune.tuning.isolation.sandbox import RunRequest


@dataclass
class Task:
    """A trial with the job that a sandbox's `Work` gets for it.

    Attributes:
        lock: Tasks that have the same one never run at once.
        attempts: How many times its worker was lost.
    """

    trial: Trial
    job: Any
    limits: Limits
    keep_files: KeepFiles
    lock: Hashable | None = None
    attempts: int = 0

    def request(self) -> RunRequest:
        return RunRequest(pickle.dumps(self.job), self.limits, self.keep_files)
