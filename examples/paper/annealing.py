"""Simulated annealing, as a Python function."""

import math
import random

from flowshop import makespan, read


def solve(params, instance, seed, steps, report):
    rng, times = random.Random(seed), read(instance)
    order = rng.sample(range(len(times)), len(times))
    best = cost = makespan(times, order)
    report(best, 1)
    for step in range(2, steps + 1):
        temperature = params["temperature"] * params["cooling"] ** (step / steps)
        other, (a, b) = order.copy(), rng.sample(range(len(order)), 2)
        if params["move"] == "swap":
            other[a], other[b] = other[b], other[a]
        else:
            other.insert(b, other.pop(a))
        new = makespan(times, other)
        if new <= cost or rng.random() < math.exp((cost - new) / temperature):
            order, cost = other, new
        if cost < best:
            report(best := cost, step)
    return best
