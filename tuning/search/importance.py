"""What the model says of each parameter, and of the way from one setting to another."""

from itertools import combinations

import numpy as np

from shoptune.tuning.search.surrogate import Model
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config

SAMPLES = 256


def importance(model: Model) -> dict[str, float]:
    """Return each parameter's share in the predicted cost's variance, largest first.

    These are Sobol's total effects, by Jansen's estimator, scaled to add up to 1.
    """
    cube = model.cube
    points, others = np.random.default_rng(0).random((2, SAMPLES, len(cube.names)))
    before = model.mean(cube.masked(points))
    effects = np.array(
        [
            np.mean((model.mean(cube.masked(np.where(changed, others, points))) - before) ** 2)
            for changed in np.eye(len(cube.names), dtype=bool)
        ]
    )
    shares = (effects / (effects.sum() or 1)).round(4)
    return {cube.names[place]: float(shares[place]) for place in np.argsort(-shares, kind="stable")}


def ablation_path(model: Model, source: Config, target: Config) -> list[tuple[list[str], Config]]:
    """Change the source into the target, always by the change that the model likes best.

    A parameter that a change switches on takes the target's value with it. Where no single change
    is allowed, two go together, or else all that are left.
    """
    space, current = model.cube.space, source
    path: list[tuple[list[str], Config]] = []

    def changed(names: tuple[str, ...]) -> Config | None:
        kept: dict[str, Value] = {
            name: value
            for name, value in current.items()
            if name not in names and value in (space.parameters[name].options or [value])
        }
        return space.complete({**target, **kept})

    while left := [name for name in target if name in current and current[name] != target[name]]:
        moves: dict[Config, tuple[str, ...]] = {}
        for size in (1, 2):
            moves = moves or {
                config: names
                for names in combinations(left, size)
                if (config := changed(names)) and all(config.get(n) == target[n] for n in names)
                if config not in (earlier for _, earlier in path)
            }
        moves = moves or {target: tuple(left)}
        current = list(moves)[int(model.mean(model.cube.points(list(moves))).argmin())]
        path.append((list(moves[current]), current))
    return path
