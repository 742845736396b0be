"""Our own makespan solver: beam search and clause learning take turns, and share the best schedule.

The beam search soon finds short schedules, even in large shops. Clause learning finds the ones that
it misses in small shops, and proves that there is no shorter one.
"""

from shoptune.instances.model import Instance
from shoptune.solvers.algorithm import Algorithm
from shoptune.solvers.kernels.beam_walk import Walk, WalkSettings, new_walk, offer, walk_on
from shoptune.solvers.kernels.jit import compile_for, compiling, is_compiled
from shoptune.solvers.kernels.learning.graph import count_rivals
from shoptune.solvers.kernels.learning.grid import grid_for
from shoptune.solvers.kernels.learning.learner import Learner, compile_kernels
from shoptune.solvers.kernels.rng import seeded
from shoptune.solvers.kernels.run import Run, evaluate, running
from shoptune.solvers.parameters import Choice, Number
from shoptune.solvers.solution import Details, status_and_bound

# The evaluations that the beam search has to itself at first, and those of a turn.
HEAD_START, TURN = 500, 200
# So many of the learner's steps for each operation take about as long as an evaluation.
STEPS_AN_OPERATION = 2
# Clause learning gets nowhere with more pairs of operations that share a job or a machine.
MAX_RIVALS = 20_000
LEARNS = "learning > 0"


def auto(
    run: Run,
    width: int,
    growth: float,
    cushion: float,
    noise: float,
    haste: float,
    keep: float,
    allowance: float,
    patience: int,
    merging: float,
    learning: float,
    decay: float,
    restart: int,
    clauses: int,
) -> Details:
    """Search until the budget is spent or the best schedule meets the bound."""
    settings = WalkSettings(
        width, growth, cushion, noise, haste, keep, allowance, patience, merging
    )
    walk = new_walk(run, settings)
    grid = grid_for(run.shop.expected_held.reshape(run.shop.jobs, run.shop.stages))
    bound, tolerance = walk.load, grid.tolerance if learning else 0.0

    walk_on(run, walk, bound + tolerance, HEAD_START)
    if (
        learning
        and _is_open(run, bound + tolerance)
        and 0 < count_rivals(grid.lengths) <= MAX_RIVALS
    ):
        learner = Learner(grid, decay=decay, conflicts=restart, capacity=clauses)
        _take_turns(run, walk, learner, learning, bound + tolerance)
        bound = max(bound, learner.bound)
    # On fuzzy times the learner's bound, which is that of the expected times, may not be met yet.
    walk_on(run, walk, bound + tolerance, run.max_evaluations)
    return status_and_bound(float(run.best.values[0, 0]), bound, grid.tolerance)


def _take_turns(run: Run, walk: Walk, learner: Learner, share: float, goal: float) -> None:
    """Give the learner its share of the evaluations."""
    steps, charged = STEPS_AN_OPERATION * len(run.shop.setup), 0
    while _is_open(run, goal) and not learner.finished:
        made = int(run.evaluations[0])
        if charged > share * made:
            walk_on(run, walk, goal, made + TURN)
            continue
        left = run.max_evaluations - made
        learner.follow(run.best.orders[0], run.best.values[0, 0])
        order = learner.search(min(left, TURN) * steps, run.clock)
        cost = min(max(learner.steps // steps - charged, 1), left if order is None else left - 1)
        run.evaluations[0] += cost
        charged += cost
        if order is not None:
            offer(run, walk, order)


def _is_open(run: Run, goal: float) -> bool:
    return running(run) and run.best.values[0, 0] > goal


def _compile(run: Run) -> None:
    if not is_compiled(walk_on):
        with compiling():
            compile_kernels()
            settings = WalkSettings(1, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1, 1.0)
            walk = new_walk(run._replace(rng=seeded(0)), settings)
            walk_on(run, walk, 0.0, 0)
        compile_for(evaluate, run, walk.state, 0)


def _suits(instance: Instance, objectives: tuple[str, ...]) -> bool:
    plain = not instance.filled("setup").any() and instance.filled("copies").max() == 1
    return plain and objectives == ("makespan",)


# The defaults are the result of the studies `tuned-auto` and `tuned-auto-learning`.
AUTO = Algorithm(
    name="auto",
    search=auto,
    compile=_compile,
    evaluations=100_000,
    parameters={
        "width": Number(default=75, range=(10, 1000), limits=(1, 10**5), log=True),
        "growth": Number(default=1.2956, range=(1, 2), limits=(1, 10)),
        "cushion": Number(default=0.00019677, range=(1e-5, 0.05), limits=(1e-9, 10), log=True),
        "noise": Number(default=0.47195, range=(0.01, 5), limits=(0, 100), log=True),
        "haste": Number(default=-1.0, range=(-1, 1), limits=(-10, 1)),
        "keep": Number(default=1.0, range=(0.3, 1)),
        "allowance": Number(default=0.061223, range=(0.001, 1), limits=(0, 100), log=True),
        "patience": Number(default=405, range=(10, 3000), limits=(1, 10**9), log=True),
        "merging": Number(default=1.0, range=(0, 1)),
        "learning": Number(default=0.5, range=(0.05, 0.95), former=0.0),
        "decay": Number(default=0.999, range=(0.8, 0.999), limits=(0.5, 1), when=LEARNS),
        "restart": Number(default=5000, range=(20, 5000), limits=(1, 10**9), log=True, when=LEARNS),
        "clauses": Number(
            default=3000, range=(500, 20_000), limits=(1, 50_000), log=True, when=LEARNS
        ),
        "stand_in": Choice(default="anneal", choices=("anneal", "pso"), tuned=False, former="pso"),
    },
    takes_pareto=True,
    suits=_suits,
)
