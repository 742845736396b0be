"""Reading a constraint, a run's value for it, and means over instances of unequal size."""

import math

import numpy as np
import pytest

from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.instance_levels import adjusted_means
from shoptune.tuning.evaluation.outcome import Outcome, Status


def holds(text, values):
    constraint = Constraint.parse(text)
    signed = constraint.sign * np.array(values, float)
    return constraint.figure(signed, np.arange(len(values))) <= constraint.bound


@pytest.mark.parametrize(
    ("text", "keeping", "breaking"),
    [
        ("memory <= 4000", [3000, 5000], [3000, 5001]),
        ("memory<4e3", [3000, 4999], [3000, 5000]),
        ("val/acc >= .9", [0.9, 0.9, 0.9], [0.89, 0.9]),
        ("size <= 0.1", [0.1] * 3, [0.1, 0.2]),
        ("margin > -1", [-0.5], [-1]),
        ("seconds <= 2 in every run", [1, 2], [0, 0, 2.1]),
        ("seconds <= 2 in 70% of runs", [1] * 7 + [9] * 3, [1] * 6 + [3] * 4),
        ("acc >= 0.9 in 50 % of runs", [0.1, 0.9], [0.1, 0.1, 1]),
    ],
)
def test_a_constraint_holds_up_to_its_very_limit(text, keeping, breaking):
    assert holds(text, keeping)
    assert not holds(text, breaking)


@pytest.mark.parametrize(
    "text",
    [
        "memory",
        "memory = 4",
        "memory <= 4 GB",
        "memory <= 4,000",
        "4000 >= memory",
        "1 < 2",
        "1 <= size <= 3",
        "a + b <= 3",
        "size <= nan",
        "size <= 1e999",
        "size <= 3 in 0.95% of runs",
        "size <= 3 in 120% of runs",
        "size <= 3 on average",
    ],
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(TuningError, match="'"):
        Constraint.parse(text)


def test_a_failure_breaks_a_constraint_but_a_timeout_has_its_memory():
    memory, seconds = map(Constraint.parse, ["memory <= 9", "seconds <= 9"])
    crash, timeout = (
        Outcome(status=status, metrics={"memory": 1}, seconds=1)
        for status in (Status.FAILED, Status.TIMEOUT)
    )
    assert memory.value(crash) == seconds.value(crash) == seconds.value(timeout) == math.inf
    assert memory.value(timeout) == 1
    assert memory.penalised(np.array([1, math.inf])).tolist() == [1, 18]


@pytest.mark.parametrize("combine", [np.multiply, np.add])
def test_a_mean_over_some_instances_is_carried_over_to_all(combine):
    effects, levels = np.array([1.0, 2, 3]), np.array([1.0, 10, 1000])
    levels = levels if combine is np.multiply else levels - 20
    configs, instances = np.array([[0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 0, 2]])
    values = combine(effects[configs], levels[instances])
    found = adjusted_means(configs, instances, instances, values)
    assert found == pytest.approx(combine.outer(effects, levels).mean(axis=1))


@pytest.mark.parametrize(("shared", "own", "most_error"), [(0.5, 0.0, 0.04), (0.0, 0.2, 0.22)])
def test_a_seed_that_moves_all_its_runs_is_allowed_for_and_no_other(shared, own, most_error):
    """Two configurations run on ten seeds, and eight others only on the first."""
    configs, blocks = np.r_[[0] * 10, [1] * 10, 2:10], np.r_[0:10, 0:10, [0] * 8]
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        seeds = rng.lognormal(0, shared, 10)
        values = (1.0 + configs) * seeds[blocks] * rng.lognormal(0, own, len(blocks))
        found = adjusted_means(configs, 0 * blocks, blocks, values)
        assert found[0] == pytest.approx(values[:10].mean())
        errors.append(np.log(found[2:] / np.arange(3, 11) / seeds.mean()))
    assert np.sqrt(np.mean(np.square(errors))) < most_error
