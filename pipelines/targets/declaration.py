"""A target's parameters, as a study lists them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import JsonValue

from shoptune.pipelines.errors import error_context
from shoptune.pipelines.inputs.schema import CompoundFactor, require_known_keys
from shoptune.pipelines.targets.job import Params
from shoptune.tuning.space.parameter import Parameter

Parameters = Mapping[str, Parameter]


@dataclass(frozen=True)
class Declaration:
    """A target's parameter space.

    Attributes:
        baseline: Defaults that `confirm` compares with although they lie outside the space.
    """

    parameters: dict[str, Parameter]
    forbidden: Sequence[str] = ()
    factors: Mapping[str, CompoundFactor] = field(default_factory=dict)
    baseline: Params = field(default_factory=dict)


def parse_parameter(name: str, given: JsonValue) -> Parameter:
    with error_context(f"parameters.{name}"):
        return Parameter.model_validate(require_known_keys(Parameter, as_settings(given)))


def as_settings(given: JsonValue) -> dict[str, JsonValue]:
    """Write out the short forms: a list gives choices, and a single value fixes a parameter."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    return {"choices": given} if isinstance(given, list | tuple) else {"value": given}
