"""Finding in some runs when a parameter is asked for, and on what its range depends.

The results are expressions, as a study file would have them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from shoptune.tuning.array_types import Floats, Mask
from shoptune.tuning.space.expressions import MAX_LENGTH, Expression, Values
from shoptune.tuning.space.parameter import Parameter, is_same

# A condition joins at most so many tests by `and`.
MOST_DEPTH = 5
# Coefficients are rounded to so many digits, which makes whole ones whole.
DIGITS = 10


def condition(runs: Sequence[Values], is_on: Mask, parents: Mapping[str, Parameter]) -> str | None:
    """Grow a classification tree, and join by `or` its paths to leaves with a run that is on.

    Among equally good tests the first wins, and real numbers come last: with few runs any of them
    tells the sides apart by chance.
    """
    names = sorted(parents, key=lambda name: parents[name].type == "float")
    tests = [test for name in names for test in _tests(name, parents[name], runs, is_on)]

    def paths(rows: Mask, path: list[str]) -> Iterator[list[str]]:
        if not is_on[rows].any():
            return
        useful = [(text, holds) for text, holds in tests if len(set(holds[rows])) == 2]
        if is_on[rows].all() or not useful or len(path) == MOST_DEPTH:
            yield path
            return
        text, holds = min(useful, key=lambda test: _impurity(is_on[rows], test[1][rows]))
        yield from paths(rows & holds, [*path, text])
        yield from paths(rows & ~holds, [*path, f"not ({text})"])

    found = " or ".join(" and ".join(path) for path in paths(np.ones(len(runs), bool), []))
    return found if 0 < len(found) <= MAX_LENGTH // 2 else None


def bound(
    runs: Sequence[Values], seen: Sequence[float], parents: Mapping[str, Parameter], widest: float
) -> float | str:
    """Return what gives each run its `seen` end of a range, or else the `widest` of them."""
    if len(set(seen)) == 1:
        return widest
    shared = [name for name in parents if all(name in run for run in runs)]
    numbers = [name for name in shared if all(type(run[name]) in (int, float) for run in runs)]
    guesses = [
        *(_linear([name], runs, seen) for name in numbers),
        *(_by_choice(name, runs, seen, widest) for name in shared if parents[name].options),
        _linear(numbers, runs, seen),
    ]
    for text in guesses:
        if not text or len(text) > MAX_LENGTH:
            continue
        values = np.array(list(map(Expression(text), runs)), float)
        if np.allclose(values, seen, rtol=10 ** (2 - DIGITS), atol=0):
            return text
    return widest


def _tests(
    name: str, parameter: Parameter, runs: Sequence[Values], is_on: Mask
) -> Iterator[tuple[str, Mask]]:
    """Yield each test of a parameter with the runs that pass it. One that lacks it passes none."""
    has_it = np.array([name in run for run in runs])
    guard = "" if has_it.all() else f"active(`{name}`) and "
    if parameter.options:
        for option in parameter.options:
            holds = [name in run and is_same(run[name], option) for run in runs]
            yield f"{guard}`{name}` == {option!r}", np.array(holds)
    else:
        values = np.array([run.get(name, math.nan) for run in runs], float)
        for below, above in pairwise(np.unique(values[has_it]).tolist()):
            if len(set(is_on[(values == below) | (values == above)])) == 2:
                middle = math.sqrt(below * above) if parameter.log else (below + above) / 2
                yield f"{guard}`{name}` > {middle!r}", values > middle
    if guard:
        yield f"active(`{name}`)", has_it


def _impurity(is_on: Mask, holds: Mask) -> float:
    """Return Gini's impurity, summed over the runs on both sides of a test."""
    return sum(float(side.sum() * (1 - side.mean())) for side in (is_on[holds], is_on[~holds]))


def _linear(names: list[str], runs: Sequence[Values], seen: Sequence[float]) -> str | None:
    """Any line goes through two points, so there must be one more than it takes."""
    design: Floats = np.array([[1, *(run[name] for name in names)] for run in runs], float)
    if len(np.unique(design, axis=0)) <= design.shape[1]:
        return None
    fitted = np.linalg.lstsq(design, seen)[0]
    matters = abs(fitted * design).max(axis=0) > 10**-DIGITS * max(map(abs, seen))
    factors = ["", *(f" * `{name}`" for name in names)]
    terms = zip(fitted[matters], np.array(factors)[matters], strict=True)
    return " + ".join(f"{coefficient:.{DIGITS}g}{factor}" for coefficient, factor in terms)


def _by_choice(name: str, runs: Sequence[Values], seen: Sequence[float], widest: float) -> str:
    ends = {repr(run[name]): end for run, end in zip(runs, seen, strict=True)}
    terms = [f"{end!r} * (`{name}` == {choice})" for choice, end in ends.items()]
    return " + ".join([*terms, f"{widest!r} * (`{name}` not in [{', '.join(ends)}])"])
