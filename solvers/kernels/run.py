"""One run of an algorithm: the only way to evaluate a solution, and the record of what was found.

Algorithms know nothing of decoders, objectives or rules. They fill in an order and call
`evaluate`, which also keeps the count, the best solution, the front and the convergence curve.
"""

import math
from typing import NamedTuple

from shoptune.solvers.kernels.decoders import decode
from shoptune.solvers.kernels.jit import Floats, Ints, hot, inline
from shoptune.solvers.kernels.keys import sort_by_keys
from shoptune.solvers.kernels.measures import Terms, measure
from shoptune.solvers.kernels.pareto import Archive, admit
from shoptune.solvers.kernels.population import Population, copy, copy_member
from shoptune.solvers.kernels.rng import Rng, shuffle, uniform
from shoptune.solvers.kernels.scores import Aim, precedes, score
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop

# The curve keeps the last improvement in each span of evaluations. Spans grow, so many to each
# doubling, and an improvement so shows at most 0.55% too late.
SPANS_A_DOUBLING = 128
CURVE_SPANS = 64 * SPANS_A_DOUBLING
# The most evaluations of a run that the clock ends.
UNLIMITED = 2**62


class Run(NamedTuple):
    shop: Shop
    terms: Terms
    buffer: ScheduleBuffer
    aim: Aim
    decoder: int
    delta: float
    rng: Rng
    max_evaluations: int
    evaluations: Ints  # one counter
    clock: Floats  # the share of the time that has passed, which another thread keeps up
    best: Population
    front: Archive
    curve: Floats  # (span, 1 + objectives): the evaluation, then the best solution's values


@inline
def progress(run: Run) -> float:
    """Return the share of the budget that is spent."""
    return float(max(run.evaluations[0] / run.max_evaluations, run.clock[0]))


@inline
def running(run: Run) -> bool:
    return run.evaluations[0] == 0 or progress(run) < 1


@hot
def evaluate(run: Run, population: Population, member: int) -> None:
    """Decode a member's order into `run.buffer`, and fill in its values and score.

    Once the budget is spent this does nothing, so an algorithm may finish its iteration.
    """
    if not running(run):
        return
    values = population.values[member]
    decode(run.shop, run.buffer, population.orders[member], run.decoder, run.delta)
    for k in range(len(values)):
        values[k] = measure(run.shop, run.terms, run.buffer, run.aim.objectives[k])
    record(run, population, member)


@inline
def record(run: Run, population: Population, member: int) -> None:
    """Count the evaluation of a member that has its values, score it, and keep it if it is good."""
    values, scores = population.values[member], population.scores[member]
    score(run.aim, values, scores)
    run.evaluations[0] += 1

    if len(values) > 1:
        admit(run.front, population, member)
    if precedes(scores, run.best.scores[0]):
        copy_member(population, member, run.best, 0)
        point = run.curve[int(SPANS_A_DOUBLING * math.log2(run.evaluations[0]))]
        point[0] = run.evaluations[0]
        copy(values, point[1:])


@hot
def evaluate_keys(run: Run, population: Population, member: int) -> None:
    """Evaluate a member whose order is that of its rising keys."""
    sort_by_keys(population.keys[member], population.orders[member], run.buffer.rank)
    evaluate(run, population, member)


@hot
def randomise(run: Run, population: Population, key_range: float) -> None:
    """Give every member a random order, through random keys if it has keys, and evaluate it."""
    for member in range(len(population.orders)):
        if population.keys.shape[1] == 0:
            shuffle(run.rng, population.orders[member])
            evaluate(run, population, member)
        else:
            for operation in range(population.keys.shape[1]):
                population.keys[member, operation] = key_range * uniform(run.rng)
            evaluate_keys(run, population, member)
