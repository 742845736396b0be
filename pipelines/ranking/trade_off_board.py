"""What a leaderboard shows of several objectives and of constraints, as a study goes on."""

from collections.abc import Iterator

import numpy as np

from shoptune.pipelines.ranking.run_table import CHOOSING, RunTable
from shoptune.pipelines.ranking.trade_offs import TradeOffs
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.array_types import Ints

# How the names of estimated means begin, and the name of whether one seems to be feasible.
ESTIMATE, FEASIBLE = "estimated_", "feasible"


class TradeOffBoard:
    """Shows the runs that are in the table.

    Attributes:
        has_front: The study has several objectives.
        estimated: With those or with constraints, the values whose means it estimates.
    """

    def __init__(self, ledger: Ledger, table: RunTable) -> None:
        self._ledger, self._table = ledger, table
        self._objectives, self._constraints = ledger.objectives(), ledger.constraints()
        self.has_front = len(self._objectives) > 1 and ledger.metadata.kind == "study"
        names = [each.name for each in self._objectives]
        names += [each.name for each in self._constraints if each.share is None]
        self.estimated = list(dict.fromkeys(names)) if self.has_front or self._constraints else []
        self._latest: dict[int, TradeOffs] = {}

    def infeasible(self, places: Ints | None = None) -> set[int]:
        """Return the configurations that seem to break a constraint, by some runs or by all."""
        if not self._constraints:
            return set()
        return set((self._now() if places is None else self._in(places)).broken)

    def estimates(self) -> dict[int, dict[str, float]]:
        """Return the `estimated` means, and under constraints whether each seems to keep them."""
        if not self.estimated:
            return {}
        known, found = self._now(), {}
        for config, means in known.means.items():
            found[config] = {
                f"{ESTIMATE}{name}": float(f"{mean:.5g}")
                for name, mean in means.items()
                if mean is not None
            }
            if self._constraints:
                found[config][FEASIBLE] = float(config not in known.broken)
        return found

    def volumes(self, last: int, after: int = 0) -> Iterator[tuple[int, float]]:
        """Yield for some counts of runs the hypervolume after so many, and at `last` after all."""
        for runs, places in self._table.beginnings(after):
            yield runs, self._in(places).hypervolume()
        yield last, self._now().hypervolume()

    def _now(self) -> TradeOffs:
        places = self._table.order(np.flatnonzero(self._table.in_stages(CHOOSING)))
        if len(places) not in self._latest:
            self._latest = {len(places): self._in(places)}
        return self._latest[len(places)]

    def _in(self, places: Ints) -> TradeOffs:
        runs = [self._ledger.history.runs[place] for place in places]
        return TradeOffs(runs, self._objectives, self._constraints)
