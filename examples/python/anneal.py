"""Simulated annealing for the travelling salesman, on random cities."""

import math
import random

STEPS = 5000


def solve(params, instance, seed):
    """Return the length of the best tour found. `instance` is a label such as "40-cities-1"."""
    places = random.Random(instance)
    cities = [(places.random(), places.random()) for _ in range(int(instance.split("-")[0]))]
    rng, size = random.Random(seed), len(cities)
    rng.shuffle(cities)
    best = length = sum(math.dist(cities[i - 1], cities[i]) for i in range(size))
    accepted = 0

    for step in range(STEPS):
        i = rng.randrange(1, size - 1)
        j = min(i + rng.randint(1, params["reach"]), size - 1)
        a, b, c, d = cities[i - 1], cities[i], cities[j], cities[(j + 1) % size]
        change = math.dist(a, c) + math.dist(b, d) - math.dist(a, b) - math.dist(c, d)
        heat = params["t0"] * (1 - step / STEPS) ** params["cooling"] if "t0" in params else 0
        if change <= -heat * math.log(1 - rng.random()):
            cities[i : j + 1] = reversed(cities[i : j + 1])
            length, accepted = length + change, accepted + 1
            best = min(best, length)
    return {"cost": best, "accepted": accepted}
