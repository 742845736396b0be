"""The permutation flow shop: all jobs pass all machines in one order. Both programs use this."""

from pathlib import Path


def read(path):
    """Return a row of times for each job."""
    return [list(map(int, line.split())) for line in Path(path).read_text().splitlines()]


def makespan(times, order):
    ends = [0] * len(times[0])
    for job in order:
        end = 0
        for machine, time in enumerate(times[job]):
            end = ends[machine] = max(end, ends[machine]) + time
    return ends[-1]
