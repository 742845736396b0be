"""The multi-objective scatter search (MOSS) of amiri-2012.

The reference set has two tiers: `b1` members for their quality, then `b2` for their diversity.
What the paper's surviving text leaves open follows standard scatter search.
"""

import numpy as np

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.jit import Ints, hot, kernel
from shoptune.solvers.kernels.operators import order_crossover, shift, swap, two_places
from shoptune.solvers.kernels.pareto import covers, dominates
from shoptune.solvers.kernels.population import (
    Population,
    blank_like,
    copy,
    copy_member,
    find,
    rows,
)
from shoptune.solvers.kernels.ranking import crowded_order
from shoptune.solvers.kernels.run import Run, evaluate, randomise, running
from shoptune.solvers.parameters import Choice, Number, decoding

SOURCES = ("archive", "pool")
ARCHIVE = 0


@kernel
def scatter(
    run: Run, population: int, b1: int, b2: int, path_points: int, improvements: int, source: int
) -> None:
    """Combine pairs of the reference set, improve the results, and choose the set anew.

    The pool holds the last set, its children and a random population. The set comes from the
    archive of non-dominated solutions, and from the pool only while that archive is too small.
    """
    tiers, children = b1 + b2, 2 * (2 * b1 + b2 - 2)
    pool = blank_like(run.best, tiers + children + population, False)
    reference, trial = blank_like(run.best, tiers, False), blank_like(run.best, 2, False)
    size = pool.orders.shape[1]
    places, scratch = np.arange(size), np.empty(size, np.int64)
    tries = improvements if source == ARCHIVE else 0
    diversify(run, pool, tries, trial)

    while running(run):
        archived = run.front.size[0] if source == ARCHIVE else 0
        if archived >= tiers:
            update_reference_set(rows(run.front.members, 0, archived), reference, b1)
        else:
            for member in range(archived):
                copy_member(run.front.members, member, pool, member)
            if not update_reference_set(pool, reference, b1):
                diversify(run, rows(pool, tiers + children, population), tries, trial)
        for member in range(tiers):
            copy_member(reference, member, pool, member)
        child = tiers
        for one, other in subsets(reference, b1):
            first, second = reference.orders[one], reference.orders[other]
            order_crossover(run.rng, first, second, pool.orders[child], places, scratch)
            evaluate(run, pool, child)
            relink(run, second, first, path_points, pool, child + 1, trial, scratch)
            improve(run, pool, child, improvements, trial)
            improve(run, pool, child + 1, improvements, trial)
            child += 2


@hot
def diversify(run: Run, members: Population, tries: int, trial: Population) -> None:
    """Give the members random orders, and improve each."""
    randomise(run, members, 0.0)
    for member in range(len(members.orders)):
        improve(run, members, member, tries, trial)


@kernel
def update_reference_set(pool: Population, reference: Population, b1: int) -> bool:
    """Choose both tiers from a pool, and say whether the first has new objective values.

    Tier 1 takes the best by front and crowding whose values differ. Each place left goes to the
    member that is furthest from all those chosen.
    """
    before = blank_like(reference, b1, False)
    for member in range(b1):
        copy_member(reference, member, before, member)
    ranking, nearest = crowded_order(pool), np.full(len(pool.orders), 2**62)
    place, changed = 0, False
    for slot in range(len(reference.orders)):
        chosen = rows(reference, 0, slot)
        while place < len(ranking) and find(chosen, pool.values[ranking[place]]) >= 0:
            place += 1
        member = ranking[place] if slot < b1 and place < len(ranking) else int(nearest.argmax())
        copy_member(pool, member, reference, slot)
        changed |= slot < b1 and find(before, pool.values[member]) < 0
        for other in range(len(nearest)):
            nearest[other] = min(nearest[other], distance(pool.orders[other], pool.orders[member]))
    return changed


@kernel
def subsets(reference: Population, b1: int) -> list[tuple[int, int]]:
    """Pair neighbours within each tier, and each of tier 1 with its furthest in tier 2."""
    orders, tiers = reference.orders, len(reference.orders)
    pairs = [(member, member + 1) for member in range(tiers - 1) if member != b1 - 1]
    for one in range(b1):
        furthest = b1
        for other in range(b1, tiers):
            if distance(orders[one], orders[other]) > distance(orders[one], orders[furthest]):
                furthest = other
        pairs.append((one, furthest))
    return pairs


@hot
def relink(
    run: Run,
    start: Ints,
    guide: Ints,
    points: int,
    pool: Population,
    child: int,
    trial: Population,
    place_of: Ints,
) -> None:
    """Evaluate evenly spaced points on the path to the guide, and keep the best as a child."""
    walker = trial.orders[0]
    copy(start, walker)
    for place in range(len(guide)):
        place_of[guide[place]] = place
    stride = max(1, distance(start, guide) // (points + 1))
    for point in range(points):
        for _ in range(stride):
            step_towards(walker, place_of)
        if point and distance(walker, guide) == 0:
            return
        evaluate(run, trial, 0)
        if point == 0 or dominates(trial.values[0], pool.values[child]):
            copy_member(trial, 0, pool, child)


@hot
def step_towards(order: Ints, place_of: Ints) -> None:
    """Swap the first misplaced operation into the place that it has in the guide."""
    for place in range(len(order)):
        if place_of[order[place]] != place:
            swap(order, place, place_of[order[place]])
            return


@hot
def improve(run: Run, pool: Population, member: int, tries: int, trial: Population) -> None:
    """Try random insertions, and keep each that is nowhere worse."""
    for _ in range(tries):
        copy_member(pool, member, trial, 1)
        source, target = two_places(run.rng, pool.orders.shape[1])
        shift(trial.orders[1], source, target)
        evaluate(run, trial, 1)
        if covers(trial.values[1], pool.values[member]):
            copy_member(trial, 1, pool, member)


@hot
def distance(first: Ints, second: Ints) -> int:
    """Count the places at which two orders differ."""
    count = 0
    for place in range(len(first)):
        count += first[place] != second[place]
    return count


SCATTER = Algorithm(
    name="scatter",
    search=scatter,
    evaluations=100_000,
    parameters={
        "population": Number(default=50, range=(5, 200), limits=(1, 10_000), log=True),
        "b1": Number(default=5, range=(2, 40), limits=(1, 1000), log=True, levels=(5, 10, 20)),
        "b2": Number(default=5, range=(1, 20), limits=(1, 1000), log=True, levels=(2, 5, 10)),
        "path_points": Number(default=3, range=(1, 20), limits=(1, 10_000), log=True),
        "improvements": Number(default=20, range=(0, 200), limits=(0, 10**6), levels=(5, 20, 80)),
        "source": Choice(default="archive", choices=SOURCES, tuned=False, former="pool"),
        **decoding("semi-active"),
    },
    pareto=True,
)
