"""The multi-objective swarms of noori-darvish-2011: the proposed one and the common one.

PMOPSO differs from CMOPSO in four ways: a local search starts it, its decoder anticipates setups,
leaders are shared out by quota, and a particle's pbest is the one furthest from its leader.
"""

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.jit import Floats, Ints, hot, kernel
from shoptune.solvers.kernels.operators import swap_operations
from shoptune.solvers.kernels.pareto import (
    Archive,
    admit,
    archive_of,
    crowd,
    dominates,
    squared_distance,
)
from shoptune.solvers.kernels.population import Population, blank_like, copy_member, rows
from shoptune.solvers.kernels.rng import Rng, below, uniform
from shoptune.solvers.kernels.run import (
    Run,
    evaluate,
    evaluate_keys,
    progress,
    randomise,
    running,
)
from shoptune.solvers.parameters import Choice, Number, decoding

X_MAX = 4.0
PBEST_CAPACITY = 20
GBEST_CAPACITY = 200
LEADERS = ("quota", "least-crowded")
BY_QUOTA = 0


@kernel
def mopso(
    run: Run,
    swarm_size: int,
    inertia: float,
    decay: float,
    decays: int,
    c1: float,
    c2: float,
    iterations: int,
    start_share: float,
    leaders: int,
) -> None:
    """Fly each particle towards one of its own non-dominated positions and one of the swarm's.

    The inertia decays `decays` times over the flight, or if that is 0, after each iteration.
    """
    swarm = blank_like(run.best, swarm_size, True)
    gbest = archive_of(blank_like(run.best, GBEST_CAPACITY + 1, True))
    memories = blank_like(run.best, swarm_size * (PBEST_CAPACITY + 1), True)
    pbest = [
        archive_of(rows(memories, k * (PBEST_CAPACITY + 1), PBEST_CAPACITY + 1))
        for k in range(swarm_size)
    ]
    velocity, quotas = np.empty(swarm.keys.shape), np.empty(GBEST_CAPACITY + 1, np.int64)

    randomise(run, swarm, X_MAX)
    trial, begun = blank_like(run.best, 1, True), progress(run)
    for k in range(swarm_size):
        scan_swaps(run, swarm, k, trial, begun + (start_share - begun) * (k + 1) / swarm_size)
        for d in range(swarm.keys.shape[1]):
            velocity[k, d] = X_MAX * (2 * uniform(run.rng) - 1)

    weight, took_off = inertia, progress(run)
    for iteration in range(iterations):
        if not running(run):
            return
        if decays:
            flown = max(iteration / iterations, (progress(run) - took_off) / (1 - took_off))
            weight = inertia * decay ** (decays * flown)
        for k in range(swarm_size):
            admit(pbest[k], swarm, k)
            admit(gbest, swarm, k)
        crowd(gbest, gbest.size[0])
        share_out(gbest.crowding[: gbest.size[0]], swarm_size, quotas)
        for k in range(swarm_size):
            own = pbest[k]
            if leaders == BY_QUOTA:
                leader = nearest_with_quota(gbest, quotas, swarm.values[k])
                memory = furthest(own, gbest.members.values[leader])
            else:
                leader, memory = least_crowded(run.rng, gbest), below(run.rng, own.size[0])
            guides = own.members.keys[memory], gbest.members.keys[leader]
            fly(run.rng, swarm.keys[k], velocity[k], guides, weight, c1, c2)
            evaluate_keys(run, swarm, k)
        weight *= decay


