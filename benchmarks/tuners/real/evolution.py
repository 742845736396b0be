"""SciPy's differential evolution on IOH's BBOB functions, with each generation evaluated at once.

The cost is the distance to the optimum after a number of evaluations.
"""

import ioh
from scenario import Scenario, first_of, real, whole
from scipy.optimize import differential_evolution

DIMENSION, EVALUATIONS = 6, 1500
FUNCTIONS = (3, 6, 7, 8, 10, 13, 15, 17, 19, 21)
SOLVED = 1e-8

PARAMETERS = {
    "base": first_of("best1", "rand1", "best2", "rand2", "randtobest1", "currenttobest1"),
    "crossover": first_of("bin", "exp"),
    "popsize": whole(3, 40, log=True, default=15),
    "least_mutation": real(0.1, 1, default=0.5),
    "dither": real(0, 0.9, default=0.5),
    "recombination": real(0, 1, default=0.7),
    "init": first_of("latinhypercube", "halton", "random"),
}


def cost(params, instance, seed, report=None):
    """`report` gets the distance and the evaluations after each generation."""
    problem = ioh.get_problem(FUNCTIONS[instance % len(FUNCTIONS)], instance, DIMENSION)

    def evaluate(columns):
        values, state = problem(columns.T.tolist()), problem.state
        if report:
            report(max(state.current_best.y - problem.optimum.y, SOLVED), state.evaluations)
        return values

    found = differential_evolution(
        evaluate,
        [(-5, 5)] * DIMENSION,
        strategy=params["base"] + params["crossover"],
        maxiter=EVALUATIONS // (DIMENSION * params["popsize"]) - 1,
        mutation=(params["least_mutation"], params["least_mutation"] + params["dither"]),
        **{name: params[name] for name in ("popsize", "recombination", "init")},
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=seed,
    )
    return max(float(found.fun) - problem.optimum.y, SOLVED)


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(300, 1))
