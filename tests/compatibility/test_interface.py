"""A program written against a release keeps working in every later one."""

import pytest
import releases

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS

pytestmark = pytest.mark.parametrize("release", releases.RELEASES)


def test_functions_classes_and_arguments_are_still_there(release):
    """Each argument keeps its position and any default, and a new one has a default."""
    now = releases.python_surface()
    for name, arguments in releases.recorded(release, "surface")["python"].items():
        assert name in now
        for key, was in arguments.items():
            gained_default = {} if was["default"] else {"default": now[name][key]["default"]}
            assert now[name][key] == was | gained_default, (name, key)
        added = now[name].keys() - arguments.keys()
        assert all(now[name][key]["default"] for key in added), name


def test_commands_and_flags_are_still_there(release):
    """Each takes as many values as it did, and none is newly required."""
    now = releases.command_line_surface()
    for command, words in releases.recorded(release, "surface")["command_line"].items():
        assert command in now
        assert {word: now[command].get(word) for word in words} == words, command
        added = now[command].keys() - words.keys()
        assert not any(now[command][word]["required"] for word in added), command


def test_solve_still_takes_the_keys_of_a_target(release):
    """They are keyword arguments that its signature does not list one by one."""
    shop, several = "seraj-2009:3x2:1", "mean_tardiness,mean_completion"
    references = {"reference_solver": "pso", "reference_evaluations": 50, "reference_runs": 1}
    for options in (
        {"objective": several, "goals": [9, 9], "beta": 0.5, "time_limit": 60},
        {"objective": several, "rule": "th", "ideal": [0, 0], "nadir": [99, 999], "gamma": 0.3},
        {"objective": several, "rule": "lh", "weights": [1, 2], "augmentation": 0.1} | references,
        {"objective": several, "rule": "lh", "ideal_rule": "seraj", "tardiness_factor": 3},
        {"score": "rpd", "reference": 100, "reference_front": None},
    ):
        assert shoptune.solve(shop, solver="pso", evaluations=50, **options).evaluations == 50


def test_each_built_in_solver_gives_the_result_that_it_gave(release):
    """Otherwise no stored run of it could be repeated."""
    for run in releases.recorded(release, "solver_runs"):
        former = ALGORITHMS[run["call"]["solver"]].as_it_ran({}) if release == "524de6b" else {}
        found = shoptune.solve(**run["call"], params=former, former_mean=True).objectives
        # Several schedules may be optimal, and CP-SAT does not promise which it finds.
        names = ["makespan"] if run["call"]["solver"] == "exact" else run["objectives"]
        assert [found[name] for name in names] == [run["objectives"][name] for name in names], run
