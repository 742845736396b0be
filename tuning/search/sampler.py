"""The search's model and proposals as an Optuna sampler."""

import random
import threading
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from shoptune.tuning.evaluation.blocks import MAX_SEED, derive_seed
from shoptune.tuning.search.model.threads import one_thread
from shoptune.tuning.search.model.training_window import fit_model
from shoptune.tuning.search.optuna_trials import OptunaTrials, config_of, domain_of
from shoptune.tuning.search.propose.default_sampler import DefaultProposer, first_round
from shoptune.tuning.search.propose.proposer import Wanted
from shoptune.tuning.search.propose.sampler_settings import SamplerSettings
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import DRAW, made_up

# So many are proposed without a model.
FIRST_TRIALS = 4
# A sampler is not told the budget. So its optimism falls over so many trials, again and again.
CYCLE = 12
# It ends lower than a search's, since only a trial that hits the optimum can be Optuna's best.
_SETTINGS = SamplerSettings(optimism=(2.7, 0.1))
# From so many trials on, the proposals are those of a search with many runs.
MANY_TRIALS = 300


class Sampler(BaseSampler):
    """shoptune's search inside Optuna: `optuna.create_study(sampler=shoptune.Sampler())`.

    It learns conditions, several objectives and constraints from the study's trials, failed and
    pruned ones included. It needs nothing else, so it can take over a study from storage.

    Args:
        seed: Makes a study repeatable whose trials run one after another.
    """

    def __init__(self, *, seed: int | None = None) -> None:
        self._seed = random.SystemRandom().randrange(MAX_SEED) if seed is None else seed
        self._lock = threading.Lock()
        self._trials = OptunaTrials()
        self._hyperparameters: dict[str, list[float]] | None = None
        self._proposed: dict[int, Config] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_seed, (self._seed,)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the latest distribution of every parameter that a trial has asked for."""
        trials = study.get_trials(deepcopy=False)
        latest = {name: each for known in trials for name, each in known.distributions.items()}
        return {name: each for name, each in latest.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Propose values for the parameters that the trial is expected to ask for."""
        with self._lock, one_thread():
            self._catch_up(
                [t for t in study.get_trials(deepcopy=False) if t.number != trial.number]
            )
            self._proposed[trial.number] = proposed = self._proposal(study, trial.number)
        return {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
            if name in proposed and domain_of(name, distribution).holds(proposed[name])
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Move the proposed value into the range that is asked for, or else draw one."""
        domain = domain_of(param_name, param_distribution)
        seed = derive_seed(self._seed, trial.number)
        proposed = {**self._proposed.get(trial.number, {}), DRAW: seed if trial.number else 0}
        value = made_up(param_name, domain, proposed)
        choices = getattr(param_distribution, "choices", None)
        return value if choices is None else choices[domain.place_of(value)]

    def _catch_up(self, others: list[FrozenTrial]) -> None:
        """Of a trial that another process runs, only the values so far are known."""
        if (known := self._trials.updated(others)) is not self._trials:
            self._trials, self._hyperparameters = known, None
        self._proposed = {
            each.number: self._proposed.get(each.number) or config_of(each)
            for each in others
            if not each.state.is_finished()
        }

    def _proposal(self, study: Study, number: int) -> Config:
        encoder = self._trials.encoder
        if not encoder.names:
            return Config({})
        table = self._trials.table(study.directions)
        pending = list(filter(None, self._proposed.values()))
        known = {*map(encoder.as_run, table.entered), *pending}
        start = first_round(encoder, FIRST_TRIALS, _SETTINGS.first_changes, self._seed)
        if number < FIRST_TRIALS and start[number] not in known:
            return start[number]

        model = None
        if table.costs:
            earlier = self._hyperparameters
            model = fit_model(table, encoder, earlier, refit=True, exact=False, instance_count=1)
            self._hyperparameters = model.hyperparameters
        progress = number % CYCLE / (CYCLE - 1)
        wanted = Wanted(encoder, 1, known, pending, number, progress, number < MANY_TRIALS)
        proposed, _ = DefaultProposer(self._seed, _SETTINGS).propose(model, wanted, None)
        return proposed[0] if proposed else encoder.space.sample(random.Random(number + self._seed))


def _with_seed(seed: int) -> Sampler:
    """All else that a sampler holds follows from its study."""
    return Sampler(seed=seed)
