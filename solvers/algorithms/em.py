"""The classic electromagnetism-like algorithm on random keys: the baseline of jafari-2012.

It has the same decoder and local procedure as DEM, so that the two differ only in how they move.
"""

import math

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.jit import Floats, hot, kernel
from shoptune.solvers.kernels.operators import adopt_decoded_order, local_procedure
from shoptune.solvers.kernels.pareto import squared_distance
from shoptune.solvers.kernels.population import best_of, blank_like, fitness_of
from shoptune.solvers.kernels.rng import uniform
from shoptune.solvers.kernels.run import Run, evaluate_keys, randomise, running
from shoptune.solvers.parameters import AS_DECODED, AVOIDED, ELECTROMAGNETISM, decoding


@kernel
def em(run: Run, population: int, local_searches: int, duplicates: int, orders: int) -> None:
    """Figure 1 of the paper: local search, total forces, and a move of all but the best."""
    particles, trial = blank_like(run.best, population, True), blank_like(run.best, 1, True)
    fitness, forces = np.empty(population), np.empty(particles.keys.shape)
    distinct, adopts = duplicates == AVOIDED, orders == AS_DECODED
    randomise(run, particles, 1.0)

    while running(run):
        local_procedure(run, particles, trial, local_searches, distinct, adopts)
        fitness_of(particles, fitness)
        for i in range(population):
            total_force(particles.keys, fitness, i, forces[i])
        best = best_of(particles)
        for i in range(population):
            if i != best:
                move(particles.keys[i], forces[i], uniform(run.rng))
                evaluate_keys(run, particles, i)
                if adopts:
                    adopt_decoded_order(run, particles, i)


@hot
def total_force(positions: Floats, fitness: Floats, i: int, force: Floats) -> None:
    """Sum the pull of better particles and the push of the others (equations 22 and 23).

    The particle's own charge is left out, as only the force's direction is used.
    """
    size, total = len(force), 0.0
    for excess in fitness:
        total += excess
    force.fill(0.0)
    for j in range(len(fitness)):
        distance = squared_distance(positions[i], positions[j])
        if distance > 0:
            charge = math.exp(-size * fitness[j] / total) if total > 0 else 1.0
            strength = (charge if fitness[j] < fitness[i] else -charge) / distance
            for d in range(size):
                force[d] += strength * (positions[j, d] - positions[i, d])


@hot
def move(position: Floats, force: Floats, step: float) -> None:
    """Go along the force by a share of the room left to each bound (Birbil and Fang, 2003)."""
    length = 0.0
    for part in force:
        length += part * part
    if not length > 0:  # no force, or one that has overflowed
        return
    for d in range(len(position)):
        room = 1 - position[d] if force[d] > 0 else position[d]
        position[d] += step * force[d] / math.sqrt(length) * room


EM = Algorithm(
    name="em",
    search=em,
    evaluations=100_000,
    parameters={**ELECTROMAGNETISM, **decoding("non-delay")},
)
