"""The algorithms, one to a module."""

from dataclasses import replace

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.algorithms.anneal import ANNEAL
from shoptune.solvers.algorithms.auto import AUTO
from shoptune.solvers.algorithms.dem import DEM
from shoptune.solvers.algorithms.em import EM
from shoptune.solvers.algorithms.mopso import CMOPSO, PMOPSO
from shoptune.solvers.algorithms.nsga2 import NSGA2
from shoptune.solvers.algorithms.pso import PSO
from shoptune.solvers.algorithms.scatter import SCATTER
from shoptune.solvers.algorithms.tabu import TABU
from shoptune.solvers.errors import SolverError, unknown
from shoptune.solvers.exact import EXACT

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (TABU, SCATTER, NSGA2, PMOPSO, CMOPSO, DEM, EM, PSO, EXACT, ANNEAL, AUTO)
}


def algorithm_named(name: str) -> Algorithm:
    """A name with a colon is that of a user's function. It decodes as `anneal` does."""
    if ":" in name:
        return replace(ANNEAL, name=name, parameters={}, is_own=True)
    if name.endswith(".py"):
        raise SolverError(f"name your algorithm's function too, as in {name}:FUNCTION")
    if name.lower() not in ALGORITHMS:
        raise unknown("solver", name, ALGORITHMS)
    return ALGORITHMS[name.lower()]
