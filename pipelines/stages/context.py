"""What stages work with: the study, its executor, and the costs so far."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from shoptune.pipelines.execution.executor import StudyExecutor
from shoptune.pipelines.storage.stage_outputs import ReferencesOutput
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import Job
from shoptune.tuning.array_types import Floats
from shoptune.tuning.errors import RunError
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Bounds, CostTable, RunKey
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.space import Config

Cost = Callable[[Outcome], float]


@dataclass
class StageContext:
    """A study under way.

    Attributes:
        references: For each instance, the goals or ideal points that were estimated for it.
        ranking: The finalists of the last tuning stage, best first.
    """

    study: Study
    executor: StudyExecutor
    references: ReferencesOutput = field(default_factory=dict)
    ranking: list[Config] = field(default_factory=list)

    def cost_table(self, stages: Collection[str], cost: Cost | None = None) -> CostTable:
        """Gather the runs that earlier steps made in these stages."""
        cost = cost or self.cost
        return CostTable(
            _Runner(self, cost), ((key, cost(run)) for key, run in self.earlier(stages))
        )

    def earlier(
        self, stages: Collection[str], *, this_step: bool = False
    ) -> Iterator[tuple[RunKey, Outcome]]:
        configs = self.executor.ledger.configs()
        last_step = self.executor.step_number if this_step else self.executor.step_number - 1
        for record in self.executor.ledger.runs():
            slot = record.slot
            if slot.stage in stages and slot.step <= last_step:
                yield (configs[slot.config], Block(slot.instance, slot.seed)), record.outcome

    def outcomes(
        self, cost_table: CostTable, configs: Sequence[Config], blocks: Sequence[Block]
    ) -> list[list[Outcome]]:
        """Run what is missing, and return the whole outcomes, with a row for each configuration."""
        cost_table.measure(configs, blocks)
        wanted = {(config, block) for config in configs for block in blocks}
        runs = self.earlier(self.executor.ledger.tally().keys() - {"references"}, this_step=True)
        found = {key: run for key, run in runs if key in wanted}
        return [[found[config, block] for block in blocks] for config in configs]

    def measure_all(
        self, cost_table: CostTable, configs: Sequence[Config], blocks: Sequence[Block]
    ) -> Floats:
        """Like `CostTable.measure`, with one such table for each of the study's objectives."""
        rows = self.outcomes(cost_table, configs, blocks)
        return np.moveaxis(np.array([list(map(self.values, row)) for row in rows]), -1, 0)

    def cost(self, outcome: Outcome) -> float:
        return self.values(outcome)[0]

    def values(self, outcome: Outcome) -> list[float]:
        """Return the study's objectives, signed so that lower is better; infinite for a failure."""
        if outcome.cost is None:
            return [math.inf] * len(self.study.objectives)
        known = {"seconds": outcome.seconds} | outcome.metrics | {"cost": outcome.cost}
        if missing := [name for name in self.study.objectives if name not in known]:
            raise RunError(f"objectives: a run gave no '{missing[0]}', only {', '.join(known)}")
        return [sign * known[name] for name, sign in self.study.objectives.items()]

    def report_incumbent(self, config: Config) -> None:
        tuned = [*self.study.space.tuned, "solver"]
        self.executor.progress.best = str(Config({k: v for k, v in config.items() if k in tuned}))


@dataclass(frozen=True)
class _Runner:
    context: StageContext
    cost: Cost

    def start(self, keys: Sequence[RunKey], bounds: Bounds) -> Callable[[], list[float]]:
        def job(config: Config, block: Block) -> Job:
            cap = {"bound": bounds[block]} if math.isfinite(bounds.get(block, math.inf)) else {}
            return Job(config, *block, self.context.references.get(block.instance, {}) | cap)

        outcomes = self.context.executor.start([job(*key) for key in keys])
        return lambda: list(map(self.cost, outcomes()))

    def decide(self, choose: Callable[[], Decision]) -> Decision:
        return self.context.executor.decide(choose)

    def report_incumbent(self, config: Config) -> None:
        self.context.report_incumbent(config)
