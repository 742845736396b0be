"""The leading configuration of a study that may not have ended."""

from typing import Any, NamedTuple

from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.results.study_data import StudyData, mean_cost
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.stages import Stage


class Best(NamedTuple):
    """A configuration and its mean cost, under the names that `StudyResult` has for them."""

    best: dict[str, Any]
    best_cost: float


def best_so_far(ledger: Ledger) -> Best | None:
    """Name what `shoptune best` does. Until the end its cost is that of the runs that chose it."""
    if ledger.metadata.conclusion:
        data = StudyData.read(ledger)
        return Best(data.params_of(data.ranking[0]), data.best_cost)
    board = Leaderboard(ledger)
    board.update()
    if (leader := board.leader()) is None:
        return None
    runs = ledger.history.runs_of([leader.config])
    choosing = [run for run in runs if run.trial.stage not in (Stage.CONFIRM, Stage.ABLATION)]
    return Best(dict(board.configs[leader.config]), mean_cost(ledger, choosing or runs))
