"""Asking an Optuna sampler for configurations, round after round."""

import random
from collections.abc import Callable, Container
from contextlib import suppress
from functools import partial

import optuna
from optuna.samplers import BaseSampler, GPSampler, TPESampler
from optuna.trial import TrialState

from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.propose.optuna_adapter import as_trial, new_study, quiet, suggest
from shoptune.tuning.space.space import Config, Space

ASKS_PER_PROPOSAL = 4
# A forbidden proposal is rated this much worse than the worst configuration.
FORBIDDEN_MARGIN = 1.0


class _RevisableStorage(optuna.storages.InMemoryStorage):
    """Lets a finished trial be told a better estimate, since ratings change with every round."""

    def check_trial_is_updatable(self, trial_id: int, trial_state: TrialState) -> None:
        pass


class OptunaProposer:
    """Keeps one Optuna study through a search, since samplers keep their generations in it.

    TPE and Optuna's Gaussian process keep nothing there, and slow down with every trial. They get
    a new study each round, of the configurations that the surrogate has seen.

    Args:
        make_sampler: Takes a seed.
    """

    def __init__(self, space: Space, make_sampler: Callable[[int], BaseSampler], seed: int) -> None:
        self._space, self._make_sampler, self._rng = space, make_sampler, random.Random(seed)
        self._begin_study()

    def propose(
        self, surrogate: Surrogate | None, count: int, known: Container[Config]
    ) -> list[Config]:
        """Return up to `count` allowed configurations that are not known yet.

        Random draws make up for forbidden and repeated proposals.
        """
        if isinstance(self._study.sampler, TPESampler | GPSampler):
            self._begin_study()
        found: dict[Config, None] = {}
        with quiet():
            if surrogate is not None:
                self._tell(surrogate)
            for attempt in range(2 * ASKS_PER_PROPOSAL * count):
                asking = attempt < ASKS_PER_PROPOSAL * count
                config = self._ask() if asking else self._space.sample(self._rng)
                if config is not None and config not in known:
                    found[config] = None
                if len(found) == count:
                    break
        return list(found)

    def _begin_study(self) -> None:
        sampler = self._make_sampler(derive_seed(self._rng.getrandbits(32)))
        self._storage = _RevisableStorage()
        self._study = new_study(sampler, self._storage)
        # The configuration of each trial, or None for a forbidden one. In a storage of one study,
        # a trial's id is its number.
        self._configs: list[Config | None] = []
        self._told: set[int] = set()

    def _ask(self) -> Config | None:
        config = self._space.build(partial(suggest, self._study.ask()))
        self._configs.append(config)
        return config

    def _tell(self, surrogate: Surrogate) -> None:
        """Finish the trials whose runs are in, and rate the earlier ones anew."""
        ratings: dict[Config | None, float] = dict(
            zip(surrogate.configs, surrogate.ratings.tolist(), strict=True)
        )
        listed = set(self._configs)
        for config in (config for config in surrogate.configs if config not in listed):
            self._told.add(len(self._configs))
            self._configs.append(config)
            self._study.add_trial(as_trial(self._space, config, [ratings[config]]))

        told = (self._configs[number] for number in sorted(self._told))
        if older := [config for config in told if config and config not in ratings]:
            predicted = surrogate.mean(surrogate.encoder.points(older))
            ratings.update(zip(older, predicted.tolist(), strict=True))
        ratings[None] = max(ratings.values()) + FORBIDDEN_MARGIN
        for number, asked in enumerate(self._configs):
            if number in self._told:
                self._storage.set_trial_state_values(number, TrialState.COMPLETE, [ratings[asked]])
            elif asked in ratings:
                self._told.add(number)
                with suppress(RuntimeError):  # a sampler that has tried all tries to stop the study
                    self._study.tell(number, ratings[asked])
