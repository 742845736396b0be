"""An evolution strategy on the sphere, behind SMAC's protocol. The specifics give the dimension."""

import math
import random
import sys
import time

EVALUATIONS = 400

instance, specifics, cutoff, runlength, seed, *words = sys.argv[1:]
params = dict(zip(words[::2], words[1::2], strict=True))
rng, step, offspring = random.Random(seed), float(params["-step"]), int(params["-offspring"])
parent = [1.0] * int(specifics)

for _ in range(EVALUATIONS // offspring):
    children = [[x + rng.gauss(0, step) for x in parent] for _ in range(offspring)]
    child = min(children, key=lambda point: math.hypot(*point))
    improved = math.hypot(*child) < math.hypot(*parent)
    parent = child if improved else parent
    if params["-adapt"] == "yes":
        step *= float(params["-growth"]) ** (1 if improved else -0.25)

print(f"Result for SMAC: SUCCESS, {time.process_time()}, 0, {math.hypot(*parent)}, {seed}")
