"""A tabu search, as a program. It prints each improvement."""

import argparse
import random

from flowshop import makespan, read

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("instance")
for name in ("seed", "evaluations", "tenure", "candidates"):
    parser.add_argument(f"--{name}", type=int, required=True)
options = parser.parse_args()

rng, times = random.Random(options.seed), read(options.instance)
order = rng.sample(range(len(times)), len(times))
best, evaluations, moved = makespan(times, order), 1, []
print(f"evaluation 1 best {best}")
while evaluations + options.candidates <= options.evaluations:
    tabu = moved[-options.tenure :] if options.tenure else []
    neighbours = []
    for _ in range(options.candidates):
        job = rng.choice([each for each in order if each not in tabu])
        other = [each for each in order if each != job]
        other.insert(rng.randrange(len(order)), job)
        neighbours.append((makespan(times, other), job, other))
    cost, job, order = min(neighbours)
    moved.append(job)
    evaluations += options.candidates
    if cost < best:
        best = cost
        print(f"evaluation {evaluations} best {best}")
