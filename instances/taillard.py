"""The 60 open shops of Taillard (1993), generated from his published seeds."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.lehmer import Lehmer
from shoptune.instances.model import Instance

SIZES = (4, 5, 7, 10, 15, 20)


def taillard(jobs: int, machines: int, number: int) -> Instance:
    """The 60 instances of Taillard (1993), with their optima."""
    published = _published().get((jobs, number))
    if published is None or jobs != machines:
        sizes = ", ".join(f"{size}x{size}" for size in SIZES)
        raise InstanceError(
            f"Taillard has no instance {number} of size {jobs}x{machines}; "
            f"there are instances 1 to 10 of sizes {sizes}"
        )
    times = Lehmer(published["time_seed"]).integers(1, 99, jobs, machines)
    shuffler = Lehmer(published["machine_seed"])
    processing = np.empty((jobs, machines))
    for job in range(jobs):
        route = list(range(machines))
        for place in range(machines):
            other = shuffler.integer(place, machines - 1)
            route[place], route[other] = route[other], route[place]
        processing[job, route] = times[job]
    name = f"tai_{jobs}x{machines}_{number}"
    return Instance(name=name, processing=processing, optimum=published["optimum"])


@cache
def _published() -> dict[tuple[int, int], dict[str, int]]:
    lines = files("shoptune.instances").joinpath("taillard.csv").read_text().splitlines()
    rows = [{key: int(text) for key, text in row.items()} for row in csv.DictReader(lines)]
    return {(row["size"], row["number"]): row for row in rows}
