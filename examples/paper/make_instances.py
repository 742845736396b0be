"""Write the instances and their table. A best known value is the best of some long runs."""

import csv
import random
from pathlib import Path

from annealing import solve

SIZES = {"small": 8, "medium": 14, "large": 24}
MACHINES, TRAIN, TEST = 5, 3, 3
LONG_RUN = {"temperature": 8, "cooling": 0.05, "move": "insert"}

rows = []
for group, jobs in SIZES.items():
    for number in range(1, TRAIN + TEST + 1):
        rng = random.Random(f"{group} {number}")
        times = [[rng.randint(1, 99) for _ in range(MACHINES)] for _ in range(jobs)]
        path = Path(__file__).with_name("train" if number <= TRAIN else "test")
        path /= f"{group}-{number}.txt"
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(" ".join(map(str, row)) + "\n" for row in times))
        best = min(solve(LONG_RUN, path, seed, 30_000, lambda *_: None) for seed in range(3))
        rows.append((path.stem, group, best, jobs))
with Path(__file__).with_name("instances.csv").open("w") as file:
    csv.writer(file, lineterminator="\n").writerows(
        [("instance", "group", "best known", "n"), *rows]
    )
