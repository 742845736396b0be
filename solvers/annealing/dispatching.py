"""Orders of operations from dispatching rules, among which `anneal` chooses its start."""

from collections.abc import Iterator

import numpy as np

from shoptune.solvers.kernels.decoders import NON_DELAY, decode
from shoptune.solvers.kernels.jit import Ints
from shoptune.solvers.kernels.run import Run, running

# The non-delay decoder's time grows with the square of the operations.
MAX_NON_DELAY = 5000


def dispatched_orders(run: Run) -> Iterator[Ints]:
    """Yield each rule's priorities as they are, and then its non-delay schedule's order."""
    shop, terms = run.shop, run.terms
    times = shop.expected_held + shop.setup
    work = times.reshape(shop.jobs, shop.stages).sum(axis=1)
    load = times.reshape(shop.jobs, shop.stages).sum(axis=0) / np.diff(shop.first_machine)
    by_job = [
        terms.due + work / shop.jobs,  # the earliest due date
        work / np.maximum(terms.completion_weight, 1e-9),  # the weighted shortest job
        np.maximum(terms.due, work) / np.maximum(terms.tardiness_weight, 1e-9),  # modified due date
        -work,  # the most work
    ]
    priorities = [np.lexsort((-load[shop.stage_of], each[shop.job_of])) for each in by_job]
    priorities += [np.argsort(times, kind="stable"), np.argsort(-times, kind="stable")]
    for order in priorities:
        yield order
        if len(order) <= MAX_NON_DELAY and running(run):
            decode(shop, run.buffer, order, NON_DELAY, 0.0)
            yield run.buffer.sequence.copy()
