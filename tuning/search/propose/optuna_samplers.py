"""Making an Optuna sampler by its name, and checking that it works."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import cast

import optuna
from optuna.samplers import BaseSampler
from pydantic import JsonValue

from shoptune.tuning.errors import TuningError, hint
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.search.propose.optuna_adapter import new_study, quiet, suggest
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Space

# Optuna imports these packages only when the sampler is first asked.
_PACKAGES = {"CmaEsSampler": "cmaes", "GPSampler": "torch"}
# A few more trials than TPE and the Gaussian process draw at random.
TRIED_OUT = 13


def sampler_named(
    name: str, seed: int, options: Mapping[str, JsonValue] | None = None, round_number: int = 0
) -> BaseSampler:
    """Make one of Optuna's samplers, such as "tpe" or "CmaEsSampler", or any by "module:Class"."""
    kind = _sampler_maker(name)
    for base in getattr(kind, "__mro__", ()):
        if (package := _PACKAGES.get(base.__name__)) and find_spec(package) is None:
            raise TuningError(
                f"the sampler '{name}' needs the package {package}; run: pip install {package}"
            )
    try:
        with quiet():
            sampler = kind(**_usual_options(kind, seed, round_number) | dict(options or {}))
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise TuningError(f"cannot make the sampler '{name}': {error}") from None
    if not hasattr(sampler, "sample_independent"):
        raise TuningError(f"'{name}' makes a {type(sampler).__name__}, and not an Optuna sampler")
    return sampler


def sampler_for(
    space: Space,
    name: str,
    options: Mapping[str, JsonValue] | None,
    seed: int,
    round_number: int = 0,
) -> BaseSampler:
    """Make a sampler for a space. A grid lists an ordinal's values, but Optuna sees its places."""
    options = dict(options or {})
    if isinstance(grid := options.get("search_space"), dict):
        options["search_space"] = {key: _as_places(space, key, row) for key, row in grid.items()}
    return sampler_named(name, seed, options, round_number)


def try_out(space: Space, sampler: BaseSampler) -> None:
    """Raise if the sampler fails on made-up results, so that no run is spent on finding that."""
    study, asked = new_study(sampler), ""

    def pick(trial: optuna.Trial, name: str, parameter: Parameter, chosen: Values) -> Value:
        nonlocal asked
        asked = name
        return suggest(trial, name, parameter, chosen)

    for number in range(TRIED_OUT):
        try:
            with quiet():
                space.build(partial(pick, trial := study.ask()))
                with suppress(RuntimeError):  # a sampler that has tried all tries to stop the study
                    study.tell(trial, number % 5)
        except Exception as error:
            where = f" when asked for {asked}" if asked else ""
            raise TuningError(
                f"the sampler fails{where}; check sampler_options. {type(error).__name__}: {error}"
            ) from None


def _as_places(space: Space, name: str, values: JsonValue) -> JsonValue:
    parameter = space.parameters.get(name)
    if parameter is None or parameter.type != "ordinal" or not isinstance(values, list):
        return values
    if not all(value in parameter.options for value in values):
        return values
    return [parameter.place_of(cast(Value, value)) for value in values]


def _sampler_maker(name: str) -> Callable[..., BaseSampler]:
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
        kind: Callable[..., BaseSampler] = getattr(import_module(module), title)
    except (ImportError, AttributeError, TypeError) as error:
        raise TuningError(f"cannot make the sampler '{name}': {error}") from None
    return kind


def _usual_options(
    kind: Callable[..., BaseSampler], search_seed: int, round_number: int
) -> dict[str, object]:
    """Each round has its own seed, except where the seed fixes one order for the whole search."""
    samplers, seed = optuna.samplers, derive_seed(search_seed, "sampler", round_number)
    options: dict[str, object] = {}
    if "seed" in inspect.signature(kind).parameters:
        has_one_order = kind in (samplers.QMCSampler, samplers.GridSampler)
        options["seed"] = search_seed if has_one_order else seed
    if kind is samplers.TPESampler:
        options |= {"multivariate": True, "group": True}
    if kind is samplers.QMCSampler:  # without scrambling, every search would try the same points
        options |= {"scramble": True, "independent_sampler": samplers.RandomSampler(seed)}
    if kind is samplers.CmaEsSampler:  # or else choices would be drawn at random
        options |= {"independent_sampler": samplers.TPESampler(seed=seed)}
    return options
