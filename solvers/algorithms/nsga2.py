"""NSGA-II (Deb et al., 2002) on orders of operations: the baseline of amiri-2012."""

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.jit import inline, kernel
from shoptune.solvers.kernels.operators import order_crossover, shift, two_places
from shoptune.solvers.kernels.population import blank_like, copy, copy_member, rows
from shoptune.solvers.kernels.ranking import crowded_order
from shoptune.solvers.kernels.rng import Rng, below, uniform
from shoptune.solvers.kernels.run import Run, evaluate, randomise, running
from shoptune.solvers.parameters import Number, decoding


@kernel
def nsga2(run: Run, population: int, crossover_rate: float, mutation_rate: float) -> None:
    """Breed as many children as there are parents, and keep the better half of both."""
    pool = blank_like(run.best, 2 * population, False)
    next_pool = blank_like(run.best, 2 * population, False)
    size = pool.orders.shape[1]
    places, taken = np.arange(size), np.empty(size, np.int64)
    randomise(run, rows(pool, 0, population), 0.0)
    ranking = crowded_order(rows(pool, 0, population))

    while running(run):
        for place in range(population):
            copy_member(pool, ranking[place], next_pool, place)
        pool, next_pool = next_pool, pool
        for child in range(population, 2 * population):
            order, mother = pool.orders[child], pool.orders[_tournament(run.rng, population)]
            if uniform(run.rng) < crossover_rate:
                father = pool.orders[_tournament(run.rng, population)]
                order_crossover(run.rng, mother, father, order, places, taken)
            else:
                copy(mother, order)
            if uniform(run.rng) < mutation_rate:
                source, target = two_places(run.rng, size)
                shift(order, source, target)
            evaluate(run, pool, child)
        ranking = crowded_order(pool)


@inline
def _tournament(rng: Rng, population: int) -> int:
    """Return the better of two random parents, who are kept from best to worst."""
    return min(below(rng, population), below(rng, population))


NSGA2 = Algorithm(
    name="nsga2",
    search=nsga2,
    evaluations=100_000,
    parameters={
        "population": Number(
            default=100, range=(10, 300), limits=(2, 10_000), log=True, levels=(25, 50, 100)
        ),
        "crossover_rate": Number(default=0.9, range=(0, 1), levels=(0.3, 0.6, 0.9)),
        "mutation_rate": Number(default=0.5, range=(0, 1), levels=(0.2, 0.5, 1)),
        **decoding("semi-active"),
    },
    pareto=True,
)
