"""What stages work with: the study, its executor, and the costs so far."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shoptune.pipelines.execution.batch import Batch
from shoptune.pipelines.execution.executor import StudyExecutor
from shoptune.pipelines.storage.stage_outputs import ReferencesOutput
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.base import Job, RunContext
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Bounds, CostTable, RunKey
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.evaluation.repeats import MOST_REPEATS, Repeats, needed_blocks, repeats_needed
from shoptune.tuning.evaluation.yardstick import Yardstick
from shoptune.tuning.space.space import Config

Cost = Callable[[Outcome], float]


class UnfinishedDesign(NamedTuple):
    """The runs of a design that has begun, and how many it makes with its predicted best."""

    keys: list[RunKey]
    batch: Batch
    runs: int


@dataclass
class StageContext:
    """A study under way.

    Attributes:
        references: For each instance, the goals or ideal points that were estimated for it.
        ranking: The finalists of the last tuning stage, best first.
        design: What an asynchronous search finds under way when it begins.
    """

    study: Study
    executor: StudyExecutor
    references: ReferencesOutput = field(default_factory=dict)
    ranking: list[Config] = field(default_factory=list)
    design: UnfinishedDesign | None = None
    _measured: dict[RunKey, Outcome] = field(default_factory=dict)

    def cost_table(
        self, stages: Collection[str], cost: Cost | None = None, yardstick: Yardstick | None = None
    ) -> CostTable:
        """Gather earlier steps' runs in these stages. The default cost is the first objective."""
        cost = cost or self.study.objectives[0].value
        known = ((key, cost(run)) for key, run in self.earlier(stages))
        return CostTable(_Runner(self, cost), known, yardstick or self.study.yardstick)

    def spent(self, cost_table: CostTable) -> int:
        """Count the runs in a table of the tuning so far that the budget has paid for."""
        origin = self.executor.ledger.metadata.origin
        return cost_table.ended - (origin["reused"] if origin else 0)

    def measure(self, configs: Sequence[Config], blocks: Sequence[Block]) -> Floats:
        """Return a table of values for each objective, with a row for each configuration."""
        return self.start_measuring(configs, blocks)()

    def start_measuring(
        self, configs: Sequence[Config], blocks: Sequence[Block]
    ) -> Callable[[], Floats]:
        """Start the runs for `measure`, and return a function that waits for its result.

        Earlier runs are used, except those that were capped: a lower bound is no measurement.
        """
        stages = self.executor.ledger.tally().keys() - {"references"}
        wanted = [(config, block) for block in blocks for config in dict.fromkeys(configs)]
        keys = set(wanted)
        runs = {
            k: run for k, run in self.earlier(stages) if k in keys and run.status != Status.CAPPED
        }
        runs |= {key: self._measured[key] for key in keys & self._measured.keys()}
        missing = [key for key in wanted if key not in runs]
        batch = self.start(missing, {})

        def tables() -> Floats:
            new = dict(zip(missing, batch.outcomes(), strict=True))
            runs.update(new)
            self._measured.update(new)
            values = [[self.values(runs[config, block]) for block in blocks] for config in configs]
            return np.moveaxis(np.array(values), -1, 0)

        return tables

    def without_needless_seeds(
        self, configs: Sequence[Config], blocks: list[Block], *, for_a_claim: bool = False
    ) -> list[Block]:
        """Return the blocks, or one of each instance if first runs show the seed to be ignored.

        Args:
            for_a_claim: A test would rest on the runs that remain. If the target takes a seed, that
                needs more evidence, as one bad seed in ten could turn the verdict.
        """
        is_wary = for_a_claim and self.study.target.asks_for_seed(self.study.base)
        needed = MOST_REPEATS if is_wary else repeats_needed(self.study.budget.runs or 0)
        repeats, configs = self._repeats_so_far(), list(dict.fromkeys(configs))

        def run(some: Sequence[Block]) -> None:
            by_config = np.moveaxis(self.measure(configs, some), 0, -1).tolist()
            for config, row in zip(configs, by_config, strict=True):
                for block, values in zip(some, row, strict=True):
                    repeats.add(config, block, tuple(values))

        return needed_blocks(blocks, len(configs), repeats, run, needed)

    def _repeats_so_far(self) -> Repeats:
        """Follow the runs of earlier steps, be those finished or not."""
        repeats, records = Repeats(), list(self.executor.ledger.runs())
        configs = self.executor.ledger.configs()
        for record in records:
            slot = record.slot
            if slot.stage != "references" and slot.step < self.executor.step_number:
                repeats.add(configs[slot.config], slot.block, tuple(self.values(record.outcome)))
        return repeats

    def start(self, keys: Sequence[RunKey], bounds: Bounds) -> Batch:
        return self.executor.start([self._job(*key, bounds.get(key[1], math.inf)) for key in keys])

    def earlier(self, stages: Collection[str]) -> Iterator[tuple[RunKey, Outcome]]:
        """Yield the runs of the earlier steps that have finished."""
        configs = self.executor.ledger.configs()
        finished = min(self.executor.step_number, self.executor.finished_steps)
        for record in self.executor.ledger.runs():
            slot = record.slot
            if slot.stage in stages and slot.step < finished:
                yield (configs[slot.config], slot.block), record.outcome

    def values(self, outcome: Outcome) -> list[float]:
        return [objective.value(outcome) for objective in self.study.objectives]

    def _job(self, config: Config, block: Block, bound: float) -> Job:
        cap: RunContext = {"bound": bound} if math.isfinite(bound) else {}
        return Job(config, *block, self.references.get(block.instance, {}) | cap)


@dataclass(frozen=True)
class _Runner:
    context: StageContext
    cost: Cost

    def start(self, keys: Sequence[RunKey], bounds: Bounds) -> Callable[[], list[float]]:
        batch = self.context.start(keys, bounds)
        return lambda: list(map(self.cost, batch.outcomes()))

    def decide(self, choose: Callable[[], Decision]) -> Decision:
        return self.context.executor.decide(choose)
