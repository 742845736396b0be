"""No step that defines an algorithm can be taken out of it unnoticed.

These tests show that each step has a part in a run. What it does there is tested by its neighbours.
"""

import inspect
import sys

import numpy as np
import pytest

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.decoding import new_run
from shoptune.solvers.parameters import Choice
from shoptune.solvers.task import Task

(SHOP,) = shoptune.load_instances("seraj-2009:5x4:1")
SMALL = {"population": 8, "swarm_size": 8, "local_searches": 3, "improvements": 2, "b1": 2, "b2": 2}
STEPS = {
    "dem": ["local_procedure", "move", "redraw_duplicates"],
    "em": ["local_procedure", "total_force", "move"],
    "scatter": ["diversify", "order_crossover", "relink", "improve"],
    "nsga2": ["order_crossover", "shift"],
    "pso": ["move", "mutate"],
    "pmopso": ["scan_swaps", "share_out", "furthest", "fly"],
    "tabu": ["drift"],
}


def traces(solver, search=None, **changes):
    """Run an algorithm, and return all that it has left behind."""
    algorithm = ALGORITHMS[solver]
    small = {name: value for name, value in SMALL.items() if name in algorithm.parameters}
    params = algorithm.complete(small | changes)
    objectives = ["mean_completion", "mean_tardiness"] if algorithm.pareto else ["mean_completion"]
    run = new_run(SHOP, Task(solver=solver, objective=objectives, evaluations=400), params, seed=1)
    _, *names = inspect.signature(algorithm.search).parameters
    with np.errstate(over="ignore"):  # the random generator wraps round
        (search or algorithm.search)(
            run, *(algorithm.parameters[n].encoded(params[n]) for n in names)
        )
    return [each.tolist() for each in (run.curve, run.best.orders, run.buffer.sequence)]


@pytest.mark.parametrize("solver", STEPS)
def test_each_step_has_a_part_in_the_run(solver, monkeypatch):
    """The main loop runs as plain Python, so that a step can be taken out of it."""
    loop, whole = ALGORITHMS[solver].search.py_func, traces(solver)
    assert traces(solver, loop) == whole
    for step in STEPS[solver]:
        with monkeypatch.context() as patch:
            patch.setattr(sys.modules[loop.__module__], step, lambda *_: 0)
            assert traces(solver, loop) != whole, step


@pytest.mark.parametrize("solver", STEPS)
def test_each_parameter_has_a_part_in_the_run(solver):
    """So inertia, for one, cannot be left out, nor can its decay."""
    algorithm, usual = ALGORITHMS[solver], traces(solver)
    for name, parameter in algorithm.parameters.items():
        if isinstance(parameter, Choice):
            others = [choice for choice in parameter.choices if choice != parameter.default]
        else:
            others = [parameter.limits[0]]
        if not parameter.when:
            assert any(traces(solver, **{name: other}) != usual for other in others), name
