"""PyVRP on routing with time windows. The cost is the distance after a number of iterations.

The ranges of the neighbourhood and of the perturbation end at their defaults, since more of either
is more work in an iteration.
"""

import warnings
from functools import cache
from itertools import count

import numpy as np
import pyvrp
from pyvrp import search
from pyvrp.stop import MaxIterations
from scenario import Scenario, real, switches, whole

CLIENTS, ITERATIONS = 50, 60

OPERATORS = switches(
    on="Relocate2 Swap11 Swap21 Swap22 SwapTails", off="Relocate3 Swap31 Swap32 Swap33"
)
PARAMETERS = (
    OPERATORS
    | switches(on="exhaustive_on_best symmetric_proximity")
    | {
        "history_length": whole(1, 1000, log=True, default=300),
        "num_iters_no_improvement": whole(5, 200_000, log=True, default=150_000),
        "solutions_between_updates": whole(1, 1000, log=True, default=500),
        "penalty_increase": real(1, 5, default=1.5),
        "penalty_decrease": real(0.05, 1, default=0.9),
        "target_feasible": real(0.05, 0.95, default=0.65),
        "feas_tolerance": real(0, 0.3, default=0.05),
        "min_penalty": real(0.01, 1, log=True, default=0.1),
        "max_penalty": real(1, 100_000, log=True, default=100_000),
        "weight_wait_time": real(0, 2, default=0.2),
        "num_neighbours": whole(3, 50, log=True, default=50),
        "min_perturbations": whole(1, 10, default=1),
        "max_perturbations": whole(10, 25, default=25),
    }
)


@cache
def routing(number):
    rng, model = np.random.default_rng(number), pyvrp.Model()
    points = np.vstack([[500, 500], rng.integers(0, 1000, (CLIENTS, 2))])
    places = [model.add_location(x, y) for x, y in points.tolist()]
    model.add_depot(places[0])
    model.add_vehicle_type(CLIENTS, capacity=200)
    for place in places[1:]:
        opens, load = int(rng.integers(0, 4000)), int(rng.integers(5, 40))
        model.add_client(place, load, service_duration=50, tw_early=opens, tw_late=opens + 1200)
    for start, point in zip(places, points, strict=True):
        for end, length in zip(places, np.linalg.norm(points - point, axis=1), strict=True):
            model.add_edge(start, end, round(length), round(length))
    return model.data()


def cost(params, instance, seed, report=None):
    """A solution that is not feasible counts as a trip to each client alone.

    `report` gets the best distance after each iteration.
    """
    values = {name: {"on": True, "off": False}.get(v, v) for name, v in params.items()}

    def given(names):
        return {name: values[name] for name in names.split()}

    settings = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(
            **given("num_iters_no_improvement history_length exhaustive_on_best")
        ),
        penalty=pyvrp.PenaltyParams(
            **given("solutions_between_updates penalty_increase penalty_decrease"),
            **given("target_feasible feas_tolerance min_penalty max_penalty"),
        ),
        neighbourhood=search.NeighbourhoodParams(
            **given("weight_wait_time num_neighbours symmetric_proximity")
        ),
        perturbation=search.PerturbationParams(**given("min_perturbations max_perturbations")),
        operators=[search.Relocate1, *(getattr(search, op) for op in OPERATORS if values[op])],
    )
    data, iterations, has_ended = routing(instance), count(), MaxIterations(ITERATIONS)
    worst = 2 * int(data.distance_matrix(0)[0].sum())

    def stop(best):
        if report:
            report(min(best, worst), next(iterations))
        return has_ended(best)

    with warnings.catch_warnings(action="ignore"):  # about penalties that reach their bound
        found = pyvrp.solve(data, stop, seed, False, params=settings)
    return found.cost() if found.is_feasible() else worst


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(200, 1))
