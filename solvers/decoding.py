"""The Python side of the kernels: setting up a run, and turning an order into a schedule."""

from collections.abc import Mapping

import numpy as np

from shoptune.instances.model import Instance
from shoptune.solvers.kernels.decoders import DECODERS, decode
from shoptune.solvers.kernels.jit import Ints
from shoptune.solvers.kernels.measures import Terms, measure, terms_of
from shoptune.solvers.kernels.pareto import archive_of
from shoptune.solvers.kernels.population import blank
from shoptune.solvers.kernels.rng import seeded
from shoptune.solvers.kernels.run import CURVE_SPANS, UNLIMITED, Run
from shoptune.solvers.kernels.shop import ScheduleBuffer, Shop, empty_buffer, shop_of
from shoptune.solvers.objectives import OBJECTIVES
from shoptune.solvers.parameters import Value
from shoptune.solvers.rules import aim_of
from shoptune.solvers.solution import Schedule
from shoptune.solvers.task import Task

FRONT_CAPACITY = 200


def new_run(instance: Instance, task: Task, params: Mapping[str, Value], seed: int) -> Run:
    shop = shop_of(instance)
    size, objectives = instance.jobs * instance.machines, len(task.objective)
    keys = task.algorithm.keys(shop)
    rows = FRONT_CAPACITY + 1 if objectives > 1 else 1
    evaluations = task.evaluations or task.algorithm.evaluations
    return Run(
        shop=shop,
        terms=terms_of(instance, shop, task.former_mean),
        buffer=empty_buffer(shop),
        aim=aim_of(task),
        decoder=DECODERS.index(str(params.get("decoder", "anticipatory"))),
        delta=float(params.get("delta", 0)),
        rng=seeded(seed),
        max_evaluations=UNLIMITED if task.seconds else evaluations,
        evaluations=np.zeros(1, np.int64),
        clock=np.zeros(1),
        best=blank(1, size, objectives, keys),
        front=archive_of(blank(rows, size, objectives, keys)),
        curve=np.zeros((CURVE_SPANS, 1 + objectives)),
    )


def schedule_of(instance: Instance, run: Run, order: Ints) -> Schedule:
    """Decode an order with the run's decoder."""
    decode(run.shop, run.buffer, order, run.decoder, run.delta)
    return buffered_schedule(instance, run.shop, run.terms, run.buffer)


def buffered_schedule(
    instance: Instance, shop: Shop, terms: Terms, buffer: ScheduleBuffer
) -> Schedule:
    """Copy a schedule out of a decoder's buffer, and measure every objective that applies."""
    shape = (instance.jobs, instance.machines)
    start = buffer.start[:, : shop.points].reshape(*shape, -1).copy()
    copy = (buffer.machine - shop.first_machine[shop.stage_of]) * shop.visited
    objectives = {
        name: objective.sign * measure(shop, terms, buffer, code) + 0.0
        for code, (name, objective) in enumerate(OBJECTIVES.items())
        if objective.applies_to(instance)
    }
    return Schedule(start, start + instance.times, copy.reshape(shape), instance.visits, objectives)
