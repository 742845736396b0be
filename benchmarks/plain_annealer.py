"""The baseline of `papers.py`: a plain annealer that puts each operation into the first gap.

It shifts or swaps operations at random, and decodes every order anew. It shares only the measures
with the built-in solvers. Where earliness counts, it delays each job's last operation if it can.
"""

import time

import numba
import numpy as np

from shoptune.solvers.checker import check
from shoptune.solvers.decoding import buffered_schedule
from shoptune.solvers.kernels.measures import EARLINESS_TARDINESS, SPREAD, measure, terms_of
from shoptune.solvers.kernels.shop import empty_buffer, shop_of
from shoptune.solvers.objectives import OBJECTIVES

# The first and the last temperature, as shares of the mean rise among random moves from the start.
HOT, COLD = 0.2, 0.01


@numba.njit(cache=True, _nrt=False, inline="always")
def fit(shop, buffer, queues, sizes, operation, machine, start):
    """Fill in the start in the first gap of a job and a machine, and return the two slots."""
    job, setup, held = shop.job_of[operation], shop.setup[operation], shop.held
    i = k = 0
    while True:
        job_is_full = machine_is_full = False
        for p in range(shop.points):
            begin = setup
            if i:
                begin = max(
                    begin, buffer.start[queues[job, i - 1], p] + held[queues[job, i - 1], p]
                )
            if k:
                last = queues[machine, k - 1]
                begin = max(begin, buffer.start[last, p] + held[last, p] + setup)
            start[p], end = begin, begin + held[operation, p]
            job_is_full |= i < sizes[job] and end > buffer.start[queues[job, i], p]
            if k < sizes[machine]:
                following = queues[machine, k]
                machine_is_full |= end > buffer.start[following, p] - shop.setup[following]
        if not (job_is_full or machine_is_full):
            return i, k
        i, k = i + job_is_full, k + machine_is_full


@numba.njit(cache=True, _nrt=False)
def cost_of(shop, terms, buffer, queues, sizes, start, order, objective):
    sizes[:] = 0
    for operation in order:
        job, stage, earliest, best = (
            shop.job_of[operation],
            shop.stage_of[operation],
            np.inf,
            (0, 0),
        )
        for machine in range(shop.first_machine[stage], shop.first_machine[stage + 1]):
            slots = fit(shop, buffer, queues, sizes, operation, shop.jobs + machine, start)
            if start[0] + 2 * start[1] + start[2] < earliest:
                earliest, best = start[0] + 2 * start[1] + start[2], slots
                buffer.machine[operation] = machine
                for p in range(shop.points):
                    buffer.start[operation, p] = start[p]
        for resource, slot in ((job, best[0]), (shop.jobs + buffer.machine[operation], best[1])):
            for later in range(sizes[resource], slot, -1):
                queues[resource, later] = queues[resource, later - 1]
            queues[resource, slot] = operation
            sizes[resource] += 1
    placed = 0
    for machine in range(shop.jobs, len(sizes)):  # which is all that the setup cost needs
        for slot in range(sizes[machine] - 1, -1, -1):
            operation = buffer.sequence[placed + slot] = queues[machine, slot]
            job = shop.job_of[operation]
            if objective == EARLINESS_TARDINESS and queues[job, sizes[job] - 1] == operation:
                end = terms.due[job]
                if slot + 1 < sizes[machine]:
                    following = queues[machine, slot + 1]
                    end = min(end, buffer.start[following, 0] - shop.setup[following])
                buffer.start[operation, 0] = max(
                    buffer.start[operation, 0], end - shop.held[operation, 0]
                )
        placed += sizes[machine]
    for operation in range(len(shop.setup) if placed < len(shop.setup) else 0):
        if not shop.visited[operation]:
            buffer.sequence[placed] = operation
            placed += 1
    for source in range(placed if objective >= SPREAD else 0):  # that needs them in time
        place, operation = source, buffer.sequence[source]
        while place and buffer.start[buffer.sequence[place - 1], 1] > buffer.start[operation, 1]:
            buffer.sequence[place] = buffer.sequence[place - 1]
            place -= 1
        buffer.sequence[place] = operation
    for job in range(shop.jobs):
        last = queues[job, sizes[job] - 1]
        for p in range(shop.points):
            buffer.job_free[job, p] = buffer.start[last, p] + shop.held[last, p]
    return measure(shop, terms, buffer, objective)


@numba.njit(cache=True)
def anneal(state, objective, order, best, least, temperature, moves):
    """Make some moves, and return the least cost so far and the mean rise."""
    shop, terms, buffer, queues, sizes, start = state
    cost = cost_of(shop, terms, buffer, queues, sizes, start, order, objective)
    tried, rises, rise_count = order.copy(), 0.0, 0
    for _ in range(moves):
        a, b = np.random.randint(len(order)), np.random.randint(len(order))
        if np.random.random() < 0.5:
            tried[a], tried[b] = tried[b], tried[a]
        else:
            step = 1 if b > a else -1
            for place in range(a, b, step):
                tried[place], tried[place + step] = tried[place + step], tried[place]
        new = cost_of(shop, terms, buffer, queues, sizes, start, tried, objective)
        rises, rise_count = rises + max(new - cost, 0), rise_count + (new > cost)
        is_taken = new - cost <= -temperature * np.log(1 - np.random.random())
        for place in range(min(a, b), max(a, b) + 1):
            order[place] = tried[place] = tried[place] if is_taken else order[place]
        cost = new if is_taken else cost
        if cost < least:
            least = cost
            best[:] = order
    return least, rises / max(rise_count, 1)


@numba.njit(cache=True)
def seed_kernels(seed):
    np.random.seed(seed)


def solve(instance, objective, seconds, seed, hot=HOT, cold=COLD):
    """Return the checked value of the best schedule."""
    shop, code = shop_of(instance), list(OBJECTIVES).index(objective)
    resources = shop.jobs + shop.first_machine[-1]
    queues = np.zeros((resources, max(shop.jobs, shop.stages) + 1), np.int64)
    terms, buffer = terms_of(instance, shop), empty_buffer(shop)
    state = shop, terms, buffer, queues, np.zeros(resources, np.int64), np.zeros(3)
    order = np.random.default_rng(seed).permutation(np.flatnonzero(shop.visited))
    best, moves = order.copy(), max(30_000 // len(order), 20)
    seed_kernels(seed)
    least, rise = anneal(state, code, order, best, np.inf, 0.0, 200)

    began = time.perf_counter()
    while (share := (time.perf_counter() - began) / seconds) < 1:
        temperature = rise * hot * (cold / hot) ** share
        least, now = anneal(state, code, order, best, least, temperature, moves)
        rise = rise or now  # the start may lie on a plateau
    anneal(state, code, best, best.copy(), least, 0.0, 0)
    schedule = buffered_schedule(instance, shop, terms, buffer)
    check(instance, schedule.records(), {objective: schedule.objectives[objective]})
    return schedule.objectives[objective]
