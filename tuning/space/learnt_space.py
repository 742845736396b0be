"""A space that grows with what its runs ask for."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shoptune.tuning.space import learnt_rules
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import Domain, Suggestions, as_run, is_of_its_kind

# Where requests depend on something else than the parameters, no rule will ever fit them all.
MOST_REVISIONS = 50


class _Seen(NamedTuple):
    """A run that did not come to its end says nothing of what it has not asked for."""

    values: Config
    suggestions: Suggestions
    is_complete: bool


class LearntSpace:
    """A parameter is worked out again whenever a run contradicts it.

    A wrong guess costs little. A run ignores a value that it does not ask for, and makes up one
    that it lacks.

    Args:
        declared: The parameters that are known beforehand. They keep their domains.
        defaults: Those of the others.

    Attributes:
        space: What is known so far. It is replaced when that changes.
    """

    def __init__(self, declared: Space, defaults: Values | None = None) -> None:
        self.space, self._declared, self.defaults = declared, declared, defaults or {}
        self._runs: list[_Seen] = []
        self._seen: dict[Config, _Seen] = {}
        self._as_run: dict[Config, Config] = {}
        self._revisions: Counter[str] = Counter()

    @property
    def has_learnt(self) -> bool:
        return bool(self._runs)

    def learn(self, config: Config, suggestions: Suggestions, *, is_complete: bool) -> None:
        """Take in what a run of a configuration has asked for."""
        if not suggestions:
            return
        run, earlier = _Seen(as_run(config, suggestions), suggestions, is_complete), self._seen
        if earlier.get(config) == run:
            return
        self._runs.append(run)
        if config in earlier:
            suggestions = {**earlier[config].suggestions, **suggestions}
            is_complete |= earlier[config].is_complete
        earlier[config] = _Seen(as_run(config, suggestions), suggestions, is_complete)
        self._as_run.pop(config, None)

        parameters = dict(self.space.parameters)
        for name in dict.fromkeys([*run.suggestions, *parameters]):
            if not self._explains(parameters.get(name), name, run):
                self._revisions[name] += 1
                if self._revisions[name] <= MOST_REVISIONS:
                    parameters[name] = self._revised(name, parameters)
        if len(self._runs) == 1:  # until now, configurations were taken as they are
            self._as_run.clear()
        if parameters != self.space.parameters:
            self.space = Space(parameters, [rule.text for rule in self._declared.forbidden])
            self._as_run.clear()

    def as_run(self, config: Config) -> Config:
        """Return the point of the space that a configuration has turned out to be.

        A number that a run had to move into its own range keeps its place, unless the space knows
        that range. A model would otherwise never learn what lies beyond it.
        """
        if config not in self._as_run:
            is_in_space = not self.has_learnt and config.keys() <= self.space.parameters.keys()
            self._as_run[config] = config if is_in_space else Config(dict(self._values_of(config)))
        return self._as_run[config]

    def as_request(self, config: Config) -> Config | None:
        """Give a point the declared parameters that are only guessed to be off.

        A run cannot make those up, as it does not know their domains. None if that is forbidden.
        """
        if not self.has_learnt:
            return config
        declared = self._declared.complete(config)
        return None if declared is None else Config({**declared, **config})

    def _values_of(self, config: Config) -> Iterator[tuple[str, Value]]:
        seen, chosen = self._seen.get(config, _Seen(Config({}), {}, False)), dict[str, Value]()
        for name in self.space.order:
            parameter = self.space.parameters[name]
            sources = [config, seen.values] if _is_plain_range(parameter) else [seen.values, config]
            values = [each[name] for each in sources if name in each]
            values = [value for value in values if is_of_its_kind(parameter, value)]
            is_off = seen.is_complete and name not in seen.values
            if values and not is_off and parameter.is_active(chosen):
                chosen[name] = values[0]
        return ((name, chosen[name]) for name in self.space.parameters if name in chosen)

    def _explains(self, parameter: Parameter | None, name: str, run: _Seen) -> bool:
        if name not in run.suggestions:
            return not (run.is_complete and parameter and parameter.is_active(run.values))
        domain = run.suggestions[name].domain
        if parameter is None:
            return domain is None
        if not parameter.is_active(run.values):
            return False
        if domain is None or name in self._declared.parameters:
            return True
        if domain.choices or parameter.options:
            return set(domain.choices or (domain.low, domain.high)) <= set(parameter.options)
        ends = zip(parameter.bounds(run.values), (domain.low, domain.high), strict=True)
        return all(math.isclose(own, asked, rel_tol=1e-8) for own, asked in ends)

    def _revised(self, name: str, parameters: dict[str, Parameter]) -> Parameter:
        asking = [run for run in self._runs if name in run.suggestions]
        parents = {each: parameters[each] for each in _earlier(name, asking, parameters)}
        telling = [run.values for run in self._runs if run.is_complete or name in run.suggestions]
        is_on = np.array([name in values for values in telling])
        when = learnt_rules.condition(telling, is_on, parents)
        if declared := self._declared.parameters.get(name):
            when = " and ".join(f"({each})" for each in (declared.when, when) if each) or None
            return Parameter.model_validate(_keys_of(declared) | {"when": when})
        found = Parameter.model_validate(_domain(name, asking, parents) | {"when": when})
        if name in self.defaults and is_of_its_kind(found, self.defaults[name]):
            return Parameter.model_validate(
                _keys_of(found) | {"default": self._default(name, found)}
            )
        return found

    def _default(self, name: str, parameter: Parameter) -> Value:
        value = self.defaults[name]
        if parameter.dependent:
            return round(float(value or 0)) if parameter.type == "int" else value
        return parameter.nearest(value, {})


def _keys_of(parameter: Parameter) -> dict[str, object]:
    return parameter.model_dump(exclude_defaults=True)


def _is_plain_range(parameter: Parameter) -> bool:
    return not (parameter.options or parameter.dependent)


def _earlier(name: str, asking: list[_Seen], parameters: dict[str, Parameter]) -> list[str]:
    """List those on which a parameter may depend: asked for before it, and not depending on it."""
    before: dict[str, None] = {}
    for run in asking:
        names = list(run.suggestions)
        before |= dict.fromkeys(names[: names.index(name)])
    below = {name}
    while further := {each for each, p in parameters.items() if p.needs & below} - below:
        below |= further
    usable = (each for each in before if each in parameters and "`" not in each)
    return [each for each in usable if each not in below]


def _domain(name: str, asking: list[_Seen], parents: dict[str, Parameter]) -> dict[str, object]:
    """Return the keys of a parameter that covers its requests of the same type as the first."""
    asked = [(run.values, d) for run in asking if (d := run.suggestions[name].domain) is not None]
    first: Domain = asked[0][1]
    runs = [values for values, domain in asked if domain.type == first.type]
    domains = [domain for _, domain in asked if domain.type == first.type]
    if first.choices:
        choices = {(type(c), c): c for domain in domains for c in domain.choices}
        return {"choices": list(choices.values())}
    lows, highs = [each.low for each in domains], [each.high for each in domains]
    if min(lows) == max(highs):
        return {"value": first.low}
    low = learnt_rules.bound(runs, lows, parents, min(lows))
    high = learnt_rules.bound(runs, highs, parents, max(highs))
    # Steps count from the low end, so that must be the same in every run, or follow a rule.
    is_low_exact = len(set(lows)) == 1 or isinstance(low, str)
    has_one_grid = len({each.step for each in domains}) == 1 and is_low_exact
    return {
        "type": first.type,
        "range": [low, high],
        "log": all(each.log for each in domains),
        "step": first.step if has_one_grid else None,
    }
