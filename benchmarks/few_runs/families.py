"""All tasks, by family and name, and the scale on which their regrets are given."""

from functools import lru_cache, partial
from itertools import product

import functions
import numpy as np
import tables
import yahpo

FAMILIES = {
    "hpobench": (tables.hpobench, tables.HPOBENCH),
    "nasbench": (tables.nasbench, tables.NASBENCH),
    **{model: (partial(yahpo.surrogate, model), names) for model, names in yahpo.TASKS.items()},
    "functions": (functions.exact, tuple(functions.FUNCTIONS)),
    "noisy": (functions.noisy, tuple(functions.NOISE)),
}
DRAWS = 4000
# For the optimum of a surrogate: how many of the best draws are improved, and in how many steps.
CLIMBERS, STEPS = 20, 2000


@lru_cache(1)
def task_named(family, name):
    return FAMILIES[family][0](name)


def landmarks(family, name):
    """Return the least expected cost, and the median one of a configuration drawn at random."""
    task, rng = task_named(family, name), np.random.default_rng(0)
    points = rng.random((DRAWS, len(task.parameters)))
    costs = np.array([task.expected(task.at(point)) for point in points])
    if family in ("functions", "noisy"):
        least = functions.FUNCTIONS[name][2]
    elif family in yahpo.TASKS:
        least = min(_climbed(task, point, rng) for point in points[costs.argsort()[:CLIMBERS]])
    else:
        least = min(map(task.expected, _all_configurations(task)))
    return {"least": least, "median": float(np.median(costs))}


def _climbed(task, point, rng):
    least = task.expected(task.at(point))
    for _ in range(STEPS):
        step = 10 ** rng.uniform(-2.5, 0) * rng.standard_normal(len(point))
        moved = (point + step * (rng.random(len(point)) < 0.4)).clip(0, 1)
        if (cost := task.expected(task.at(moved))) <= least:
            point, least = moved, cost
    return least


def _all_configurations(task):
    values = [p.get("choices") or range(p["range"][1] + 1) for p in task.parameters.values()]
    return (dict(zip(task.parameters, row, strict=True)) for row in product(*values))
