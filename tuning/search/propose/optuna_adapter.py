"""A space and its configurations in Optuna's terms."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import Domain


def new_study(
    sampler: BaseSampler, storage: optuna.storages.BaseStorage | None = None
) -> optuna.Study:
    with quiet():
        return optuna.create_study(sampler=sampler, storage=storage)


def as_trial(
    space: Space, config: Config, values: list[float] | None, /, **notes: int
) -> FrozenTrial:
    """Make a complete trial of a configuration, or without values a pruned one."""
    params, domains = as_params(space, config), distributions(space)
    return optuna.trial.create_trial(
        params=params,
        distributions={name: domains[name] for name in params},
        values=values,
        state=optuna.trial.TrialState.COMPLETE if values else optuna.trial.TrialState.PRUNED,
        user_attrs=notes,
    )


def as_params(space: Space, config: Config) -> dict[str, Value]:
    return {
        name: _to_optuna(space.parameters[name], config[name], config)
        for name in space.tuned
        if name in config
    }


def distributions(space: Space) -> dict[str, BaseDistribution]:
    return {name: _distribution(space.parameters[name]) for name in space.tuned}


def distribution_of(domain: Domain) -> BaseDistribution:
    if domain.choices:
        return CategoricalDistribution(domain.choices)
    if domain.type == "int":
        return IntDistribution(int(domain.low), int(domain.high), domain.log, int(domain.step or 1))
    return FloatDistribution(domain.low, domain.high, domain.log, domain.step)


def _choices(parameter: Parameter) -> Sequence[Value]:
    """Optuna takes 1, 1.0 and true for one choice, so where they meet it gets their texts."""
    options = parameter.options
    return options if len(set(options)) == len(options) else list(map(repr, options))


def _goes_by_fraction(parameter: Parameter) -> bool:
    """Optuna has no dependent bounds, and keeps integers as floats, which round large ones."""
    if parameter.dependent:
        return True
    return parameter.type == "int" and max(map(abs, parameter.bounds({}))) > 2**53


def _distribution(
    parameter: Parameter,
) -> CategoricalDistribution | IntDistribution | FloatDistribution:
    """Describe a parameter to Optuna: an ordinal by its place, and some by their fractions."""
    if parameter.unordered:
        return CategoricalDistribution(_choices(parameter))
    if parameter.options:
        return IntDistribution(0, len(parameter.options) - 1)
    if _goes_by_fraction(parameter):
        return FloatDistribution(0, 1)
    low, high = parameter.bounds({})
    if parameter.type == "int":
        return IntDistribution(int(low), int(high), parameter.log, int(parameter.step or 1))
    return FloatDistribution(low, high, parameter.log, parameter.step)


def _to_optuna(parameter: Parameter, value: Value, chosen: Values) -> Value:
    if parameter.type == "ordinal":
        return parameter.place_of(value)
    if parameter.options:
        return _choices(parameter)[parameter.place_of(value)]
    return parameter.fraction_of(value, chosen) if _goes_by_fraction(parameter) else value


def suggest(trial: optuna.Trial, name: str, parameter: Parameter, chosen: Values) -> Value:
    domain = _distribution(parameter)
    if isinstance(domain, CategoricalDistribution):
        choice = trial.suggest_categorical(name, domain.choices)
        return parameter.options[domain.choices.index(choice)]
    number: float
    if isinstance(domain, IntDistribution):
        number = trial.suggest_int(name, domain.low, domain.high, step=domain.step, log=domain.log)
    else:
        number = trial.suggest_float(
            name, domain.low, domain.high, step=domain.step, log=domain.log
        )
    if parameter.options:
        return parameter.options[int(number)]
    fraction = number if _goes_by_fraction(parameter) else parameter.fraction_of(number, chosen)
    return parameter.at(fraction, chosen)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Optuna's notes about experimental features and new studies to itself."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
