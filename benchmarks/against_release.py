"""Throughput and busy workers beside a release: `python benchmarks/against_release.py PYTHON`.

PYTHON is the interpreter of an environment that has the release. The two take turns.
"""

import sys
from statistics import median

from throughput import ours

CASES = {
    "a design of 10,000 empty runs": ("runs a second", 10_000, 0.0, "taguchi"),
    "a search of 2,000 empty runs": ("runs a second", 2000, 0.0, "search"),
    "a design of 400 runs of 50 ms": ("busy", 400, 0.05, "taguchi"),
    "a search of 400 runs of 50 ms": ("busy", 400, 0.05, "search"),
}
TURNS = 3

if __name__ == "__main__":
    pythons = (sys.executable, sys.argv[1])
    for name, (measure, *study) in CASES.items():
        turns = [[ours(*study, python=each) for each in pythons] for _ in range(TURNS)]
        for figure in (measure, "seconds in all"):
            pairs = [(own[figure], release[figure]) for own, release in turns]
            own, release = (median(column) for column in zip(*pairs, strict=True))
            ratios = ", ".join(f"{a / b:.2f}" for a, b in pairs)
            print(f"{name}, {figure}: {own:.4g} against {release:.4g}; ratios {ratios}", flush=True)
