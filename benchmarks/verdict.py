"""Calibrate the verdict by simulation, for docs/verdict.md: `python benchmarks/verdict.py`."""

import argparse
from dataclasses import asdict, astuple

import pandas as pd
from common import SCRATCH, Results
from threadpoolctl import threadpool_limits
from verdict_cells import cells, rates
from verdict_copies import DESIGNS, anova_rates, seedless_rates

FALSE = ["false better", "false worse", "false winner"]


def report(frame):
    frame = frame.assign(short=frame.missed > 0.08, lost=frame["found by t"] - frame.found)
    table = frame.groupby(["aggregate", "instances"]).agg(
        cells=("missed", "size"),
        **{f"most {name}": (name, "max") for name in FALSE},
        median_missed=("missed", "median"),
        cells_under_92=("short", "sum"),
        most_missed_unwarned=("missed unwarned", "max"),
        most_power_lost=("lost", "max"),
    )
    print(table.round(4).to_string(), "\n\nOver all cells:", frame[FALSE].mean().round(4).to_dict())
    columns = [*asdict(cells([3])[0]), "missed", "missed unwarned", "warned"]
    SCRATCH.mkdir(parents=True, exist_ok=True)
    frame[frame.short][columns].to_csv(file := SCRATCH / "low-coverage.csv", index=False)
    print(f"The cells in which the interval covers less than 92% of the time are in {file}.")


def report_copies(trials):
    for aggregate in ("relative", "mean"):
        for instances in (1, 2, 3, 4, 10):
            found = seedless_rates(instances, aggregate, trials)
            print(f"Seed ignored, {aggregate}, {instances} instances:", found)
    for name in DESIGNS:
        print(f"ANOVA of noise, {name}:", anova_rates(name, trials), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--contenders", type=int, default=2, help="of each comparison")
    parser.add_argument("--instances", type=int, nargs="+", default=[3, 5, 10, 30, 400])
    wanted, results = parser.parse_args(), Results("verdict")
    size = (wanted.trials, wanted.contenders)
    with threadpool_limits(1):
        report_copies(wanted.trials)
        rows = [
            asdict(cell) | results.get((*astuple(cell), *size), rates, cell, *size)
            for cell in cells(wanted.instances)
        ]
    report(pd.DataFrame(rows))
