"""A ledger's runs as arrays, which grow as the study goes on."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from shoptune.pipelines.storage.ledger import PAGE, Ledger, Record
from shoptune.tuning.array_types import Ints, Mask
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import CAPPED_GUESS
from shoptune.tuning.evaluation.yardstick import Yardstick
from shoptune.tuning.search.block_levels import Runs
from shoptune.tuning.space.space import Config

Rows = NDArray[np.void]

_COLUMNS = [
    ("stage", "U10"),
    *((name, np.int64) for name in ("step", "position", "config", "instance", "block")),
    *((name, float) for name in ("value", "cost", "started")),
    *((name, bool) for name in ("failed", "capped")),
]


class RunTable:
    """Row N is the run with the id N + 1.

    Attributes:
        rows: `value` is that of the first objective, and `cost` is NaN if the run gave none.
        first_runs: The first run of each configuration that has any.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._objectives = ledger, ledger.objectives()
        self._instances = {name: number for number, name in enumerate(ledger.instances())}
        self._blocks: dict[Block, int] = {}
        self.rows = np.zeros(0, _COLUMNS)
        self.configs: dict[int, Config] = {}
        self.first_runs: dict[int, Record] = {}

    def update(self) -> None:
        pages, count, wanted = [self.rows], len(self.rows), self._ledger.run_count()
        while count < wanted:
            records = self._ledger.arrivals(after=count, limit=min(PAGE, wanted - count))
            pages.append(np.array(list(map(self._row, records)), _COLUMNS))
            count += len(records)
        self.rows = np.concatenate(pages)
        self.configs |= self._ledger.configs(after=len(self.configs))

    def in_stages(self, stages: Collection[str]) -> Mask:
        return np.isin(self.rows["stage"], list(stages))

    def runs(self, places: Ints) -> tuple[list[int], Runs]:
        """Return some runs as a score takes them, with the numbers of their configurations."""
        rows = _as_asked_for(self.rows[places])
        numbers, configs = np.unique(rows["config"], return_inverse=True)
        costs = np.where(rows["capped"], CAPPED_GUESS * rows["value"], rows["value"])
        distinct = [self.configs[number] for number in numbers]
        instances, blocks = _without_gaps(rows["instance"]), _without_gaps(rows["block"])
        return numbers.tolist(), Runs(distinct, configs, instances, blocks, costs)

    def totals(self) -> dict[int, dict[str, float]]:
        """Count each configuration's runs and failures, and take its plain mean cost.

        That mean has failed runs at their price. One with capped runs is only a lower bound, so
        their number is given beside it.
        """
        rows, configs = self.rows, self.rows["config"]
        runs, failed = np.bincount(configs), np.bincount(configs, rows["failed"])
        capped, means = np.bincount(configs, rows["capped"]), self._mean_costs()
        totals = {}
        for config in self.first_runs:
            totals[config] = {"runs": float(runs[config]), "failed": float(failed[config])}
            if capped[config]:
                totals[config]["capped"] = float(capped[config])
            if config in means:
                totals[config]["mean_cost"] = means[config]
        return totals

    def _mean_costs(self) -> dict[int, float]:
        rows = _as_asked_for(self.rows[~self.in_stages(["references"])])
        if not len(rows):
            return {}
        by_name = {objective.name: objective for objective in self._objectives}
        sign, yardstick = 1, Yardstick()
        if "cost" in by_name:
            sign, yardstick = by_name["cost"].sign, by_name["cost"].yardstick
        elif self._ledger.metadata.target.get("direction") == "maximize":
            sign = -1
        costs = np.where(np.isnan(rows["cost"]), np.inf, sign * rows["cost"])
        priced = sign * yardstick.priced(costs, _without_gaps(rows["instance"]))
        sums, counts = np.bincount(rows["config"], priced), np.bincount(rows["config"])
        return {int(each): float(sums[each] / counts[each]) for each in np.flatnonzero(counts)}

    def _row(self, record: Record) -> tuple[object, ...]:
        slot, run = record.slot, record.outcome
        self.first_runs.setdefault(slot.config, record)
        block = self._blocks.setdefault(slot.block, len(self._blocks))
        objective = self._objectives[0]
        # A run without the objective ends the study, unless it is one for references.
        value = objective.value(run) if objective.is_in(run) else math.inf
        return (
            *(slot.stage, slot.step, slot.position, slot.config),
            *(self._instances[slot.instance], block),
            *(value, math.nan if run.cost is None else run.cost, run.started),
            *(run.failed, run.status == "capped"),
        )


def _as_asked_for(rows: Rows) -> Rows:
    """Sort runs, so that no figure depends on which of them ended first."""
    return rows[np.lexsort((rows["position"], rows["step"]))]


def _without_gaps(numbers: Ints) -> Ints:
    """Number again from 0, in the order in which the numbers first come."""
    _, first, places = np.unique(numbers, return_index=True, return_inverse=True)
    return first.argsort().argsort()[places]
