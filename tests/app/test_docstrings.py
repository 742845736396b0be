"""The public interface explains itself in `help()`."""

import dataclasses
import inspect
import re
import typing

import pytest
import write_reference

import shoptune


def arguments(function):
    """The names that a caller can give, with the keys that `**options` stands for."""
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            assert typing.get_origin(parameter.annotation) is typing.Unpack, name
        if name != "self":
            yield name


@pytest.mark.parametrize("name", shoptune.__all__)
def test_each_argument_and_attribute_is_documented(name):
    public = getattr(shoptune, name)
    if dataclasses.is_dataclass(public):
        names = [field.name for field in dataclasses.fields(public) if field.name[0] != "_"]
    else:
        names = list(arguments(public))
    documented = re.findall(r"^ +\**(\w+): ", inspect.getdoc(public), re.MULTILINE)
    assert set(names) <= set(documented)


def test_solve_takes_and_documents_every_key_of_a_task():
    from shoptune.pipelines.targets.solver import SolverSettings

    signature = inspect.signature(shoptune.solve)
    (options,) = typing.get_args(signature.parameters["rule"].annotation)
    keys = set(options.__annotations__)
    named = {"solver", "objective", "evaluations", "seconds"}
    for_tuning_only = {"cost", "target_value", "algorithms", "former_mean"}
    assert keys | named | for_tuning_only == set(SolverSettings.model_fields)
    assert keys <= set(re.findall(r"`(\w+)`", shoptune.solve.__doc__))


def test_the_manuals_reference_has_todays_docstrings():
    """If not, run `python docs/write_reference.py`."""
    assert write_reference.PAGE.read_text(encoding="utf-8") == write_reference.reference()
