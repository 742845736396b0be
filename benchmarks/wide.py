"""How a study's own time grows with its parameters, and with the values of a choice."""

import random
import time

import shoptune

RUNS = 300
NUMBER = {"type": "float", "range": [0, 1], "default": 0.5}


def cost(params, seed):
    is_poor = int(params.get("choice", "v3")[1:]) % 7 != 3
    noise = random.Random(f"{seed} {params['x1']}").random() / 20
    return 1 + (params["x0"] - 0.2) ** 2 + is_poor / 5 + noise


def seconds_of(numbers, choices=0):
    """Return the CPU time of a whole search, from reading the study to its result."""
    space = {f"x{place}": NUMBER for place in range(numbers)}
    if choices:
        space["choice"] = [f"v{place}" for place in range(choices)]
    began = time.process_time()
    tuner = shoptune.Tuner(space, runs=RUNS, changes={"stages": ["search"]})
    while trial := tuner.ask():
        tuner.tell(trial, cost(trial.params, trial.seed))
    tuner.result()
    return time.process_time() - began


if __name__ == "__main__":
    seconds_of(2)  # the imports
    for what, sizes in {"parameters": [(100,), (1000,)], "choices": [(3, 500), (3, 5000)]}.items():
        few, many = (seconds_of(*size) for size in sizes)
        print(
            f"{what}: {few:.1f} s, and {many:.1f} s for ten times as many: {many / few:.1f} times"
        )
