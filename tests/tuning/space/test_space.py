import random

import pytest
from searching import search_of
from support import space_of

from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.space.expressions import Expression

WIDE = space_of(
    ["n < 20 and mode == 'greedy'"],
    part={"type": "int", "range": [1, "n / 2"], "when": "mode != 'greedy'"},
    n={"type": "int", "range": [2, 200], "log": True},
    mode={"choices": ["greedy", "slow", 3, True]},
    rate={"type": "float", "range": [1e-9, 1e-3], "log": True},
    grid={"type": "float", "range": [0.1, 0.75], "step": 0.2},
    narrow={"type": "float", "range": [1e6, 1e6 + 1e-3]},
    rounded={"type": "float", "range": [0.004, 0.036], "digits": 2},
    effort={"type": "ordinal", "choices": ["low", "mid", "high"], "when": "part > 3"},
    fixed={"value": "x y"},
)


def require_inside(config):
    assert type(config["n"]) is int
    assert 2 <= config["n"] <= 200
    assert ("part" in config) == (config["mode"] != "greedy")
    assert 1 <= config.get("part", 1) <= config["n"] / 2
    assert ("effort" in config) == (config.get("part", 0) > 3)
    assert not (config["n"] < 20 and config["mode"] == "greedy")
    assert 1e-9 <= config["rate"] <= 1e-3
    assert config["grid"] in (0.1, 0.3, 0.5, 0.7)
    assert 1e6 <= config["narrow"] <= 1e6 + 1e-3
    assert config["rounded"] in (0.01, 0.02, 0.03)
    assert config["fixed"] == "x y"


def test_no_value_leaves_its_domain():
    """That holds for random draws and for Optuna's proposals."""
    rng = random.Random(1)
    drawn = [WIDE.sample(rng) for _ in range(500)]
    for config in drawn:
        require_inside(config)
    for sampler in ("portfolio", "tpe", "cmaes"):
        blocks = Blocks(["i"], 1, "test")
        table = search_of(lambda c, *_: c["rate"], WIDE, blocks, runs=150, sampler=sampler).table
        assert len(table.costs) > 100
        for config in table.costs:
            require_inside(config)
    assert len({config["narrow"] for config in drawn}) > 450
    assert 200 < sum(config["rate"] < 1e-6 for config in drawn) < 300


def test_defaults_are_the_middle_or_the_first_choice():
    """The middle of a log range is its geometric mean."""
    space = space_of(
        a={"type": "float", "range": [0.1, 0.2]},
        b={"type": "int", "range": [1, 100], "log": True},
        c={"choices": ["p", "q"]},
        d={"choices": ["p", "q"], "default": "q"},
        e={"type": "int", "range": [0, 9], "when": "c == 'q'"},
    )
    assert space.complete({}) == {"a": 0.15, "b": 10, "c": "p", "d": "q"}


def test_a_circle_of_conditions_is_refused():
    """No order of choosing would work."""
    with pytest.raises(ValueError, match="circle"):
        space_of(a={"choices": [1, 2], "when": "b == 1"}, b={"choices": [1, 2], "when": "a == 1"})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 < a <= 2 and s in ['x', 'y']", True),
        ("max(a, 3) ** 2 - floor(7 / a) % 2", 8),
        ("off > 1", None),
        ("not off > 1", None),
        ("off > 1 or a == 2", True),
        ("off > 1 and a == 3", False),
        ("active(a) and not active(off)", True),
        ("digit == 1 and digit in [1, 2]", True),
        ("`odd-name` + dotted.name", 11),
        ("s == '`a`'", False),
    ],
)
def test_expressions(text, value):
    """A parameter that is off is unknown, and numbers compare with text as text."""
    assert (
        Expression(text)({"a": 2, "s": "x", "digit": "1", "odd-name": 5, "dotted.name": 6}) == value
    )


@pytest.mark.parametrize(
    "text", ["open('f')", "a.b()", "[x for x in a]", "a[0]", "a = 1", "a is 1"]
)
def test_expressions_are_not_python(text):
    """Anything beyond the small language is refused when it is read."""
    with pytest.raises(ValueError, match=r"not allowed|cannot read"):
        Expression(text)
