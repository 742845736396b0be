"""What an algorithm declares about itself."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import TypeVar, cast

from shoptune.instances.model import Instance
from shoptune.solvers.errors import SolverError, unknown
from shoptune.solvers.kernels.population import Population
from shoptune.solvers.kernels.run import Run
from shoptune.solvers.kernels.shop import Shop
from shoptune.solvers.parameters import Choice, Number, Value
from shoptune.solvers.solution import Details

# Probabilities such as 0.7 + 0.3 may pass 1 by a rounding error.
MAX_SUM_OF_SHARES = 1.000000001
PRESETS = ("paper", "tuned")
Given = TypeVar("Given")


@dataclass(frozen=True, kw_only=True)
class Compound:
    """Parameters that a Taguchi design varies together, as one factor."""

    parameters: tuple[str, ...]
    levels: tuple[tuple[Value, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """An algorithm with its parameter space.

    Attributes:
        search: The kernel. It takes a `Run`, and then those parameters that it names. The exact
            solver has none.
        compile: Compiles the kernels of a search that is itself plain Python.
        evaluations: The budget of a run that is given none.
        shares: Parameters that must not add up to more than 1.
        keys: How many numbers a solution needs beside its order, to be decoded.
        decode: Builds a member's schedule in `run.buffer`, if none of the usual decoders does.
        pareto: Whether it searches by dominance, and not by the rule's score.
        takes_pareto: Whether it can be asked for a front, though its default is another rule.
        is_own: Whether it is a user's function, which takes any parameters.
        suits: Whether it can take an instance with some objectives; if not, the solver runs that
            its parameter `stand_in` names.
    """

    name: str
    search: Callable[..., Details | None] | None
    compile: Callable[[Run], None] | None = None
    keys: Callable[[Shop], int] = field(default=lambda _: 0)
    decode: Callable[[Run, Population, int], None] | None = None
    evaluations: int
    parameters: Mapping[str, Number | Choice]
    factors: Mapping[str, Compound] = field(default_factory=dict)
    shares: tuple[str, ...] = ()
    pareto: bool = False
    takes_pareto: bool = False
    is_own: bool = False
    suits: Callable[[Instance, tuple[str, ...]], bool] = field(default=lambda *_: True)

    @property
    def forbidden(self) -> list[str]:
        """The combinations that `complete` refuses, as a study file would write them."""
        return [f"{' + '.join(self.shares)} > {MAX_SUM_OF_SHARES}"] if self.shares else []

    def as_it_ran(self, recorded: Mapping[str, Given]) -> dict[str, Given | Value]:
        """Add to the values of a recorded run those of the parameters that its release lacked."""
        lacking = {
            name: each.former
            for name, each in self.parameters.items()
            if each.former is not None and name not in recorded
        }
        return {**recorded, **lacking}

    @property
    def first_preset(self) -> dict[str, Value]:
        """The tuned preset of the first release. Its file has those that have changed since."""
        return (_presets("presets.json") | _presets("first_presets.json")).get(self.name, {})

    def parameter(self, name: str) -> Number | Choice:
        if name not in self.parameters:
            raise unknown(f"{self.name} parameter", name, self.parameters)
        return self.parameters[name]

    def complete(self, given: Mapping[str, object]) -> dict[str, Value]:
        """Check the given values, and add for the rest those of `preset`: paper, or tuned."""
        given = dict(given)
        if self.is_own:
            return cast(dict[str, Value], given)
        if (preset := given.pop("preset", "paper")) not in PRESETS:
            raise unknown("preset", str(preset), PRESETS)
        if preset == "tuned":
            given = _presets("presets.json").get(self.name, {}) | given
        defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        checked = {name: self.parameter(name).checked(name, value) for name, value in given.items()}
        params: dict[str, Value] = {**defaults, **checked}
        if sum(float(params[name]) for name in self.shares) > MAX_SUM_OF_SHARES:
            values = " + ".join(str(params[name]) for name in self.shares)
            raise SolverError(f"{' + '.join(self.shares)} must not pass 1, but is {values}")
        return params


@cache
def _presets(file: str) -> dict[str, dict[str, Value]]:
    """Read the best settings of the ready-made studies `tuned-NAME`."""
    return dict(json.loads(files("shoptune.solvers").joinpath(file).read_text()))
