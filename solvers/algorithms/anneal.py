"""Our own solver for every objective and feature: annealing, with a decoder that fills gaps."""

import math

import numpy as np

from shoptune.instances.model import plain
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.annealing import pursuit
from shoptune.solvers.annealing.episodes import Episodes
from shoptune.solvers.annealing.setup import Settings, keyed, reads_of
from shoptune.solvers.kernels.annealing import annealer
from shoptune.solvers.kernels.annealing.sequencing import improve_tour
from shoptune.solvers.kernels.annealing.timetable import empty_timetable, key_count, place_up_to
from shoptune.solvers.kernels.jit import compiling, is_compiled
from shoptune.solvers.kernels.measures import agreement_index
from shoptune.solvers.kernels.pareto import archive_of
from shoptune.solvers.kernels.population import Population
from shoptune.solvers.kernels.rng import seeded
from shoptune.solvers.kernels.run import Run
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.parameters import Number
from shoptune.solvers.solution import Details


def anneal(run: Run, **settings: float) -> Details:
    """Start from dispatching rules, and anneal until the budget is spent or the bound is met."""
    episodes, aim = Episodes(run, Settings(**settings)), run.aim
    episodes.make_starts()
    if aim.seeks_front:
        pursuit.for_a_front(episodes)
    elif aim.least_share + aim.mean_share > 0:
        pursuit.by_compromise(episodes)
    else:
        pursuit.in_turn(episodes)

    is_proven = bool((run.best.values[0] <= episodes.bounds).all())
    bound = run.best.values[0, 0] if is_proven else episodes.exact_bounds[0]
    sign = list(OBJECTIVES.values())[aim.objectives[0]].sign
    return {
        "status": "optimal" if is_proven else "feasible",
        "bound": plain(sign * bound + 0.0) if len(aim.objectives) == 1 else None,
    }


def _decode(run: Run, population: Population, member: int) -> None:
    table, keys = empty_timetable(run.shop), population.keys[member]
    operations = int(run.shop.visited.sum())
    place_up_to(run.shop, table, population.orders[member], keys, operations, math.inf)
    annealer.read_schedule(run, table, keys, max(reads_of(run.aim.objectives), annealer.SEQUENCE))


def _compile(run: Run) -> None:
    """Compile the kernels by a tiny run, and import what the bound on setup costs needs."""
    if len(run.terms.setup_cost):
        import scipy.optimize  # noqa: F401
    if is_compiled(annealer.anneal):
        return
    with compiling():
        front = archive_of(keyed(run, len(run.front.members.values)))
        trial = run._replace(
            rng=seeded(0),
            max_evaluations=3,
            evaluations=np.zeros(1, np.int64),
            best=keyed(run, 1),
            front=front,
            curve=run.curve.copy(),
        )
        episodes = Episodes(trial, USUAL)
        episodes.make_starts()
        for kernel, afresh in ((annealer.anneal, False), (episodes.on_priorities, True)):
            episodes.run_one(
                kernel, episodes.focus(), until=1.0, enough=episodes.bounds, afresh=afresh
            )
        agreement_index(0.0, 0.0, 0.0, 0.0, 0.0)
        improve_tour(trial.rng, np.zeros((1, 1)), np.zeros((1, 1), np.int64), np.arange(1), 0)


# The study in benchmarks/calibrate_anneal.py has found no better values than these defaults.
ANNEAL = Algorithm(
    name="anneal",
    search=anneal,
    compile=_compile,
    keys=key_count,
    decode=_decode,
    evaluations=100_000,
    parameters={
        "heat": Number(default=0.25, range=(0.02, 3), limits=(1e-6, 1000), log=True),
        "heat_growth": Number(default=0.3, range=(0, 0.8), limits=(0, 2)),
        "cooling": Number(default=0.1, range=(0.01, 0.7), limits=(1e-6, 1), log=True),
        "length": Number(default=300.0, range=(20, 5000), limits=(0.01, 10**6), log=True),
        "reach": Number(default=0.85, range=(0.4, 0.98)),
        "swaps": Number(default=2.0, range=(0.2, 10), limits=(0, 1000), log=True),
        "job_moves": Number(default=0.1, range=(0.01, 2), limits=(0, 1000), log=True),
        "job_swaps": Number(default=0.1, range=(0.01, 2), limits=(0, 1000), log=True),
        "rebuilds": Number(default=0.03, range=(0.01, 2), limits=(0, 1000), log=True),
        "sorting": Number(default=0.03, range=(0.003, 0.5), limits=(0, 1000), log=True),
        "key_moves": Number(default=0.3, range=(0.02, 2), limits=(0, 1000), log=True),
        "patience": Number(default=0.15, range=(0.02, 3), limits=(1e-6, 10**6), log=True),
        "guidance": Number(default=1.5, range=(0.1, 10), limits=(0, 1000), log=True),
        "pilot": Number(default=0.08, range=(0.02, 0.2), limits=(0.001, 0.4), log=True),
        "delta": Number(default=0.25, range=(0, 0.6)),
        "priority_heat": Number(default=1.0, range=(0.1, 10), limits=(0, 1000), log=True),
    },
    takes_pareto=True,
)
USUAL = Settings(**{name: float(value) for name, value in ANNEAL.complete({}).items()})
