"""What stages work with: a study and a lab, and between them the evidence so far."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shoptune.pipelines.execution.executor import Lab
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Bounds, Evidence, Floats, Trial
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.space import Config

Cost = Callable[[Outcome], float]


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

    def evidence(self, stages: Collection[str], cost: Cost | None = None) -> Evidence:
        """Gather the runs that earlier steps made in these stages."""
        cost = cost or self.cost
        return Evidence(
            _Runner(self, cost), ((trial, cost(run)) for trial, run in self.earlier(stages))
        )

    def earlier(
        self, stages: Collection[str], *, this_step: bool = False
    ) -> Iterator[tuple[Trial, Outcome]]:
        configs = self.lab.ledger.configs()
        for record in self.lab.ledger.runs():
            if (
                slot := record.slot
            ).stage in stages and slot.step < self.lab.step_number + this_step:
                yield (configs[slot.config], Block(slot.instance, slot.seed)), record.outcome

    def outcomes(
        self, evidence: Evidence, configs: Sequence[Config], blocks: Sequence[Block]
    ) -> list[list[Outcome]]:
        """Run what is missing, and return the whole outcomes, with a row for each configuration."""
        evidence.measure(configs, blocks)
        wanted = {(config, block) for config in configs for block in blocks}
        runs = self.earlier(self.lab.ledger.tally().keys() - {"references"}, this_step=True)
        found = {trial: run for trial, run in runs if trial in wanted}
        return [[found[config, block] for block in blocks] for config in configs]

    def measure_all(
        self, evidence: Evidence, configs: Sequence[Config], blocks: Sequence[Block]
    ) -> Floats:
        """Like `Evidence.measure`, with one such table for each of the study's objectives."""
        rows = self.outcomes(evidence, configs, blocks)
        return np.moveaxis(np.array([list(map(self.values, row)) for row in rows]), -1, 0)

    def cost(self, outcome: Outcome) -> float:
        return self.values(outcome)[0]

    def values(self, outcome: Outcome) -> list[float]:
        """Return the study's objectives, signed so that lower is better; infinite for a failure."""
        if outcome.cost is None:
            return [math.inf] * len(self.study.objectives)
        known = {"seconds": outcome.seconds} | outcome.metrics | {"cost": outcome.cost}
        for name in self.study.objectives.keys() - known.keys():
            raise RunError(f"objectives: a run gave no '{name}', only {', '.join(known)}")
        return [sign * known[name] for name, sign in self.study.objectives.items()]

    def lead(self, config: Config) -> None:
        tuned = [*self.study.space.tuned, "solver"]
        self.lab.progress.best = str(Config({k: v for k, v in config.items() if k in tuned}))


@dataclass(frozen=True)
class _Runner:
    bench: Bench
    cost: Cost

    def start(self, trials: Sequence[Trial], bounds: Bounds) -> Callable[[], list[float]]:
        def job(config: Config, block: Block) -> Job:
            cap = {"bound": bounds[block]} if math.isfinite(bounds.get(block, math.inf)) else {}
            return Job(config, *block, self.bench.references.get(block.instance, {}) | cap)

        outcomes = self.bench.lab.start([job(*trial) for trial in trials])
        return lambda: list(map(self.cost, outcomes()))

    def decide(self, choose: Callable[[], Any]) -> Any:
        return self.bench.lab.decide(choose)

    def lead(self, config: Config) -> None:
        self.bench.lead(config)
