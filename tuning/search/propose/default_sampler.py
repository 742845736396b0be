"""The default sampler of a search: several ways of proposing, which take turns.

Thompson sampling tests many parameters in each run, and leaves the rest at their defaults. A greedy
proposal gathers what those tests have found. The expected improvement finds changes that pay only
together. Retries give a value that was dropped early another chance in other company, which is what
finds a narrow ridge behind a wide plateau. With several objectives all turns go to the expected
gain in hypervolume.
"""

import random
from collections.abc import Iterator
from functools import cached_property
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.front_model import FrontModel, Model
from shoptune.tuning.search.propose.improvement import by_expected_improvement
from shoptune.tuning.search.propose.neighbourhood import Neighbourhood
from shoptune.tuning.search.propose.proposer import Wanted
from shoptune.tuning.search.propose.sampler_settings import SamplerSettings
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import DRAW

# A turn that has found nothing new in so many tries draws at random.
TRIES_A_TURN = 10
MOST_PENDING = 100
# The share of the other parameters that a retry draws afresh.
REDRAWN_SHARE = 0.7


class DefaultProposer(NamedTuple):
    """The default sampler. It needs no memory, as each round has a seed of its own."""

    seed: int
    settings: SamplerSettings

    def propose(
        self, surrogate: Model | None, wanted: Wanted, memory: None
    ) -> tuple[list[Config], None]:
        seed = derive_seed(self.seed, wanted.round)
        if surrogate is not None:
            return Proposals(surrogate, wanted, seed, self.settings).take(), None
        if not wanted.encoder.names:  # the runs will say what there is to choose
            fixed = wanted.encoder.space.fixed
            return [Config(fixed | {DRAW: derive_seed(seed, n)}) for n in range(wanted.size)], None
        return first_round(wanted.encoder, wanted.size, self.settings.first_changes, seed), None


def first_round(
    encoder: UnitCubeEncoder, count: int, changes: tuple[float, float], seed: int
) -> list[Config]:
    """Draw configurations ever further from the defaults, with values from a Latin hypercube.

    In the first, a number without a default is in the middle of its range.
    """
    rng, size, found = np.random.default_rng(seed), len(encoder.names), []
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    hypercube = (strata + rng.random(strata.shape)) / max(count, 1)
    hypercube[:1, np.isnan(encoder.defaults) & (encoder.counts == 0)] = 0.5
    for share, drawn in zip(np.linspace(*changes, count), hypercube, strict=True):
        is_changed = (rng.random(size) < share) | np.isnan(encoder.defaults)
        is_changed[rng.integers(size)] = True
        point = np.where(is_changed, drawn, encoder.defaults)
        found.append(encoder.config(point) or encoder.space.sample(random.Random(rng.random())))
    return found


class Proposals:
    """Draws one batch of configurations."""

    def __init__(self, model: Model, wanted: Wanted, seed: int, settings: SamplerSettings) -> None:
        self._model, self._encoder = model, model.encoder
        self._surrogate = model.surrogates[0] if isinstance(model, FrontModel) else model
        self._wanted, self._settings = wanted, settings
        self._found: dict[Config, None] = {}
        self._rng = np.random.default_rng(seed)
        self._elites = self._choose_elites()
        self._sources = {
            "improvement": self._improvements(),
            "thompson": self._thompson(),
            "greedy": self._greedy(),
            "retry": self._retries(),
            "rival": self._rivals(),
        }

    def take(self) -> list[Config]:
        """A turn that finds nothing new, as in a mostly forbidden space, draws at random."""
        found, wanted = self._found, self._wanted
        for turn in islice(cycle(self._turns()), 4 * wanted.size):
            for config in self._tries(turn):
                if config is not None and config not in wanted.known and config not in found:
                    found[config] = None
                    break
            if len(found) == wanted.size:
                break
        return list(found)

    def _turns(self) -> list[str]:
        if isinstance(self._model, FrontModel):
            return ["improvement"]
        counts = dict(self._settings.turns)
        if self._wanted.progress > self._settings.retries_end:
            counts["thompson"] += counts.pop("retry")
        if self._wanted.is_sequential:
            counts = {"improvement": sum(counts.values())}
        if self._surrogate.has_tails:
            counts[max(counts, key=counts.__getitem__)] -= self._settings.rival_turns
            counts["rival"] = self._settings.rival_turns
        turns = [turn for turn, count in counts.items() for _ in range(count)]
        self._rng.shuffle(turns)
        return turns

    def _tries(self, turn: str) -> Iterator[Config | None]:
        yield from map(self._encoder.config, islice(self._sources[turn], TRIES_A_TURN))
        yield self._encoder.space.sample(random.Random(self._rng.random()))

    def _improvements(self) -> Iterator[Floats]:
        """Hand out the most promising points, until one is taken. Then look afresh."""
        while True:
            taken = len(self._found)
            pending = self._encoder.points([*self._wanted.pending, *self._found][-MOST_PENDING:])
            progress, settings = self._wanted.progress, self._settings
            for point in by_expected_improvement(
                self._model, self._elites, pending, progress, settings, self._rng
            ):
                yield point
                if len(self._found) > taken:
                    break

    @cached_property
    def _around_best(self) -> Neighbourhood:
        return Neighbourhood(self._surrogate, self._elites[0], self._rng)

    def _thompson(self) -> Iterator[Floats]:
        while True:
            yield self._around_best.draw(self._rng.uniform(0, self._settings.most_z))

    def _greedy(self) -> Iterator[Floats]:
        yield self._around_best.best(self._settings.greedy_z)
        yield from self._thompson()

    def _choose_elites(self) -> Floats:
        """Take the best few, and the best of the next two branches of the conditions."""
        if isinstance(self._model, FrontModel):
            return self._model.points.take(self._rng.permutation(self._model.front()), axis=0)
        ranked = self._surrogate.points[np.argsort(self._surrogate.posterior_means, kind="stable")]
        _, firsts = np.unique(np.isnan(ranked), axis=0, return_index=True)
        best_few = range(min(self._settings.elites, len(ranked)))
        return ranked[sorted({*best_few, *np.sort(firsts)[:3].tolist()})]

    def _retries(self) -> Iterator[Floats]:
        """Give the best a seldom tried value, and redraw what seems to matter least besides."""
        rng, encoder = self._rng, self._encoder
        parts = np.where(encoder.counts, encoder.counts, self._settings.parts)
        cells = [(place, part) for place, count in enumerate(parts) for part in range(count)]
        seen = np.minimum(np.floor(self._surrogate.points * parts), parts - 1)
        tries = np.array([(seen[:, place] == part).sum() for place, part in cells])
        is_on = ~np.isnan(self._elites[0][[place for place, _ in cells]])
        chances = (is_on + 1e-12) / (tries + 1.0) ** 3
        while True:
            place, part = cells[rng.choice(len(cells), p=chances / chances.sum())]
            best = encoder.filled(self._elites[0], rng)
            fresh = rng.random((self._settings.retry_draws, len(parts)))
            points = np.where(rng.random(fresh.shape) < REDRAWN_SHARE, fresh, best)
            points[:, place] = (part + fresh[:, place]) / parts[place]
            yield points[np.argmin(self._surrogate.mean(encoder.masked(points)))]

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
