"""A parameter space with its conditions and forbidden combinations, and points in it."""

import json
import random
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from pydantic_core import core_schema

from shoptune.tuning.errors import TuningError, hint
from shoptune.tuning.space.expressions import Expression, Values
from shoptune.tuning.space.parameter import Parameter, Value, is_same

MAX_DRAWS = 10_000

Pick = Callable[[str, Parameter, Values], Value]


class Config(Mapping[str, Value]):
    """The values of the parameters that are switched on. It can be a key."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = dict(values)
        self.key = json.dumps(self._values, sort_keys=True)

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return self.key == other.key if isinstance(other, Config) else self._values == other

    def __repr__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.items())

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        """In a strategy's state it is stored as its values."""
        as_values = core_schema.plain_serializer_function_ser_schema(dict)
        return core_schema.no_info_plain_validator_function(cls, serialization=as_values)

    def only(self, names: Container[str]) -> "Config":
        return Config({name: value for name, value in self.items() if name in names})


class Space:
    def __init__(self, parameters: Mapping[str, Parameter], forbidden: Sequence[str] = ()) -> None:
        self.parameters = dict(parameters)
        self.forbidden = [Expression(rule) for rule in forbidden]
        for name, parameter in parameters.items():
            self.require_known(parameter.needs, f"parameters.{name}")
        for rule in self.forbidden:
            self.require_known(rule.names, f'forbidden: "{rule.text}"')
        needs = {name: sorted(parameter.needs) for name, parameter in parameters.items()}
        try:
            self.order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise TuningError(f"parameters depend on each other in a circle: {circle}") from None

    @cached_property
    def tuned(self) -> list[str]:
        """The names of the parameters that are not fixed."""
        return [name for name, parameter in self.parameters.items() if not parameter.fixed]

    @cached_property
    def fixed(self) -> dict[str, Value]:
        return {name: each.options[0] for name, each in self.parameters.items() if each.fixed}

    def require_known(self, names: set[str], where: str) -> None:
        if unknown := names - self.parameters.keys():
            name = min(unknown)
            raise TuningError(
                f"{where}: there is no parameter '{name}'; {hint(name, self.parameters)}"
            )

    def build(self, pick: Pick) -> Config | None:
        """Ask `pick` for each active parameter in turn. Returns None if the result is forbidden."""
        chosen = self.choose(pick)
        if chosen is None or any(rule(chosen) for rule in self.forbidden):
            return None
        return Config({name: chosen[name] for name in self.parameters if name in chosen})

    def choose(self, pick: Pick) -> dict[str, Value] | None:
        """Like `build`, but heed only conditions and bounds. None if some bounds cross."""
        chosen: dict[str, Value] = {}
        for name in self.order:
            parameter = self.parameters[name]
            if not parameter.is_active(chosen):
                continue
            if parameter.is_empty(chosen):
                return None
            chosen[name] = (
                parameter.options[0] if parameter.fixed else pick(name, parameter, chosen)
            )
        return chosen

    def complete(self, values: Values) -> Config | None:
        """Keep the given values that are active, and take the defaults for the others."""
        return self.build(
            lambda name, parameter, chosen: (
                parameter.nearest(values[name], chosen)
                if name in values
                else parameter.usual(chosen)
            )
        )

    def exactly(self, values: Values, where: str) -> Config:
        """Like `complete`, but raise where a value is unknown, out of its domain or forbidden."""
        self.require_known(set(values), where)
        for name, value in values.items():
            self.parameters[name].require(value, f"{where}: {name} =")
        if (config := self.complete(values)) is None:
            raise TuningError(f"{where}: {Config(values)} is forbidden")
        for name in values.keys() & config.keys():
            self.parameters[name].require(values[name], f"{where}: {name} =", config)
        return config

    def changes(self, config: Config) -> dict[str, Value]:
        """Return the values that differ from their parameter's default, where it has one."""
        return {
            name: value
            for name, value in config.items()
            if self.parameters[name].has_default
            and not is_same(value, self.parameters[name].usual(config))
        }

    def with_defaults(self, values: Values) -> "Space":
        parameters = {
            name: each.model_copy(update={"default": values[name]}) if name in values else each
            for name, each in self.parameters.items()
        }
        return Space(parameters, [rule.text for rule in self.forbidden])

    def sample(self, rng: random.Random) -> Config:
        """Draw an allowed configuration uniformly."""
        for _ in range(MAX_DRAWS):
            config = self.build(lambda _, parameter, chosen: parameter.at(rng.random(), chosen))
            if config is not None:
                return config
        raise TuningError(
            f"forbidden: all of {MAX_DRAWS} random configurations are forbidden; "
            "loosen the rules or narrow the ranges"
        )
