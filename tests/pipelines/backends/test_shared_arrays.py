"""Large arrays in memory are held once on a node, however many workers it has."""

import numpy as np
import psutil

import shoptune

MEGABYTES = 80


def test_workers_map_an_array_and_may_write_to_their_own_pages(ray, tmp_path):
    data = np.arange(MEGABYTES * 10**6 // 8, dtype=float)

    def cost(params, instance):
        (matrix, frozen), total = instance, instance[0].sum()
        matrix[0] = 0
        (mapped,) = [
            m
            for m in psutil.Process().memory_maps()
            if m.size > MEGABYTES * 10**6 and "shoptune-" in m.path
        ]
        return {"cost": params["k"], "total": total + frozen.sum(), "copied": mapped.anonymous}

    frozen = np.ones((300, 300), order="F")
    frozen.flags.writeable = False
    options = {"out": tmp_path, "tracking_uri": "none", "progress": False}
    runs = shoptune.tune(
        cost, parameters={"k": [1, 2]}, instances=[(data, frozen)], runs=4, **options
    ).frame()
    assert set(runs.total) == {data.sum() + frozen.sum()}
    assert 0 < runs.copied.max() < 10**6
