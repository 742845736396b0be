"""What the benchmarks share: the public instances, and a place for results."""

import csv
import json
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared" / "instances"
RESULTS = Path(__file__).parent / "results"
# The place for the folders of studies, and for other files that are not worth keeping.
SCRATCH = Path("runs", "benchmarks")


def public_instances(pattern, folder=SHARED):
    """Return (instance, optimum, family) for the files that match, as in "brucker/j[78]*"."""
    import shoptune  # a peer's own Python, which needs `Results`, lacks it

    if not (folder / "optima.csv").exists():
        raise SystemExit(f"{folder} must hold optima.csv and a folder of instances for each family")
    with (folder / "optima.csv").open() as file:
        known = {row["name"]: row for row in csv.DictReader(file)}
    paths = [path for path in sorted(folder.glob(pattern)) if path.stem in known]
    return [
        (shoptune.load_instances(path)[0], int(known[path.stem]["best_known"]), path.parent.name)
        for path in paths
        if path.parent.name == known[path.stem]["family"]
    ]


class Results:
    """Measurements by key, saved as they come, so that a benchmark resumes where it stopped."""

    def __init__(self, name):
        self.path = RESULTS / f"{name}.jsonl"
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        self.rows = {tuple(key): value for key, value in map(json.loads, lines)}

    def get(self, key, measure, *arguments, **options):
        if key not in self.rows:
            self.rows[key] = measure(*arguments, **options)
            with self.path.open("a") as file:
                print(json.dumps([key, self.rows[key]]), file=file)
            print(*key, flush=True)
        return self.rows[key]
