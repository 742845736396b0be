"""The benchmarks take too long to run here, but must keep up with the parts that they call."""

import ast
import inspect
from importlib import import_module

import pytest
from support import ROOT

FOLDER = ROOT / "benchmarks"
SCRIPTS = [str(path.relative_to(FOLDER)) for path in sorted(FOLDER.rglob("*.py"))]


def taken_from_shoptune(tree):
    """Return what a script imports from the package, by the name that it has there."""
    taken = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("shoptune"):
            module = import_module(node.module)
            for each in node.names:
                if not hasattr(module, each.name):
                    import_module(f"{node.module}.{each.name}")
                taken[each.asname or each.name] = getattr(module, each.name)
    return taken


def unpacks_arguments(call):
    is_starred = any(isinstance(each, ast.Starred) for each in call.args)
    return is_starred or any(each.arg is None for each in call.keywords)


@pytest.mark.parametrize("script", SCRIPTS)
def test_its_imports_exist_and_its_calls_fit_their_signatures(script):
    tree = ast.parse((FOLDER / script).read_text())
    taken = taken_from_shoptune(tree)
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        if name in taken and not unpacks_arguments(call):
            keywords = {each.arg: each.value for each in call.keywords}
            try:
                inspect.signature(taken[name]).bind(*call.args, **keywords)
            except TypeError as error:
                pytest.fail(f"line {call.lineno}, {name}: {error}")
