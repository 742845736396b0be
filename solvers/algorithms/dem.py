"""The discrete electromagnetism-like algorithm of jafari-2012, section 4.2.

Of two particles the worse moves towards the better: a crossover of the two is the force, and
EPPX adds the force to the particle.
"""

import math

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.jit import Floats, Ints, hot, kernel
from shoptune.solvers.kernels.operators import adopt_decoded_order, inherit, local_procedure
from shoptune.solvers.kernels.population import Population, blank_like, find, fitness_of
from shoptune.solvers.kernels.rng import Rng, below, shuffle, uniform
from shoptune.solvers.kernels.run import Run, evaluate, randomise, running
from shoptune.solvers.parameters import AS_DECODED, AVOIDED, ELECTROMAGNETISM, Choice, decoding

CROSSOVERS = ("position-based", "linear-order")
POSITION_BASED = 0


@kernel
def dem(
    run: Run, population: int, local_searches: int, crossover: int, duplicates: int, orders: int
) -> None:
    """Alternate the local procedure with one movement for each particle."""
    particles, trial = blank_like(run.best, population, False), blank_like(run.best, 1, False)
    fitness, distinct, adopts = np.empty(population), duplicates == AVOIDED, orders == AS_DECODED
    randomise(run, particles, 0.0)

    while running(run):
        local_procedure(run, particles, trial, local_searches, distinct, adopts)
        for _ in range(population):
            fitness_of(particles, fitness)
            i, j = roulette(run.rng, fitness), roulette(run.rng, fitness)
            charge = min(abs(fitness[i] - fitness[j]), 1.0)  # equation 24
            if charge > 0:
                worse, better = (i, j) if fitness[i] > fitness[j] else (j, i)
                x = particles.orders[worse]
                changed = move(run.rng, x, particles.orders[better], charge, crossover)
                if changed or not distinct:
                    evaluate(run, particles, worse)
                    if adopts:
                        adopt_decoded_order(run, particles, worse)
        if distinct:
            redraw_duplicates(run, particles, adopts)


@kernel
def move(rng: Rng, x: Ints, better: Ints, charge: float, crossover: int) -> bool:
    """Add to x the force that a better particle exerts, and say whether that changed it."""
    size = len(x)
    draws, scratch = np.empty(size), np.empty((4, size), np.int64)
    force, moved, places, taken = scratch[0], scratch[1], scratch[2], scratch[3]
    kept = choose_places(rng, places, math.ceil(charge * size), crossover)
    inherit(x, kept, better, 0, force, taken)
    for d in range(size):
        draws[d] = uniform(rng)
    eppx(x, force, draws, charge, moved, taken)
    changed = False
    for d in range(size):
        changed |= x[d] != moved[d]
        x[d] = moved[d]
    return changed


@hot
def redraw_duplicates(run: Run, particles: Population, adopts: bool) -> None:
    """Equal particles exert no force on one another, so all but one of them start anew."""
    for particle in range(len(particles.orders)):
        if find(particles, particles.values[particle]) != particle:
            shuffle(run.rng, particles.orders[particle])
            evaluate(run, particles, particle)
            if adopts:
                adopt_decoded_order(run, particles, particle)


@hot
def roulette(rng: Rng, fitness: Floats) -> int:
    """Draw a particle by how far it is from the worst, which still keeps a small chance."""
    while True:
        particle = below(rng, len(fitness))
        if uniform(rng) * 1.1 < 1.1 - fitness[particle]:
            return particle


@kernel
def choose_places(rng: Rng, places: Ints, count: int, crossover: int) -> Ints:
    """Return places that lie anywhere, for position-based crossover, or else in one stretch."""
    for place in range(len(places)):
        places[place] = place
    if crossover == POSITION_BASED:
        shuffle(rng, places)
    first = below(rng, len(places) - count + 1)
    return places[first : first + count]


@hot
def eppx(x: Ints, force: Ints, draws: Floats, charge: float, child: Ints, taken: Ints) -> None:
    """Take each next operation from x if the draw is below the charge, and else from the force."""
    taken.fill(0)
    in_x = in_force = 0
    for place in range(len(child)):
        while taken[x[in_x]]:
            in_x += 1
        while taken[force[in_force]]:
            in_force += 1
        child[place] = x[in_x] if draws[place] < charge else force[in_force]
        taken[child[place]] = 1


DEM = Algorithm(
    name="dem",
    search=dem,
    evaluations=100_000,
    parameters={
        "crossover": Choice(default="position-based", choices=CROSSOVERS),
        **ELECTROMAGNETISM,
        **decoding("non-delay"),
    },
)
