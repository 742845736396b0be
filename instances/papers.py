"""The instance generators of the five papers."""

from dataclasses import replace

import numpy as np

from shoptune.instances.fuzzy import Floats
from shoptune.instances.generators import (
    balanced,
    fuzzified,
    require_between,
    with_flexible_due_dates,
)
from shoptune.instances.lehmer import Lehmer
from shoptune.instances.model import Instance
from shoptune.instances.taillard import taillard


def seraj(
    jobs: int, machines: int, number: int, *, tightness: float = 0.4, range: float = 0.6
) -> Instance:
    """Times from 0 to 100, and crisp due dates of tightness T and range R."""
    random = Lehmer.named("seraj-2009", jobs, machines, number)
    times = random.integers(0, 100, jobs, machines)
    return Instance(processing=times, due=_due_dates(random, times, tightness, range))


def amiri(
    jobs: int, machines: int, number: int, *, tightness: float = 0.4, range: float = 0.2
) -> Instance:
    """As seraj-2009, with sequence-dependent setup costs of 0.2 to 0.3 mean times."""
    random = Lehmer.named("amiri-2012", jobs, machines, number)
    times = random.integers(0, 100, jobs, machines)
    due = _due_dates(random, times, tightness, range)
    require_between("jobs x jobs x machines", jobs * jobs * machines, 1, 10**7)
    costs = (times.mean() * (0.2 + 0.1 * random.fractions(machines, jobs, jobs))).round(1)
    return Instance(processing=times, due=due, setup_cost=costs * (1 - np.eye(jobs)))


def noori_darvish(
    jobs: int, machines: int, number: int, *, tightness: float = 0.4, range: float = 0.6
) -> Instance:
    """Fuzzy times and due dates, setups and removals from 15 to 55, and two sets of weights."""
    random = Lehmer.named("noori-darvish-2011", jobs, machines, number)
    times = random.integers(0, 100, jobs, machines)
    due = _due_dates(random, times, tightness, range)

    def triangles(modes: Floats) -> Floats:
        spread = np.minimum(random.integers(2, 10, *modes.shape), modes)
        return np.stack([modes - spread, modes, modes + spread], axis=-1)

    return Instance(
        processing=triangles(times),
        due=triangles(due),
        setup=random.integers(15, 55, jobs, machines),
        removal=random.integers(15, 55, jobs, machines),
        tardiness_weights=random.integers(1, 9, jobs),
        completion_weights=random.integers(1, 9, jobs),
    )


def jafari(
    jobs: int,
    machines: int,
    number: int,
    *,
    spread: float = 0.3,
    min_copies: float = 2,
    max_copies: float = 4,
) -> Instance:
    """Fuzzy times around 1 to 99, and parallel machines at each stage."""
    require_between("min_copies", min_copies, 1, 1000)
    require_between("max_copies", max_copies, min_copies, 1000)
    random = Lehmer.named("jafari-2012", jobs, machines, number)
    times = random.integers(1, 99, jobs, machines)
    copies = random.integers(int(min_copies), int(max_copies), machines)
    return replace(fuzzified(Instance(processing=times), spread=spread), copies=copies)


def fuzzy_taillard(jobs: int, machines: int, number: int, *, spread: float = 0.3) -> Instance:
    """Taillard's instances, fuzzified as in jafari-2012."""
    return fuzzified(taillard(jobs, machines, number), spread=spread)


def palacios(
    jobs: int, machines: int, number: int, *, imbalance: float = 0.2, spread: float = 0.3
) -> Instance:
    """Balanced loads, fuzzy times and flexible due dates."""
    crisp = balanced(jobs, machines, number, imbalance=imbalance)
    return with_flexible_due_dates(fuzzified(crisp, spread=spread))


def _due_dates(random: Lehmer, times: Floats, tightness: float, width: float) -> Floats:
    """Draw from P(1 - T ± R/2), where P is n + m - 1 mean times, and never below 0."""
    require_between("tightness", tightness, 0, 1)
    require_between("range", width, 0, 2)
    jobs, machines = times.shape
    shares = 1 - tightness + width * (random.fractions(jobs) - 0.5)
    due: Floats = np.rint((jobs + machines - 1) * times.mean() * shares).clip(min=0) + 0.0
    return due
