"""The configurations of a study in order of merit, at its end or while it runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shoptune.pipelines.ranking.run_table import CHECKING, CHOOSING, RunTable
from shoptune.pipelines.ranking.trade_off_board import TradeOffBoard
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import current_outputs, outputs_of
from shoptune.pipelines.targets.contenders import CONTENDER
from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.scores import estimate
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config

Role = Literal["best", "finalist", "defaults"]

MAX_LOGARITHM = 600


@dataclass(frozen=True)
class Standing:
    config: int
    rank: int
    score: float
    role: Role | None


class Leaderboard:
    """Shows the runs that the ledger had at the last `update`. A lower score is better.

    Attributes:
        defaults: The number of the configuration that `confirm` compares with, once it has one.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self.table = ledger, RunTable(ledger)
        self._aggregation, self._encoder = ledger.objectives()[0].aggregation, _encoder_of(ledger)
        self.defaults: int | None = None
        self._finalists: list[int] = []
        self._answer: list[int] = []
        self._estimated = 0
        self._upper_bounds: dict[int, float] = {}
        self._plain: dict[int, float] = {}
        self._by_run: Floats = np.zeros(0)
        self.trade_offs = TradeOffBoard(ledger, self.table)

    @property
    def runs(self) -> int:
        return len(self.table.rows)

    @property
    def configs(self) -> dict[int, Config]:
        return self.table.configs

    def update(self) -> bool:
        """Take in what is new in the ledger, and return whether anything is."""
        before = (self.runs, self._finalists)
        self.table.update()
        if self._ledger.history.has_suggestions and self.runs > before[0]:
            self._encoder = _encoder_of(self._ledger)
        steps = [step for step in self._ledger.history.steps if step.ranking]
        self._finalists = self._answer = []
        chosen_in = self.table.rows["step"][self.table.in_stages(CHOOSING)]
        if steps and steps[-1].ranking and steps[-1].number >= chosen_in.max(initial=0):
            conclusion = self._ledger.metadata.conclusion
            self._finalists = (conclusion and conclusion["ranking"]) or steps[-1].ranking
            self._answer = (
                self._finalists if steps[-1].stage is Stage.PARETO else self._finalists[:1]
            )
        self.defaults = self.defaults or self._find_defaults()
        return (self.runs, self._finalists) != before

    def ranked(self) -> list[Standing]:
        """List the finalists as the study has ranked them, and then the others by their scores.

        Every output that ranks configurations takes this order. Those that seem to break a
        constraint follow the others. Those with a stopped run have no score of their own, so they
        come last, with the worst one.
        """
        if np.isnan(self.table.rows["cost"]).all():
            return []
        scores = self._log_scores()
        infeasible = self.trade_offs.infeasible()
        by_score = sorted(scores, key=lambda config: (config in infeasible, scores[config]))
        order = dict.fromkeys([*self._finalists, *by_score])
        stopped = sorted(self.stopped())
        order |= dict.fromkeys(stopped)
        scores = dict.fromkeys(stopped, max(scores.values(), default=0)) | scores
        return [
            Standing(config, rank, _score(scores[config]), self._role(config, rank))
            for rank, config in enumerate(filter(scores.__contains__, order), 1)
        ]

    def scored(self) -> list[Standing]:
        """List the ranking without the configurations that have a stopped run."""
        stopped = self.stopped()
        return [each for each in self.ranked() if each.config not in stopped]

    def leader(self) -> Standing | None:
        return next(iter(self.scored()), None)

    def stopped(self) -> set[int]:
        """Return the configurations that have a stopped run, and so no score."""
        rows = self.table.rows
        return set(rows["config"][rows["pruned"]].tolist()) - self._log_scores().keys()

    def estimate_of_defaults(self) -> float | None:
        """Return the defaults' estimate, and not its upper bound, which would flatter a rival."""
        known = self._plain | self._checked()
        return _score(known[self.defaults]) if self.defaults in known else None

    def relative_to(self, config: int, rival: int | None) -> float | None:
        """Estimate a configuration's score as a multiple of another's, both without a margin."""
        self._log_scores()
        if rival is None or not {config, rival} <= self._plain.keys():
            return None
        return _score(self._plain[config] - self._plain[rival])

    def scored_runs(self) -> Ints:
        """Return the places of the runs that had a part in choosing, and are scored."""
        return self.table.in_full(np.flatnonzero(self.table.in_stages(CHOOSING)))

    def scores_by_run(self) -> Floats:
        """Score each of the `scored_runs` on its own, in the study's order."""
        self._log_scores()
        scores: Floats = np.exp(self._by_run.clip(max=MAX_LOGARITHM))
        return scores

    def earlier_best_scores(self, after: int = 0) -> Iterator[tuple[int, float]]:
        """Yield for some counts of runs the best score, of those that then seemed feasible."""
        for runs, places in self.table.beginnings(after):
            scored = self.table.in_full(places)
            if not self.table.rows["failed"][scored].all():
                numbers, so_far = self.table.runs(scored)
                bounds = estimate(so_far, self._aggregation, self._encoder).upper_bounds
                infeasible = self.trade_offs.infeasible(places)
                bounds = bounds[[config not in infeasible for config in numbers]]
                if bounds.size:
                    yield runs, _score(bounds.min())

    def tuned_parameters(self) -> list[str]:
        """List the parameters of the space, or in a comparison those in which contenders differ."""
        if self._encoder:
            return self._encoder.names
        numbers = np.unique(self.table.rows["config"][self.table.in_stages(CHOOSING)])
        configs = [self.configs[number] for number in numbers]
        names = dict.fromkeys(name for config in configs for name in config)
        return [name for name in names if len({config.get(name) for config in configs}) > 1]

    def by_importance(self) -> list[str]:
        """List the tuned parameters, and once a search has ended the important ones first."""
        search = current_outputs(self._ledger.history).get("search")
        importance = search["importance"] if search else {}
        return sorted(self.tuned_parameters(), key=lambda name: -importance.get(name, 0))

    def changes(self, config: int) -> dict[str, Value]:
        """Return a configuration's tuned values, but for those that are the defaults'."""
        values, usual = self.configs[config], self._ledger.metadata.defaults or {}
        label = CONTENDER if "contenders" in self._ledger.metadata.target else None
        tuned = (name for name in self.by_importance() if name in values and name != label)
        return {n: values[n] for n in tuned if n not in usual or usual[n] != values[n]}

    def _log_scores(self) -> dict[int, float]:
        count = int(self.table.in_stages(CHOOSING).sum())
        if count != self._estimated and (scored := self.scored_runs()).size:
            numbers, runs = self.table.runs(scored)
            found = estimate(runs, self._aggregation, self._encoder)
            self._upper_bounds = dict(zip(numbers, found.upper_bounds.tolist(), strict=True))
            self._plain = dict(zip(numbers, found.means.tolist(), strict=True))
            self._by_run = found.by_run
            self._estimated = count
        return self._upper_bounds | self._checked()

    def _checked(self) -> dict[int, float]:
        """Score the defaults and an ablation's steps by how they did beside the best in `confirm`.

        Those runs change no other score, or the test instances would have a say in the choice.
        """
        checking: Ints = np.flatnonzero(self.table.in_stages(CHECKING))
        if not len(checking):
            return {}
        numbers, runs = self.table.runs(checking)
        means = dict(zip(numbers, estimate(runs, self._aggregation, None).means, strict=True))
        by_score = sorted(self._upper_bounds, key=self._upper_bounds.__getitem__)
        best = next((each for each in [*self._answer, *by_score] if each in means), None)
        if best not in self._upper_bounds:
            return {}
        return {
            config: self._upper_bounds[best] + mean - means[best]
            for config, mean in means.items()
            if config not in self._upper_bounds or (config == self.defaults and self._answer)
        }

    def _role(self, config: int, rank: int) -> Role | None:
        if rank == 1:
            return "best"
        if config == self.defaults:
            return "defaults"
        return "finalist" if config in self._finalists else None

    def _find_defaults(self) -> int | None:
        if (values := self._ledger.metadata.defaults) is not None:
            wanted = Config(values)
            asked = self._ledger.history.configs.items()
            return next((number for number, each in asked if each == wanted), None)
        confirms = outputs_of(self._ledger.history, Stage.CONFIRM)
        return confirms[-1]["baseline"] if confirms else None


def _encoder_of(ledger: Ledger) -> UnitCubeEncoder | None:
    learnt = ledger.learnt_space()
    return UnitCubeEncoder(learnt.space, learnt.as_run) if learnt.space.tuned else None


def _score(logarithm: float) -> float:
    """Round to the digits that a column of the UI shows."""
    return float(f"{math.exp(min(logarithm, MAX_LOGARITHM)):.7g}")
