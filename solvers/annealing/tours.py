"""The least setup cost. In an open shop any sequences of the machines go together."""

import numpy as np

from shoptune.solvers.bounds import stage_costs
from shoptune.solvers.kernels.annealing.sequencing import NEIGHBOURS, improve_tour
from shoptune.solvers.kernels.jit import Floats, Ints
from shoptune.solvers.kernels.run import Run, progress

# The rounds of a stage's turn. One round on each stage counts as an evaluation.
ROUNDS = 100


def cheapest_sequences(run: Run, until: float, enough: float, most: int) -> tuple[Ints, Ints]:
    """Return an order of the operations, and for each its parallel machine counted from 1.

    It ends at the run's progress `until`, at the cost `enough`, or after `most` evaluations.
    """
    shop = run.shop
    stages = [stage_costs(shop, run.terms, stage) for stage in range(shop.stages)]
    tours = [np.arange(len(costs)) for _, costs in stages]
    nearest = [_cheapest_successors(costs) for _, costs in stages]
    cost, last = np.inf, min(run.evaluations[0] + most, run.max_evaluations - 1)
    while cost > enough and progress(run) < until and run.evaluations[0] < last:
        rounds = int(min(ROUNDS, last - run.evaluations[0]))
        cost = sum(
            improve_tour(run.rng, costs, near, tour, rounds)
            for (_, costs), near, tour in zip(stages, nearest, tours, strict=True)
        )
        run.evaluations[0] += rounds

    turns, copies = np.zeros(len(shop.setup), np.int64), np.zeros(len(shop.setup), np.int64)
    for (operations, _), tour in zip(stages, tours, strict=True):
        from_a_machine = np.roll(tour, -np.argmax(tour))
        is_machine = from_a_machine >= len(operations)
        visited = operations[from_a_machine[~is_machine]]
        turns[visited], copies[visited] = np.arange(len(visited)), is_machine.cumsum()[~is_machine]
    return np.argsort(turns, kind="stable"), copies


def _cheapest_successors(costs: Floats) -> Ints:
    to_others = costs + np.diag(np.full(len(costs), np.inf))
    return np.argsort(to_others, kind="stable")[:, :NEIGHBOURS].copy()
