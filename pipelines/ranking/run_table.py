"""A history's runs as arrays, which grow as the study goes on."""

import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.core.stages import EVIDENCE, Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import CAPPED_GUESS, Status
from shoptune.tuning.search.model.block_levels import Runs

Rows = NDArray[np.void]

# The stages whose runs choose, and those whose runs only measure what was chosen.
CHOOSING, CHECKING = (*EVIDENCE, Stage.COMPARE), (Stage.CONFIRM, Stage.ABLATION)
# Looking back, progress is worked out each time that the runs have grown by this factor.
CURVE_GROWTH = 1.25
FIRST_POINT = 10

_COLUMNS = np.dtype(
    [
        *((name, np.int64) for name in ("step", "trial", "stage", "config", "instance", "block")),
        *((name, float) for name in ("cost", "value", "started", "seconds")),
        *((name, bool) for name in ("failed", "capped", "pruned")),
    ]
)
_STAGE_NUMBERS = {stage: number for number, stage in enumerate(Stage)}


class RunTable:
    """Row N is the run with the id N + 1.

    Attributes:
        rows: `value` is that of the first objective, and `cost` is NaN if the run gave none.
        first_runs: The id of the first run of each configuration that has any.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._objectives = ledger, ledger.objectives()
        self._instances = {name: number for number, name in enumerate(ledger.instances())}
        self._blocks: dict[Block, int] = {}
        self.rows = np.zeros(0, _COLUMNS)
        self.configs = ledger.history.as_run
        self.first_runs: dict[int, int] = {}

    def update(self) -> None:
        runs = self._ledger.update().runs[len(self.rows) :]
        for run in runs:
            self.first_runs.setdefault(run.trial.config_id, run.id)
        if runs:
            self.rows = np.concatenate([self.rows, np.array(list(map(self._row, runs)), _COLUMNS)])

    def in_stages(self, stages: Collection[Stage]) -> Mask:
        return np.isin(self.rows["stage"], [_STAGE_NUMBERS[stage] for stage in stages])

    @staticmethod
    def stages_of(rows: Rows) -> list[Stage]:
        stages = list(Stage)
        return [stages[number] for number in rows["stage"]]

    def in_full(self, places: Ints) -> Ints:
        """Leave out the stopped runs, and all others of their configurations.

        Those others would flatter them. A stopped run that was made again in full does not count.
        """
        rows = self.rows[places]
        if not rows["pruned"].any():
            return places
        keys = rows["config"] * len(self._blocks) + rows["block"]
        is_open = rows["pruned"] & ~np.isin(keys, keys[~rows["pruned"]])
        kept: Ints = places[~(rows["pruned"] | np.isin(rows["config"], rows["config"][is_open]))]
        return kept

    def order(self, places: Ints) -> Ints:
        """Sort places into the study's order, which does not depend on which run ended first."""
        return places[np.lexsort((self.rows["trial"][places], self.rows["step"][places]))]

    def beginnings(self, after: int) -> Iterator[tuple[int, Ints]]:
        """Yield growing counts of runs, each with the places of those among them that choose."""
        order = self.order(np.arange(len(self.rows)))
        counts = np.flatnonzero(self.in_stages(CHOOSING)[order]) + 1
        choosing, count = order[counts - 1], FIRST_POINT
        while count < len(choosing):
            if (runs := int(counts[count - 1])) > after:
                yield runs, choosing[:count]
            count = math.ceil(count * CURVE_GROWTH)

    def as_asked_for(self, chosen: Ints | Mask) -> Rows:
        return self.rows.take(self.order(np.arange(len(self.rows))[chosen]))

    def runs(self, places: Ints) -> tuple[list[int], Runs]:
        """Return some runs as a score takes them, with the numbers of their configurations."""
        rows = self.as_asked_for(places)
        numbers, configs = np.unique(rows["config"], return_inverse=True)
        capped = rows["capped"]
        costs = rows["value"] * np.where(capped, CAPPED_GUESS, 1)
        distinct = [self.configs[number] for number in numbers]
        instances, blocks = _without_gaps(rows["instance"]), _without_gaps(rows["block"])
        return numbers.tolist(), Runs(distinct, configs, instances, blocks, costs, capped)

    def totals(self) -> dict[int, dict[str, float]]:
        """Count each configuration's runs and failures, and take its plain mean cost.

        That mean has failed runs at their penalty, and is left out if all failed. One with capped
        runs is only a lower bound, so their number is given beside it. So is that of the stopped
        runs, which it leaves out.
        """
        rows, configs = self.rows, self.rows["config"]
        runs, failed = np.bincount(configs), np.bincount(configs, rows["failed"])
        capped, means = np.bincount(configs, rows["capped"]), self._mean_costs()
        pruned, totals = np.bincount(configs, rows["pruned"]), {}
        for config in self.first_runs:
            totals[config] = {"runs": float(runs[config]), "failed": float(failed[config])}
            if capped[config]:
                totals[config]["capped"] = float(capped[config])
            if pruned[config]:
                totals[config]["pruned"] = float(pruned[config])
            if config in means and failed[config] < runs[config]:
                totals[config]["mean_cost"] = means[config]
        return totals

    def _mean_costs(self) -> dict[int, float]:
        rows = self.as_asked_for(~(self.in_stages([Stage.REFERENCES]) | self.rows["pruned"]))
        if not len(rows):
            return {}
        by_name = {objective.name: objective for objective in self._objectives}
        sign, aggregation = 1, Aggregation()
        if "cost" in by_name:
            sign, aggregation = by_name["cost"].sign, by_name["cost"].aggregation
        elif self._ledger.metadata.target.get("direction") == "maximize":
            sign = -1
        costs = _signed(rows["cost"], sign, aggregation)
        penalised = sign * aggregation.penalised(costs, _without_gaps(rows["instance"]))
        sums, counts = np.bincount(rows["config"], penalised), np.bincount(rows["config"])
        return {int(each): float(sums[each] / counts[each]) for each in np.flatnonzero(counts)}

    def _row(self, run: Run) -> tuple[float, ...]:
        trial, outcome = run.trial, run.outcome
        return (
            *(trial.step, trial.id, _STAGE_NUMBERS[trial.stage], trial.config_id),
            self._instances[trial.block.instance],
            self._blocks.setdefault(trial.block, len(self._blocks)),
            np.nan if outcome.cost is None else outcome.cost,
            self._objectives[0].value(outcome),
            *(outcome.started, outcome.seconds, outcome.failed),
            *(outcome.status is Status.CAPPED, outcome.status is Status.PRUNED),
        )


def _signed(costs: Floats, sign: int, aggregation: Aggregation) -> Floats:
    """Return stored costs as an aggregation takes them."""
    largest = aggregation.largest_cost
    return np.where(np.isnan(costs), np.inf, sign * costs.clip(-largest, largest))


def _without_gaps(numbers: Ints) -> Ints:
    """Number again from 0, in the order in which the numbers first come."""
    _, first, places = np.unique(numbers, return_index=True, return_inverse=True)
    return first.argsort().argsort()[places]
