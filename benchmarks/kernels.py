"""Schedules and evaluations a second, beside straightforward Numba and pymoo."""

import time

import numba
import numpy as np
import reference
from common import Results

import shoptune
from shoptune.instances.generators import fuzzified
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.decoding import new_run
from shoptune.solvers.kernels.decoders import DECODERS, NON_DELAY, decode
from shoptune.solvers.kernels.measures import MAKESPAN, MEAN_COMPLETION, measure
from shoptune.solvers.task import Task

SIZES = ("8x8", "20x20", "30x9", "100x20")
DELTA = 0.25


def instances():
    for size in SIZES:
        (given,) = shoptune.load_instances(f"jafari-2012:{size}:1")
        crisp = shoptune.Instance(processing=given.modal_times)
        yield from ((f"{size} crisp", crisp), (f"{size} fuzzy", fuzzified(crisp)))


@numba.njit(_nrt=False)
def ours(shop, buffer, orders, decoder):
    for order in orders:
        decode(shop, buffer, order, decoder, DELTA)


@numba.njit
def straightforward(times, starts, orders, decoder):
    for order in orders:
        if decoder < NON_DELAY:
            reference.in_order(times, order, starts)
        else:
            reference.pfgt(times, order, 0.0 if decoder == NON_DELAY else DELTA, starts)


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def decoder_speed(instance, decoder):
    """Time ours and the baseline in turn, eleven times, and take the medians."""
    run, size = new_run(instance, Task(solver="pso"), {}, 0), instance.jobs * instance.machines
    times = np.broadcast_to(instance.times, (instance.jobs, instance.machines, 3)).copy()
    starts, code = np.zeros(times.shape), list(DECODERS).index(decoder)
    count = max(2, 2_000_000 // size**2 if code >= NON_DELAY else 200_000 // size)
    orders = np.random.default_rng(0).random((count, size)).argsort(axis=1)
    pairs = [
        (
            seconds(ours, run.shop, run.buffer, orders, code),
            seconds(straightforward, times, starts, orders, code),
        )
        for _ in range(11)
    ]
    assert (run.buffer.start[:, 0] == starts[..., 0].ravel()).all()
    fast, plain = np.median(pairs, axis=0)
    return {"rate": count / fast, "ratio": plain / fast}


def algorithm_speed(instance, solver):
    """Give the evaluations in a second, and the share by which that budget is overrun."""
    never_gives_up = {"patience": 10**7} if solver == "tabu" else {}
    result = shoptune.solve(instance, solver=solver, seconds=1, params=never_gives_up)
    return {"rate": result.evaluations / result.seconds, "overrun": result.seconds - 1}


@numba.njit
def evaluate_all(run, orders, values):
    for row in range(len(orders)):
        decode(run.shop, run.buffer, orders[row], run.decoder, run.delta)
        values[row, 0] = measure(run.shop, run.terms, run.buffer, MAKESPAN)
        values[row, 1] = measure(run.shop, run.terms, run.buffer, MEAN_COMPLETION)


def speed_over_pymoos(instance):
    """Give pymoo's NSGA-II our compiled decoder for a whole population, and no duplicate check."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    class OpenShop(Problem):
        def __init__(self, instance):
            size = instance.jobs * instance.machines
            super().__init__(n_var=size, n_obj=2, xl=0, xu=size - 1, vtype=int)
            self.run = new_run(instance, Task(solver="nsga2"), {"decoder": "semi-active"}, 0)

        def _evaluate(self, x, out, *_, **__):
            out["F"] = np.empty((len(x), 2))
            evaluate_all(self.run, np.ascontiguousarray(x, np.int64), out["F"])

    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(0.5),
    }
    problem, algorithm = OpenShop(instance), NSGA2(100, eliminate_duplicates=False, **operators)
    minimize(problem, algorithm, ("n_eval", 100))
    theirs = 2000 / seconds(minimize, problem, algorithm, ("n_eval", 2000))
    result = shoptune.solve(
        instance, solver="nsga2", objective="makespan,mean_completion", evaluations=20_000
    )
    return result.evaluations / result.seconds / theirs


if __name__ == "__main__":
    decoders, algorithms, pymoo = map(Results, ("decoders", "algorithms", "pymoo"))
    heuristics = [name for name, each in ALGORITHMS.items() if "decoder" in each.parameters]
    for name, instance in instances():
        for decoder in DECODERS:
            decoders.get((name, decoder), decoder_speed, instance, decoder)
        for solver in heuristics:
            algorithms.get((name, solver), algorithm_speed, instance, solver)
        pymoo.get((name,), speed_over_pymoos, instance)
