"""What stages work with: a study and a lab, and between them the evidence so far."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from shoptune.pipelines.lab import Lab
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.blocks import Block
from shoptune.tuning.evidence import Evidence, Trial
from shoptune.tuning.outcome import Outcome
from shoptune.tuning.space import Config

TUNING = ("taguchi", "search")


@dataclass
class Bench:
    """A study under way.

    Attributes:
        references: For each instance, the goals or ideal points that were estimated for it.
        ranking: The finalists of the last tuning stage, best first.
    """

    study: Study
    lab: Lab
    references: dict[str, dict[str, Any]] = field(default_factory=dict)
    ranking: list[Config] = field(default_factory=list)

    def evidence(self, stages: Collection[str]) -> Evidence:
        """Gather the runs that earlier steps made in these stages."""
        configs = self.lab.ledger.configs()
        known = [
            ((configs[slot.config], Block(slot.instance, slot.seed)), self.cost(record.outcome))
            for record in self.lab.ledger.runs()
            if (slot := record.slot).step < self.lab.step_number and slot.stage in stages
        ]
        return Evidence(self, known)

    def start(self, trials: Sequence[Trial]) -> Callable[[], list[float]]:
        outcomes = self.lab.start(
            [
                Job(config, block.instance, block.seed, self.references.get(block.instance, {}))
                for config, block in trials
            ]
        )
        return lambda: list(map(self.cost, outcomes()))

    def lead(self, config: Config) -> None:
        tuned = self.study.space.tuned
        self.lab.progress.best = str(Config({k: v for k, v in config.items() if k in tuned}))

    def cost(self, outcome: Outcome) -> float:
        return math.inf if outcome.cost is None else self.study.target.sign * outcome.cost
