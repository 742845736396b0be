"""The solver of `test_random_studies.py`, with a door for each kind of target.

Its traits are parameters with fixed values, so that every kind of target is given them.
"""

import random
import sys


def true_result(params, instance, seed):
    """Return the cost and a size; None if the run fails."""
    traits = str(params["traits"]).split("+")
    x, draw = float(params["x"]), seed if "noisy" in traits else 0
    noise = random.Random(f"{x} {params['mode']} {instance} {draw}").random()
    if ("crashes" in traits and x > 0.7) or ("flaky" in traits and noise < 0.1):
        return None
    level = 1 + (x - 0.3) ** 2 + (params["mode"] != "b") / 4 + int(params.get("depth", 2)) / 20
    cost = round(1000 * len(instance or "-") * level * (1 + noise / 10))
    cost = {"negative": -(10**7) // cost, "huge": cost if x < 0.7 else 1e300}.get(traits[0], cost)
    return cost, float("nan") if "gaps" in traits and x < 0.1 else 2 - x


def solve(params, seed, instance=None, effort_limit=None):
    cost, size = true_result(params, instance, seed)
    return {"cost": min(cost, effort_limit or cost), "size": size}


def _main(kind, *words):
    if kind == "command":
        instance, seed, limit, *options = words
    elif kind == "irace":
        _, _, seed, instance, *options = words
        limit = options.pop(0) if len(options) % 2 else "inf"
    else:
        instance, _, limit, _, seed, *options = words
    params = {name.lstrip("-"): value for name, value in zip(*[iter(options)] * 2, strict=True)}
    cost, size = true_result(params, None if instance in ("-", "0") else instance, int(seed))
    if kind == "command":
        print(f"size {size}\ncost {min(cost, float(limit))}")
    elif kind == "irace":
        print(min(cost, float(limit)), *([min(cost, float(limit))] if limit != "inf" else []))
    else:
        is_timed = float(limit) < 2**31 - 1
        status = "TIMEOUT" if is_timed and cost >= float(limit) else "SUCCESS"
        print(f"Result for SMAC: {status}, {min(cost, float(limit))}, 0, {cost}, {seed}")


if __name__ == "__main__":
    _main(*sys.argv[1:])
