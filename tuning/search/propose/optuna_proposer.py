"""Asking an Optuna sampler for configurations, round after round.

Each round builds a new Optuna study from plain data, since the values of finished trials change,
and Optuna lets no trial be told twice. Samplers keep their generations in its system attributes.
"""

import random
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypedDict

import optuna
from optuna.samplers import BaseSampler, GPSampler, TPESampler
from optuna.trial import TrialState
from pydantic import JsonValue

from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.search.model.front_model import Model
from shoptune.tuning.search.propose.optuna_adapter import (
    as_params,
    distributions,
    new_study,
    quiet,
    suggest,
)
from shoptune.tuning.search.propose.optuna_samplers import sampler_for
from shoptune.tuning.search.propose.proposer import Wanted
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config, Space

ASKS_PER_PROPOSAL = 4
# A forbidden proposal counts as this much worse than the worst configuration.
FORBIDDEN_MARGIN = 1.0
# In a storage of one study that is its id, and a trial's id is its number.
STUDY_ID = 0


class StoredTrial(TypedDict):
    """`config` is None if it was forbidden. `params` and `attributes` are in Optuna's terms."""

    config: dict[str, Value] | None
    params: dict[str, Any]
    attributes: dict[str, Any]
    told: bool


class StoredStudy(TypedDict):
    trials: list[StoredTrial]
    attributes: dict[str, Any]


class OptunaProposer:
    def __init__(
        self, space: Space, name: str, options: Mapping[str, JsonValue] | None, seed: int
    ) -> None:
        self._space, self._seed = space, seed
        self._sampler_for_round = partial(sampler_for, space, name, options, seed)
        self._sampler: BaseSampler | None = None

    def propose(
        self, surrogate: Model | None, wanted: Wanted, memory: StoredStudy | None
    ) -> tuple[list[Config], StoredStudy | None]:
        """Random draws make up for forbidden and repeated proposals."""
        sampler = self._sampler_of(wanted.round)
        rng = random.Random(derive_seed(self._seed, wanted.round))
        found: dict[Config, None] = {}
        with quiet():
            study = _Study(self._space, sampler, memory, surrogate)
            asks = ASKS_PER_PROPOSAL * wanted.size
            for attempt in range(2 * asks):
                config = study.ask() if attempt < asks else self._space.sample(rng)
                if config is not None and config not in wanted.known:
                    found[config] = None
                if len(found) == wanted.size:
                    break
        # These two keep nothing in a study, and slow down with every trial.
        is_forgetful = isinstance(sampler, TPESampler | GPSampler)
        return list(found), None if is_forgetful else study.stored()

    def _sampler_of(self, round_number: int) -> BaseSampler:
        """Another package's sampler may keep its state in itself, so it lasts as long as we do."""
        if self._sampler is None or type(self._sampler).__module__.startswith("optuna."):
            self._sampler = self._sampler_for_round(round_number)
        return self._sampler


class _Study:
    """An Optuna study in which each finished trial has its present posterior mean."""

    def __init__(
        self,
        space: Space,
        sampler: BaseSampler,
        memory: StoredStudy | None,
        surrogate: Model | None,
    ) -> None:
        self._space, self._domains = space, distributions(space)
        self._storage = optuna.storages.InMemoryStorage()
        self._study = new_study(sampler, self._storage)
        self._configs: list[Config | None] = []
        memory = memory or StoredStudy(trials=[], attributes={})
        for key, value in memory["attributes"].items():
            self._storage.set_study_system_attr(STUDY_ID, key, value)
        self._restore(memory["trials"], surrogate)

    def ask(self) -> Config | None:
        self._configs.append(self._space.build(partial(suggest, self._study.ask())))
        return self._configs[-1]

    def stored(self) -> StoredStudy:
        trials = [
            StoredTrial(
                config=None if config is None else dict(config),
                params=trial.params,
                attributes=trial.system_attrs,
                told=trial.state.is_finished(),
            )
            for config, trial in zip(self._configs, self._study.get_trials(False), strict=True)
        ]
        return StoredStudy(trials=trials, attributes=self._storage.get_study_system_attrs(STUDY_ID))

    def _restore(self, trials: list[StoredTrial], surrogate: Model | None) -> None:
        """Add the earlier trials and the surrogate's others, and finish those whose runs are in."""
        configs = [None if each["config"] is None else Config(each["config"]) for each in trials]
        told = [config for config, each in zip(configs, trials, strict=True) if each["told"]]
        means = _means(surrogate, told) if surrogate else {}
        for config, each in zip(configs, trials, strict=True):
            mean = means[config] if each["told"] else None
            self._add(config, each["params"], each["attributes"], mean)
        listed = set(configs)
        for config in surrogate.configs if surrogate else ():
            if config not in listed:
                self._add(config, as_params(self._space, config), {}, means[config])
        for number, (config, each) in enumerate(zip(configs, trials, strict=True)):
            if not each["told"] and config in means:
                with suppress(RuntimeError):  # a sampler that has tried all tries to stop the study
                    self._study.tell(number, means[config])

    def _add(
        self,
        config: Config | None,
        params: dict[str, Any],
        attributes: dict[str, Any],
        mean: float | None,
    ) -> None:
        self._configs.append(config)
        trial = optuna.trial.create_trial(
            state=TrialState.RUNNING if mean is None else TrialState.COMPLETE,
            value=mean,
            params=params,
            distributions={name: self._domains[name] for name in params},
            system_attrs=attributes,
        )
        self._study.add_trial(trial)


def _means(surrogate: Model, told: list[Config | None]) -> dict[Config | None, float]:
    """Return the posterior means of those that the surrogate has seen, or that were told before."""
    means: dict[Config | None, float] = dict(
        zip(surrogate.configs, surrogate.posterior_means.tolist(), strict=True)
    )
    if older := [config for config in told if config and config not in means]:
        predicted = surrogate.mean(surrogate.encoder.points(older))
        means.update(zip(older, predicted.tolist(), strict=True))
    means[None] = max(means.values()) + FORBIDDEN_MARGIN
    return means