@hot
def scan_swaps(run: Run, swarm: Population, k: int, trial: Population, until: float) -> None:
    """Move a particle to the best of its swap neighbours, looking only until that much is spent."""
    size = swarm.orders.shape[1]
    copy_member(swarm, k, trial, 0)
    offset = below(run.rng, size)  # so that a scan which is cut short favours no part of the order
    for gap in range(size // 2, 0, -1):
        for step in range(size // 2 if 2 * gap == size else size):
            if progress(run) >= until:
                return
            first, second = (offset + step) % size, (offset + step + gap) % size
            swap_operations(trial, 0, first, second)
            evaluate(run, trial, 0)
            if dominates(trial.values[0], swarm.values[k]):
                copy_member(trial, 0, swarm, k)
            swap_operations(trial, 0, first, second)


@hot
def share_out(crowding: Floats, particles: int, quotas: Ints) -> None:
    """Give all leaders equal quotas, and the remainder to the least crowded, one each."""
    each, remainder = divmod(particles, len(crowding))
    for leader in range(len(crowding)):
        ahead = 0
        for other in range(len(crowding)):
            tie = crowding[other] == crowding[leader] and other < leader
            ahead += crowding[other] > crowding[leader] or tie
        quotas[leader] = each + (ahead < remainder)


@hot
def nearest_with_quota(gbest: Archive, quotas: Ints, values: Floats) -> int:
    """Take one from the quota of the leader whose objective values are nearest."""
    chosen, least = 0, np.inf
    for leader in range(gbest.size[0]):
        distance = squared_distance(gbest.members.values[leader], values)
        if quotas[leader] > 0 and distance < least:
            chosen, least = leader, distance
    quotas[chosen] -= 1
    return chosen


@hot
def furthest(archive: Archive, values: Floats) -> int:
    chosen, most = 0, -1.0
    for member in range(archive.size[0]):
        distance = squared_distance(archive.members.values[member], values)
        if distance > most:
            chosen, most = member, distance
    return chosen


@hot
def least_crowded(rng: Rng, archive: Archive) -> int:
    """Return the member of greatest crowding distance, drawing lots among the front's ends."""
    chosen, ties = 0, 0
    for member in range(archive.size[0]):
        if archive.crowding[member] > archive.crowding[chosen]:
            chosen, ties = member, 1
        elif archive.crowding[member] == archive.crowding[chosen]:
            ties += 1
            chosen = member if below(rng, ties) == 0 else chosen
    return chosen


@hot
def fly(
    rng: Rng,
    position: Floats,
    velocity: Floats,
    guides: tuple[Floats, Floats],
    inertia: float,
    c1: float,
    c2: float,
) -> None:
    """Apply equation 46, keeping speeds within ±4 and positions within 0..4."""
    pbest, gbest = guides
    for d in range(len(position)):
        pull = c1 * uniform(rng) * (pbest[d] - position[d])
        pull += c2 * uniform(rng) * (gbest[d] - position[d])
        velocity[d] = min(max(inertia * velocity[d] + pull, -X_MAX), X_MAX)
        position[d] = min(max(position[d] + velocity[d], 0.0), X_MAX)


def _variant(name: str, *, start_share: float, decoder: str, leaders: str) -> Algorithm:
    return Algorithm(
        name=name,
        search=mopso,
        evaluations=100_000,
        parameters={
            "swarm_size": Number(
                default=100, range=(10, 300), limits=(1, 2000), log=True, levels=(50, 100, 200)
            ),
            "inertia": Number(default=0.975, range=(0, 1), limits=(0, 2)),
            "decay": Number(default=0.9, range=(0.8, 1)),
            "decays": Number(default=50, range=(1, 200), limits=(0, 10**6), tuned=False, former=0),
            "c1": Number(default=2.0, range=(0, 3), limits=(0, 10)),
            "c2": Number(default=2.0, range=(0, 3), limits=(0, 10)),
            "iterations": Number(
                default=10**9, range=(10, 1000), limits=(0, 10**12), log=True, tuned=False
            ),
            "start_share": Number(default=start_share, range=(0, 1), tuned=start_share > 0),
            "leaders": Choice(default=leaders, choices=LEADERS, tuned=False),
            **decoding(decoder),
        },
        pareto=True,
    )


PMOPSO = _variant("pmopso", start_share=0.25, decoder="anticipatory", leaders="quota")
CMOPSO = _variant("cmopso", start_share=0.0, decoder="semi-active", leaders="least-crowded")
