"""The trials of an Optuna study as the search's model takes them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import groupby
from statistics import median
from typing import Literal

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.model.encoding import LearntEncoder, UnitCubeEncoder
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import Domain, Suggestion, as_run, numbers, stored_choices

_AGGREGATION = Aggregation()
# A range that was asked for so many times in a row, and never again, was changed by the user.
STEADY_TRIALS = 4


class OptunaTrials:
    """Follows a study's finished trials. If the first one was enqueued, it has the defaults.

    Args:
        edited: The ranges that the objective has been changed to. Trials outside them are left out.
    """

    def __init__(self, edited: Mapping[str, BaseDistribution] | None = None) -> None:
        self._edited, self._learnt = edited or {}, LearntSpace(Space({}))
        self._encoder = LearntEncoder(self._learnt)
        self._finished: dict[tuple[int, datetime | None], tuple[FrozenTrial, Config]] = {}

    @property
    def encoder(self) -> UnitCubeEncoder:
        return self._encoder.now()

    def updated(self, trials: Sequence[FrozenTrial]) -> "OptunaTrials":
        """Take in the new ones, or begin again if these are of another study or objective."""
        trials = [trial for trial in trials if trial.state.is_finished()]
        edited = _edited_ranges(trials)
        goes_on = edited == self._edited and self._finished.keys() <= set(map(_identity, trials))
        known = self if goes_on else OptunaTrials(edited)
        for trial in trials:
            if _identity(trial) not in known._finished:
                known._add(trial)
        return known

    def _add(self, trial: FrozenTrial) -> None:
        suggestions, config = _suggestions(trial), config_of(trial)
        for name in suggestions.keys() & self._edited.keys():
            domain = domain_of(name, self._edited[name])
            if not domain.holds(config[name]):
                self._finished[_identity(trial)] = trial, Config({})
                return
            suggestions[name] = Suggestion(config[name], domain)
        if not self._finished and trial.system_attrs.get("fixed_params"):
            self._learnt.defaults = config
        is_complete = trial.state == TrialState.COMPLETE or not trial.intermediate_values
        self._learnt.learn(config, suggestions, is_complete=is_complete)
        self._finished[_identity(trial)] = trial, config

    def table(self, directions: Sequence[StudyDirection]) -> CostTable:
        """Trials share no seed, so all are on one block. Only repeats are on others."""
        signs = [1 if each == StudyDirection.MINIMIZE else -1 for each in directions]
        finished = [(trial, config) for trial, config in self._finished.values() if config]
        complete = [trial for trial, _ in finished if trial.state == TrialState.COMPLETE]
        names = list(dict.fromkeys(name for trial in complete for name in trial.constraints))
        constraints = [Constraint(f"constraint {name}", name, 1, 0.0) for name in names]
        table = CostTable(_AGGREGATION, [_AGGREGATION] * (len(signs) - 1), constraints)
        repeats: Counter[Config] = Counter()
        for trial, config in finished:
            if trial.state == TrialState.COMPLETE:
                values = [sign * value for sign, value in zip(signs, trial.values, strict=True)]
            elif trial.state == TrialState.PRUNED and len(signs) == 1:
                values = [_cost_of_pruned(trial, complete, signs[0])]
            else:
                values = [math.inf] * len(signs)
            unset = 0.0 if trial.state == TrialState.COMPLETE else math.inf
            values += [trial.constraints.get(name, unset) for name in names]
            cost, *others = map(_within_reach, values)
            table.learn((config, Block("", repeats[config])), cost, others=others)
            repeats[config] += 1
        return table


def config_of(trial: FrozenTrial) -> Config:
    return as_run(Config({}), _suggestions(trial))


def domain_of(name: str, distribution: BaseDistribution) -> Domain:
    if isinstance(distribution, CategoricalDistribution):
        return stored_choices(name, distribution.choices)
    given = vars(distribution)
    kind: Literal["int", "float"] = "int" if isinstance(distribution, IntDistribution) else "float"
    return numbers(name, kind, given["low"], given["high"], given["step"], log=given["log"])


def _edited_ranges(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """Tell them from ranges that depend on other parameters, which come and go."""
    found = {}
    for name in {name for trial in trials for name in trial.distributions}:
        asked = (trial.distributions[name] for trial in trials if name in trial.distributions)
        *earlier, (latest, _) = [(each, len(list(same))) for each, same in groupby(asked)]
        if earlier and all(each != latest and count >= STEADY_TRIALS for each, count in earlier):
            found[name] = latest
    return found


def _identity(trial: FrozenTrial) -> tuple[int, datetime | None]:
    return trial.number, trial.datetime_complete


def _suggestions(trial: FrozenTrial) -> dict[str, Suggestion]:
    found = {}
    for name, value in trial.params.items():
        distribution = trial.distributions[name]
        domain, internal = domain_of(name, distribution), distribution.to_internal_repr(value)
        if domain.choices:
            found[name] = Suggestion(domain.choices[int(internal)], domain)
        else:
            found[name] = Suggestion(int(internal) if domain.type == "int" else internal, domain)
    return found


def _cost_of_pruned(trial: FrozenTrial, complete: Sequence[FrozenTrial], sign: int) -> float:
    """Add to its last value what complete trials have as a rule gained after that step.

    The pruner has judged it to be behind, so it is put no better than their median. One that cannot
    be compared with any counts as a failure.
    """
    if (step := trial.last_step) is None:
        return math.inf
    ends = [(sign * each.values[0], each.intermediate_values.get(step)) for each in complete]
    gains = [end - sign * then for end, then in ends if then is not None]
    gains = list(filter(math.isfinite, gains))
    if not gains or not math.isfinite(last := sign * trial.intermediate_values[step]):
        return math.inf
    return float(max(last + median(gains), median(end for end, _ in ends)))


def _within_reach(value: float) -> float:
    largest = _AGGREGATION.largest_cost
    return value if value == math.inf else min(max(value, -largest), largest)
