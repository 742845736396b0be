"""The modular CMA-ES on IOH's BBOB functions.

The cost is the decimal logarithm of the distance to the optimum after a number of evaluations,
counted from 1e-9 and kept from 1 to 12.
"""

import math

import ioh
import numpy as np
from modcma import c_maes
from scenario import Scenario, first_of, real, switches, whole

from shoptune.tuning.evaluation.aggregation import Aggregation

DIMENSION, EVALUATIONS = 8, 3500
FUNCTIONS = (2, 6, 7, 8, 9, 10, 11, 12, 13, 14)
WORST = 12

MODULES = switches(
    off="active elitist orthogonal sample_sigma sequential_selection threshold_convergence"
) | {
    "bound_correction": first_of("NONE", "MIRROR", "COTN", "SATURATE", "TOROIDAL"),
    "matrix_adaptation": first_of("COVARIANCE", "MATRIX", "SEPARABLE", "CHOLESKY", "CMSA", "NONE"),
    "mirrored": first_of("NONE", "MIRRORED", "PAIRWISE"),
    "restart_strategy": first_of("NONE", "RESTART", "IPOP", "BIPOP"),
    "sample_transformation": first_of(
        "GAUSSIAN", "SCALED_UNIFORM", "LAPLACE", "LOGISTIC", "CAUCHY", "DOUBLE_WEIBULL"
    ),
    "ssa": first_of("CSA", "TPA", "MSR", "XNES", "MXNES", "LPXNES", "PSR"),
    "weights": first_of("DEFAULT", "EQUAL", "EXPONENTIAL"),
}
# The solver works its learning rates out, unless it is given them.
RATES = {
    "cs": (0.05, 0.9, 0.35),
    "cc": (0.05, 0.9, 0.45),
    "c1": (0.005, 0.3, 0.05),
    "cmu": (0.005, 0.5, 0.04),
}
PARAMETERS = MODULES | {
    "lambda0": whole(4, 60, log=True, default=8),
    "parents": real(0.15, 0.5, default=0.5),
    "sigma0": real(0.1, 5, log=True, default=2),
    "rates": first_of("own", "given"),
    **{
        name: real(low, high, log=True, default=default, when="rates == 'given'")
        for name, (low, high, default) in RATES.items()
    },
}


def cost(params, instance, seed, report=None):
    """`report` gets the cost so far, and the evaluations, after each fifty of them."""
    modules = c_maes.parameters.Modules()
    for name in MODULES:
        kind, value = type(getattr(modules, name)), params[name]
        setattr(modules, name, value == "on" if kind is bool else getattr(kind, value))
    problem = ioh.get_problem(FUNCTIONS[instance % len(FUNCTIONS)], instance, DIMENSION)
    c_maes.utils.set_seed(seed)
    settings = c_maes.parameters.Settings(
        DIMENSION,
        modules,
        budget=EVALUATIONS,
        mu0=max(1, int(params["parents"] * params["lambda0"])),
        x0=np.zeros(DIMENSION),
        lb=problem.bounds.lb,
        ub=problem.bounds.ub,
        **{name: params[name] for name in ("lambda0", "sigma0", *RATES) if name in params},
    )

    def within_budget(point):  # the solver finishes its last generation, however large
        if (made := problem.state.evaluations) >= EVALUATIONS:
            return math.inf
        if report and made and made % 50 == 0:
            report(_cost_so_far(problem), made)
        return problem(point)

    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(within_budget)
    return _cost_so_far(problem)


def _cost_so_far(problem):
    distance = problem.state.current_best_internal.y
    return min(math.log10(max(distance, 1e-8)) + 9, WORST) if math.isfinite(distance) else WORST


SCENARIO = Scenario(
    PARAMETERS, cost, aggregation=Aggregation(aggregate="mean"), train=range(1, 61), test=(400, 1)
)
