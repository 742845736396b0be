"""Hard instances, and making crisp ones fuzzy."""

from dataclasses import replace

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.lehmer import Lehmer
from shoptune.instances.model import Instance

LOAD = 1000
TIGHTNESS = (1.10, 1.15)


def balanced(
    jobs: int,
    machines: int,
    number: int,
    *,
    imbalance: float = 0.0,
    shortest: float = 0.0,
    skew: float = 0.0,
) -> Instance:
    """Equal or nearly equal loads, in the manner of Brucker et al. (1997).

    The busiest job or machine has a load of 1000. In a square instance all others lie within
    `imbalance` of that, which leaves a schedule little room for idle time.

    Two settings make that harder. No time lies below `shortest` times the mean, so none fills a
    small gap. With a `skew` near 1 a few times are long and the others tiny, in the manner of
    Guéret and Prins (1999).
    """
    require_between("shortest", shortest, 0, 1)
    require_between("skew", skew, 0, 1)
    require_between("imbalance", imbalance, 0, 0.9)
    random = Lehmer.named("balanced", jobs, machines, number)
    longest = max(jobs, machines)
    diagonal = np.add.outer(np.arange(jobs), np.arange(machines)) % longest
    times = (LOAD // longest + (diagonal < LOAD % longest)).astype(float)

    # Moving time round the corners of a rectangle changes no load.
    least = max(1, int(shortest * LOAD / longest))
    for _ in range(round(4 * jobs * machines * (1 + 4 * skew))):
        a, b = random.integer(0, jobs - 1), random.integer(0, jobs - 1)
        x, y = random.integer(0, machines - 1), random.integer(0, machines - 1)
        if a != b and x != y:
            most = max(0, int(min(times[a, x], times[b, y])) - least)
            amount = random.integer(int(skew * most), most)
            times[[a, b], [x, y]] -= amount
            times[[a, b], [y, x]] += amount

    cuts = np.floor(times * imbalance * random.fractions(jobs, machines))
    busiest = np.s_[:, 0] if jobs >= machines else np.s_[0, :]
    cuts[busiest] = 0
    return Instance(processing=times - cuts)


def fuzzified(instance: Instance, *, spread: float = 0.3, seed: int = 1) -> Instance:
    """Make each time the mode of a symmetric triangle, at most `spread` times the mode wide."""
    require_between("spread", spread, 0, 2)
    mode = instance.modal_times
    random = Lehmer.named("fuzzify", instance.digest(), seed)
    half_width = mode * spread / 2 * random.fractions(*mode.shape)
    if not (mode % 1).any():
        half_width = np.floor(half_width)
    processing = np.stack([mode - half_width, mode, mode + half_width], axis=-1)
    return replace(instance, processing=processing)


def with_flexible_due_dates(instance: Instance) -> Instance:
    """Want each job by 1.10 times its modal load, and accept it up to 1.15 times that load."""
    loads = instance.modal_times.sum(axis=1)
    return replace(instance, due=np.outer(loads, TIGHTNESS).round(9))


def require_between(setting: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InstanceError(f"{setting} must lie between {low} and {high}, not {value:g}")
