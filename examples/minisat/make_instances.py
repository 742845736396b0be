"""Write the random 3-SAT formulas in train and test, at the hardest ratio of clauses."""

import gzip
import random
from pathlib import Path

VARIABLES = 150
CLAUSES = round(4.26 * VARIABLES)

for folder, seeds in (("train", range(1, 7)), ("test", range(7, 13))):
    (place := Path(__file__).with_name(folder)).mkdir(exist_ok=True)
    for seed in seeds:
        rng, lines = random.Random(seed), [f"p cnf {VARIABLES} {CLAUSES}"]
        for _ in range(CLAUSES):
            literals = [
                rng.choice((-1, 1)) * each for each in rng.sample(range(1, VARIABLES + 1), 3)
            ]
            lines.append(" ".join(map(str, [*literals, 0])))
        text = "\n".join(lines) + "\n"
        (place / f"{seed}.cnf.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
