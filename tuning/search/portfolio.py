"""The default sampler of a search: several ways of proposing, which take turns.

The surrogate exploits smooth structure, TPE is robust where that is wrong, and mutants of the
elites explore. Scouts try the choices that the elites do not make, with those choices' own
parameters drawn afresh: that is what finds a narrow ridge behind a wide plateau.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.optuna_adapter import as_params, distributions, sampler_named
from shoptune.tuning.search.surrogate import Surrogate
from shoptune.tuning.space.parameter import Value

TURNS = (
    "surrogate",
    "mutant",
    "scout",
    "surrogate",
    "tpe",
    "surrogate",
    "scout",
    "mutant",
    "surrogate",
    "scout",
    "surrogate",
    "tpe",
)
# How much of its own uncertainty the surrogate counts in a candidate's favour, turn by turn.
OPTIMISM = (0.0, 2.0, 3.0, 1.0, 4.0)
# Where rare losses matter, these turns of a round go to rivals.
RIVAL_TURNS = (2, 7, 12)
ELITES = 5
CANDIDATES = 200
GENERATIONS = 4
SCOUTS = 4


class PortfolioSampler(BaseSampler):
    """Proposes one round's configurations.

    Args:
        progress: The share of the budget that is spent. Scouts give way to mutants near the end.
    """

    def __init__(self, surrogate: Surrogate, progress: float, seed: int) -> None:
        self._surrogate, self._encoder, self._progress = surrogate, surrogate.encoder, progress
        self._rng = np.random.default_rng(seed)
        self._tpe = sampler_named("tpe", seed, {"constant_liar": False})
        self._turns, self._turn = cycle(TURNS), ""
        self._asked = 0
        self._elites = self._choose_elites()
        self._sources = {
            "surrogate": self._promising(),
            "mutant": self._mutants(),
            "scout": self._scouts(),
            "rival": self._rivals(),
        }

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._turn = next(self._turns)
        self._asked += 1
        if self._surrogate.has_tails and self._asked in RIVAL_TURNS:
            self._turn = "rival"
        elif self._turn == "scout" and self._progress > 0.7:
            self._turn = "mutant"

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if self._turn == "tpe":
            return self._tpe.infer_relative_search_space(study, trial)
        return distributions(self._encoder.space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Value]:
        if self._turn == "tpe":
            return self._tpe.sample_relative(study, trial, search_space)
        for _, point in zip(range(50), self._sources[self._turn], strict=False):
            if config := self._encoder.config(point):
                return as_params(self._encoder.space, config)
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._tpe.sample_independent(study, trial, param_name, param_distribution)

    def _choose_elites(self) -> Floats:
        """Take the best few, and the best of the next two branches of the conditions."""
        ranked = self._surrogate.points[np.argsort(self._surrogate.ratings, kind="stable")]
        _, firsts = np.unique(np.isnan(ranked), axis=0, return_index=True)
        return ranked[sorted({*range(min(ELITES, len(ranked))), *np.sort(firsts)[:3].tolist()})]

    def _promising(self) -> Iterator[Floats]:
        """Breed candidates on the surrogate, and hand them out by differing degrees of optimism."""
        rng, parents = self._rng, self._elites
        points = rng.random((CANDIDATES // 2, len(self._encoder.names)))
        means, errors = self._surrogate.predict(self._encoder.masked(points))
        for generation in range(GENERATIONS):
            chosen = parents[rng.integers(len(parents), size=CANDIDATES)]
            children = self._vary(chosen, width=0.3 / 1.4**generation, mates=parents)
            mean, error = self._surrogate.predict(self._encoder.masked(children))
            points, means, errors = (
                np.vstack([points, children]),
                np.r_[means, mean],
                np.r_[errors, error],
            )
            best = [np.argsort(means - hope * errors)[:4] for hope in (0, 1, 2)]
            parents = points[np.concatenate(best)]

        scaled = (
            self._encoder.features(self._encoder.masked(points))
            * np.sqrt(self._surrogate.relevance)[self._encoder.owners]
        )
        for hope in cycle(OPTIMISM):
            choice = np.argmin(means - hope * errors)
            means[choice] = np.inf
            # Running it will tell about its neighbours too, so less is to be hoped of them.
            errors *= np.sqrt(1 - 0.8 * np.exp(-3 * ((scaled - scaled[choice]) ** 2).sum(axis=1)))
            yield points[choice]

    def _mutants(self) -> Iterator[Floats]:
        """Nudge an elite's important parameters, and redraw some that seem not to matter."""
        rng, relevance = self._rng, self._surrogate.relevance
        redraw = 0.7 / (1 + (relevance / np.median(relevance)) ** 2)
        while True:
            elite = self._elites[rng.integers(len(self._elites))]
            points = self._vary(np.tile(elite, (6, 1)), width=0.15, mates=self._elites)
            points = np.where(rng.random(points.shape) < redraw, rng.random(points.shape), points)
            yield points[np.argmin(self._surrogate.mean(self._encoder.masked(points)))]

    def _scouts(self) -> Iterator[Floats]:
        """Take an elite to the least known of other branches, or else far along some parameters."""
        rng, encoder = self._rng, self._encoder
        while True:
            elite = self._elites[rng.integers(len(self._elites))]
            fresh = rng.random((SCOUTS, len(elite)))
            switches = np.flatnonzero(encoder.controls & ~np.isnan(elite))
            if len(switches):
                points = np.where(np.isnan(elite), fresh, elite)
                switch = rng.choice(switches)
                count = encoder.counts[switch]
                steps = rng.integers(1, count, SCOUTS) / count if count else fresh[:, switch]
                points[:, switch] = (points[:, switch] + steps) % 1
                choice = np.argmax(self._surrogate.predict(encoder.masked(points))[1])
            else:
                points = np.where(rng.random(fresh.shape) < 0.4, fresh, elite)
                choice = np.argmin(self._surrogate.mean(encoder.masked(points)))
            yield points[choice]

    def _rivals(self) -> Iterator[Floats]:
        """Change one influential parameter of the best, however bad that usually is.

        Only a run on the same block can show that a large cost was the configuration's fault, and
        not the instance's.
        """
        rng, counts, best = self._rng, self._encoder.counts, self._elites[0]
        active = np.flatnonzero(~np.isnan(best))
        while True:
            start = np.where(np.isnan(best), rng.random(len(best)), best)
            nudged = (start + 0.02 * rng.standard_normal(len(best))).clip(0, 1)
            points = np.tile(np.where(counts > 0, start, nudged), (len(active), 1))
            for point, changed in zip(points, active, strict=True):
                count = counts[changed]
                step = rng.integers(1, count) / count if count else rng.uniform(0.25, 0.75)
                point[changed] = (point[changed] + step) % 1
            effects = self._surrogate.effects(best, self._encoder.masked(points))
            yield from points[np.argsort(-effects * rng.uniform(0.3, 1, len(effects)))]

    def _vary(self, parents: Floats, *, width: float, mates: Floats) -> Floats:
        """Cross each parent with a mate now and then, and move a random share of its parameters."""
        rng, shape = self._rng, parents.shape
        crossed = rng.random(shape) < 0.5 * (rng.random((len(parents), 1)) < 0.4)
        points = np.where(crossed, mates[rng.integers(len(mates), size=len(parents))], parents)
        points = np.where(np.isnan(points), rng.random(shape), points)
        moves = rng.random(shape) < np.maximum(rng.random((len(parents), 1)) ** 2, 1.5 / shape[1])
        nudged = (points + width * rng.standard_normal(shape)).clip(0, 1)
        switched = np.where(rng.random(shape) < 0.3, rng.random(shape), points)
        return np.where(moves, np.where(self._encoder.counts > 0, switched, nudged), points)
