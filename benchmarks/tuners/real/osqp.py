"""OSQP on support vector machines, portfolios and random programs, to a fixed accuracy.

The cost is iterations, as PAR10. A new factorisation counts as some more of them.
"""

from functools import cache

import numpy as np
import osqp
from scenario import Scenario, first_of, real, whole
from scipy import sparse

from shoptune.tuning.evaluation.aggregation import Aggregation

CUT_OFF = 4000
FACTORISATION = 20

PARAMETERS = {
    "rho": real(1e-4, 100, log=True, default=0.1),
    "sigma": real(1e-9, 1, log=True, default=1e-6),
    "alpha": real(0.5, 1.99, default=1.6),
    "scaling": whole(0, 20, default=10),
    "rho_is_vec": first_of(1, 0),
    "adaptive_rho": first_of(1, 0),
    "adaptive_rho_interval": whole(5, 1000, log=True, default=50, when="adaptive_rho == '1'"),
    "adaptive_rho_tolerance": real(1.05, 50, log=True, default=5, when="adaptive_rho == '1'"),
}


def machine(rng, features=50, points=240):
    labels = rng.choice([-1, 1], (points, 1))
    data = _sparse(rng, points, features).toarray() * (1 + 0.5 * labels * rng.random(features))
    square = sparse.diags(np.r_[np.ones(features), np.zeros(points)])
    rows = sparse.bmat([[labels * data, sparse.eye(points)], [None, sparse.eye(points)]])
    linear = np.r_[np.zeros(features), np.full(points, 10 ** rng.uniform(-1, 1))]
    return square, linear, rows, np.repeat([1.0, 0], points), np.full(2 * points, np.inf)


def portfolio(rng, factors=30, assets=400):
    square = sparse.diags(np.r_[rng.random(assets) * factors**0.5, np.ones(factors)])
    rows = sparse.bmat(
        [
            [_sparse(rng, factors, assets), -sparse.eye(factors)],
            [np.ones((1, assets)), None],
            [sparse.eye(assets), None],
        ]
    )
    linear = np.r_[-rng.normal(size=assets) * 10 ** rng.uniform(-1, 0.5), np.zeros(factors)]
    low = np.r_[np.zeros(factors), 1, np.zeros(assets)]
    return square, linear, rows, low, np.r_[np.zeros(factors), 1, np.ones(assets)]


def program(rng, variables=70, constraints=210):
    root = _sparse(rng, variables, variables)
    square = 10 ** rng.uniform(-2, 0) * root @ root.T + 0.01 * sparse.eye(variables)
    rows = _sparse(rng, constraints, variables)
    return (
        square,
        rng.normal(size=variables),
        rows,
        -rng.random(constraints),
        rng.random(constraints),
    )


def _sparse(rng, rows, columns):
    return sparse.csc_matrix(rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.3))


@cache
def problem(number):
    kind = (machine, portfolio, program)[number % 3]
    square, linear, rows, low, high = kind(np.random.default_rng(number))
    return sparse.csc_matrix(square), linear, sparse.csc_matrix(rows), low, high


def cost(params, instance, seed):
    info = solved(params, instance, 1e-5)
    return info.iter + FACTORISATION * info.rho_updates if info.status == "solved" else None


def residual_and_iterations(params, instance, seed):
    """Here the tolerance is a parameter, and a run may end at the cut-off."""
    options = dict(params)
    info = solved(options, instance, options.pop("tolerance"))
    residual = max(info.prim_res, info.dual_res, 1e-12)
    return (residual, info.iter + FACTORISATION * info.rho_updates) if residual < 1e20 else None


def solved(params, instance, tolerance):
    solver = osqp.OSQP(algebra="builtin")
    options = {name: int(v) if isinstance(v, str) else v for name, v in params.items()}
    fixed = {
        "eps_abs": tolerance,
        "eps_rel": tolerance,
        "check_termination": 5,
        "max_iter": CUT_OFF,
    }
    solver.setup(*problem(instance), verbose=False, **options, **fixed)
    return solver.solve(raise_error=False).info


SCENARIO = Scenario(
    PARAMETERS,
    cost,
    aggregation=Aggregation(aggregate="mean", limit=CUT_OFF),
    train=range(1, 61),
    test=(300, 1),
)
