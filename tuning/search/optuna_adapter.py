"""Optuna's samplers by name, and a space and its configurations in Optuna's terms."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial
from pydantic import JsonValue

from shoptune.tuning.errors import TuningError, hint
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space

# Optuna imports these packages only when the sampler is first asked.
_PACKAGES = {"CmaEsSampler": "cmaes", "GPSampler": "torch"}


def sampler_named(
    name: str, seed: int, options: Mapping[str, JsonValue] | None = None
) -> BaseSampler:
    """Make one of Optuna's samplers, such as "tpe" or "CmaEsSampler", or any by "module:Class"."""
    kind = _sampler_class(name)
    for base in kind.__mro__:
        if (package := _PACKAGES.get(base.__name__)) and find_spec(package) is None:
            raise TuningError(
                f"the sampler '{name}' needs the package {package}; run: pip install {package}"
            )
    try:
        with quiet():
            return kind(**_usual_options(kind, seed) | dict(options or {}))
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise TuningError(f"cannot make the sampler '{name}': {error}") from None


def _sampler_class(name: str) -> type[BaseSampler]:
    module, _, title = name.rpartition(":")
    if not module:
        known = {
            each.lower().removesuffix("sampler"): each
            for each in optuna.samplers.__all__
            if each.endswith("Sampler") and not each.startswith("Base")
        }
        key = title.lower().replace("-", "").removesuffix("sampler")
        if key not in known:
            raise TuningError(f"unknown sampler '{name}'; {hint(key, ['portfolio', *known])}")
        module, title = "optuna.samplers", known[key]
    try:
        kind = getattr(import_module(module), title)
    except (ImportError, AttributeError, TypeError) as error:
        raise TuningError(f"cannot make the sampler '{name}': {error}") from None
    if not (isinstance(kind, type) and issubclass(kind, BaseSampler)):
        raise TuningError(f"'{name}' is not a subclass of optuna.samplers.BaseSampler")
    return kind


def _usual_options(kind: type[BaseSampler], seed: int) -> dict[str, object]:
    options: dict[str, object] = (
        {"seed": seed} if "seed" in inspect.signature(kind).parameters else {}
    )
    if kind is optuna.samplers.TPESampler:
        options |= {"multivariate": True, "group": True}
    if kind is optuna.samplers.QMCSampler:  # or else every search would try the same points
        options |= {"scramble": True}
    if kind is optuna.samplers.CmaEsSampler:  # or else choices would be drawn at random
        options |= {"independent_sampler": optuna.samplers.TPESampler(seed=seed)}
    return options


def new_study(sampler: BaseSampler) -> optuna.Study:
    with quiet():
        return optuna.create_study(sampler=sampler)


def as_trial(space: Space, config: Config, values: list[float], /, **notes: int) -> FrozenTrial:
    params, domains = as_params(space, config), distributions(space)
    return optuna.trial.create_trial(
        params=params,
        distributions={name: domains[name] for name in params},
        values=values,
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


@cache
def _distribution(
    parameter: Parameter,
) -> CategoricalDistribution | IntDistribution | FloatDistribution:
    """Describe a parameter to Optuna: an ordinal by its place, a dependent one by its fraction."""
    if parameter.unordered:
        return CategoricalDistribution(parameter.options)
    if parameter.options:
        return IntDistribution(0, len(parameter.options) - 1)
    if parameter.dependent:
        return FloatDistribution(0, 1)
    low, high = parameter.bounds({})
    if parameter.type == "int":
        return IntDistribution(int(low), int(high), parameter.log, int(parameter.step or 1))
    return FloatDistribution(low, high, parameter.log, parameter.step)


def _to_optuna(parameter: Parameter, value: Value, chosen: Values) -> Value:
    if parameter.type == "ordinal":
        return parameter.options.index(value)
    return parameter.fraction_of(value, chosen) if parameter.dependent else value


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
    fraction = number if parameter.dependent else parameter.fraction_of(number, chosen)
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
