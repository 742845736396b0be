"""The space of a built-in solver: what it declares, changed by what a study lists."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.schema import CompoundFactor
from shoptune.pipelines.targets.declaration import Declaration, as_settings, parse_parameter
from shoptune.pipelines.targets.derived import Derived
from shoptune.solvers.parameters import Choice, Number
from shoptune.solvers.task import Task
from shoptune.tuning.space.expressions import Expression
from shoptune.tuning.space.parameter import Parameter

# These change what a search pursues. The study's cost still comes from the target's own values.
RULE_PARAMETERS = {"augmentation": ("lh",), "gamma": ("mw", "th")}


def declare(task: Task, listed: Mapping[str, JsonValue], derived: Derived) -> Declaration:
    """Tune the listed parameters, or else the solver's usual ones, and fix the others.

    A study may add parameters of its own, from which some of the solver's are derived.
    """
    algorithm, settings = task.algorithm, {name: as_settings(s) for name, s in listed.items()}
    declared = dict(algorithm.parameters)
    added = {
        name: parse_parameter(name, given)
        for name, given in listed.items()
        if name in derived.sources and name not in declared
    }
    for name in listed:
        if name not in added:
            with error_context(f"parameters.{name}"):
                declared[name] = _declared(task, name)
    for name in derived.texts.keys() - listed.keys():
        with error_context(f"derived.{name}"):
            if name in declared or name not in derived.sources:
                _declared(task, name)
        declared.pop(name, None)
    if all("value" in given for given in settings.values()):
        settings = {name: {} for name, each in declared.items() if each.tuned} | settings

    parameters = {
        name: _merged(name, each, settings.get(name, {"value": each.default}))
        for name, each in declared.items()
    }
    factors = {
        name: CompoundFactor(parameters=factor.parameters, levels=factor.levels)
        for name, factor in algorithm.factors.items()
        if all(settings.get(part) == {} for part in factor.parameters)
    }
    baseline = {
        name: each.default
        for name, each in declared.items()
        if not parameters[name].has_default and parameters[name].value is None
    }
    rules = [rule for rule in algorithm.forbidden if Expression(rule).names <= declared.keys()]
    return Declaration(parameters | added, rules, factors, baseline)


def _declared(task: Task, name: str) -> Number | Choice:
    if name not in RULE_PARAMETERS:
        return task.algorithm.parameter(name)
    if task.decision not in RULE_PARAMETERS[name]:
        raise StudyError(
            f"it has an effect only with the rule {' or '.join(RULE_PARAMETERS[name])}"
        )
    return Number(default=float(getattr(task, name)), range=(0, 1))


def _merged(name: str, declared: Number | Choice, given: Mapping[str, JsonValue]) -> Parameter:
    own: dict[str, Any] = {"when": declared.when}
    if isinstance(declared, Choice):
        own |= {} if given.keys() & {"choices", "value"} else {"choices": declared.choices}
    elif not given.keys() & {"choices", "value"}:
        kind = "int" if isinstance(declared.default, int) else "float"
        own |= {"type": kind, "range": declared.range, "log": declared.log and "step" not in given}
        if not given.keys() & {"range", "step"}:
            own["levels"] = declared.levels
    parameter = parse_parameter(name, own | dict(given))

    with error_context(f"parameters.{name}"):
        bounds = () if parameter.dependent else parameter.range or ()
        for value in (*bounds, *parameter.options):
            declared.checked(name, value)
        if parameter.type == "float" and isinstance(declared.default, int):
            raise StudyError("it takes whole numbers; write 'type: int'")
    if not parameter.has_default and parameter.value is None:
        with suppress(StudyError):  # the paper's default may lie outside the study's domain
            return parse_parameter(name, own | dict(given) | {"default": declared.default})
    return parameter
