"""The particle swarm of palacios-2015, section 4.

A position gives each operation a priority, and a velocity is -1, 0 or +1 in each dimension. The
pbest solutions form a pool that belongs to the whole swarm; gbest is the best of the pool. A
pbest guides by the order in which the decoder placed its operations.
"""

import numpy as np

from shoptune.solvers.algorithm import Algorithm, Compound
from shoptune.solvers.kernels.jit import Floats, Ints, hot, kernel
from shoptune.solvers.kernels.keys import store_places
from shoptune.solvers.kernels.population import (
    Population,
    best_of,
    blank_like,
    copy_member,
    find,
    worst_of,
)
from shoptune.solvers.kernels.rng import Rng, below, shuffle, uniform
from shoptune.solvers.kernels.run import Run, evaluate, evaluate_keys, progress, running
from shoptune.solvers.kernels.scores import precedes
from shoptune.solvers.parameters import Number, decoding


@kernel
def pso(
    run: Run, swarm_size: int, inertia_start: float, inertia_end: float, p1: float, p2: float
) -> None:
    """Algorithm 1 of the paper, with an inertia that falls linearly over the budget."""
    swarm, pool = blank_like(run.best, swarm_size, True), blank_like(run.best, swarm_size, True)
    position, pbest = swarm.keys, pool.keys
    velocity = np.empty(position.shape)

    for k in range(swarm_size):
        _scatter(run.rng, pool.orders[k], position[k], velocity[k])
        evaluate(run, pool, k)
        store_places(run.buffer.sequence, pbest[k])
    gbest = best_of(pool)

    while running(run):
        inertia = inertia_start + (inertia_end - inertia_start) * progress(run)
        for k in range(swarm_size):
            move(run.rng, position[k], velocity[k], pbest[k], pbest[gbest], inertia, p1, p2)
            mutate(run.rng, position[k], velocity[k], run.shop.jobs)
            evaluate_keys(run, swarm, k)
            slot = enter_pool(pool, swarm, k)
            if slot >= 0:
                store_places(run.buffer.sequence, pbest[slot])
                gbest = best_of(pool)


@hot
def _scatter(rng: Rng, order: Ints, position: Floats, velocity: Floats) -> None:
    """Give a particle a random order, a position that stands for it, and a random velocity."""
    shuffle(rng, order)
    store_places(order, position)
    for d in range(len(position)):
        position[d] += uniform(rng) - 0.5
        velocity[d] = below(rng, 3) - 1


@hot
def move(
    rng: Rng,
    position: Floats,
    velocity: Floats,
    pbest: Floats,
    gbest: Floats,
    inertia: float,
    p1: float,
    p2: float,
) -> None:
    """Keep going with probability `inertia`; at rest, jump to pbest (p1) or to gbest (p2)."""
    for d in range(len(position)):
        if velocity[d] != 0 and uniform(rng) < inertia:
            position[d] += velocity[d]
            continue
        velocity[d] = 0
        draw = uniform(rng)
        if draw < p1 + p2:
            guide = pbest[d] if draw < p1 else gbest[d]
            velocity[d] = 1 if guide >= position[d] else -1
            position[d] = guide + uniform(rng) - 0.5


@hot
def mutate(rng: Rng, position: Floats, velocity: Floats, jobs: int) -> None:
    """Send one operation to the other end of the order (section 4.2.2)."""
    size = len(position)
    d = below(rng, size)
    if position[d] < size / 2:
        position[d], velocity[d] = size - jobs * uniform(rng), 1
    else:
        position[d], velocity[d] = jobs * uniform(rng), -1


@hot
def enter_pool(pool: Population, swarm: Population, k: int) -> int:
    """Replace the pbest of equal value, or else the worst if it is worse (section 4.2.3).

    Returns the slot that the particle took, or -1.
    """
    slot = find(pool, swarm.values[k])
    if slot < 0:
        slot = worst_of(pool)
        if not precedes(swarm.scores[k], pool.scores[slot]):
            return -1
    copy_member(swarm, k, pool, slot)
    return slot


PSO = Algorithm(
    name="pso",
    search=pso,
    evaluations=180_000,
    parameters={
        "swarm_size": Number(
            default=80, range=(5, 200), limits=(1, 10_000), log=True, levels=(60, 80, 100, 120)
        ),
        "inertia_start": Number(default=0.7, range=(0, 1)),
        "inertia_end": Number(default=0.1, range=(0, 1)),
        "p1": Number(default=0.7, range=(0, 1)),
        "p2": Number(default=0.1, range=(0, 1)),
        **decoding("pfgt"),
    },
    factors={
        "inertia": Compound(
            parameters=("inertia_start", "inertia_end"),
            levels=((0.9, 0.3), (0.7, 0.1), (0.9, 0.7), (0.7, 0.5)),
        ),
        "guiding": Compound(
            parameters=("p1", "p2"), levels=((0.7, 0.1), (0.5, 0.3), (0.3, 0.5), (0.1, 0.7))
        ),
    },
    shares=("p1", "p2"),
)
