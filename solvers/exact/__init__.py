"""The papers' mixed-integer models, solved by CP-SAT, which is imported only when it is used."""

from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.parameters import Number

DEFAULT_SECONDS = 60.0

EXACT = Algorithm(
    name="exact",
    search=None,
    evaluations=0,
    parameters={"threads": Number(default=1, range=(1, 8), limits=(1, 256), tuned=False)},
    pareto=True,
)
