"""Records the runs that surrogates.py is fitted to: `python benchmarks/tuners/record.py SOLVER`.

No tuner takes part. The first runs leave any share of the defaults. The others are bred from the
peers' winners and from what the trees so far like best, which corrects the trees' false optima.
"""

import importlib
import sys

import numpy as np
from run import results_of
from surrogates import PLACES, RECORDED, Runs, points_of

from shoptune.tuning.search.model.encoding import UnitCubeEncoder

GENERATIONS, RUNS_EACH, FAVOURITES = 4, 4000, 150


def winners(name, encoder):
    rows = results_of("peers").rows.items()
    configs = [encoder.space.complete(row["best"]) for key, row in rows if key[1] == name]
    points = encoder.points(configs)
    is_default = np.isnan(points) | (points == encoder.defaults)
    return np.where(is_default, PLACES, (points * PLACES).clip(max=PLACES - 1)).astype(np.uint8)


def favourites(runs):
    """Return the recorded configurations that the trees expect most of, on a few instances."""
    trees, points = runs.trees(), runs.rows[:, : len(runs.encoder.names)]
    rows = (runs.features(points, np.full(len(points), each)) for each in range(1, 11))
    return runs.codes[sum(map(trees.predict, rows)).argsort()[:FAVOURITES]]


def bred(parents, most_changes, rng):
    """Cross two parents, and give a random share of the values a fresh one or their default."""
    first, second = parents[rng.integers(len(parents), size=(2, RUNS_EACH // 2))]
    shares = rng.random((2, len(first), 1))
    codes = np.where(rng.random(first.shape) < shares[0] ** 2 / 2, second, first)
    fresh = np.where(rng.random(codes.shape) < 0.2, PLACES, rng.integers(PLACES, size=codes.shape))
    return np.where(rng.random(codes.shape) < most_changes * shares[1], fresh, codes)


def record(name):
    scenario, rng = importlib.import_module(f"real.{name}").SCENARIO, np.random.default_rng(0)
    encoder = UnitCubeEncoder(scenario.space)
    defaults = np.full((1, len(encoder.names)), PLACES)
    codes, instances, logs = np.empty((0, len(encoder.names)), np.uint8), [], []

    def so_far():
        return {"codes": codes, "instances": np.uint8(instances), "logs": np.float16(logs)}

    for generation in range(GENERATIONS):
        if generation == 0:
            parents = [(defaults, 1), (defaults, 1)]
        else:
            parents = [(winners(name, encoder), 0.4), (favourites(Runs(scenario, **so_far())), 0.4)]
        batch = np.vstack([bred(*each, rng) for each in parents]).astype(np.uint8)
        for point in points_of(encoder, batch):
            instances.append(int(rng.choice(scenario.train)))
            params, seed = dict(encoder.config(point)), int(rng.integers(2**30))
            cost = scenario.penalised(scenario.cost(params, instances[-1], seed))
            logs.append(np.inf if cost is None else np.log(cost))
        codes = np.vstack([codes, batch])
    np.savez_compressed(RECORDED / f"{name}.npz", **so_far())


if __name__ == "__main__":
    record(sys.argv[1])
