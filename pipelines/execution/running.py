"""Putting together the parts that carry out a study, and running them."""

from collections.abc import Sequence
from contextlib import closing

from shoptune.pipelines.backends.contenders import ContendersBackend
from shoptune.pipelines.backends.target_backend import TargetBackend
from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.execution import first_runs
from shoptune.pipelines.execution.file_watch import FileWatch
from shoptune.pipelines.execution.monitor import Monitor
from shoptune.pipelines.execution.outage_watch import OutageWatch
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.contenders import ContendersCall
from shoptune.tuning.core.loop import run_to_end
from shoptune.tuning.core.scheduler import Scheduler
from shoptune.tuning.core.strategy import Step
from shoptune.tuning.errors import NoGoodRunError


def run_steps(
    ledger: Ledger,
    workload: Workload,
    placement: Placement,
    progress: Progress,
    steps: Sequence[Step],
    *,
    budget: Budget | None = None,
    expects_failures: bool = False,
) -> int:
    """Carry out the steps that the ledger lacks. Return how many runs could take place at once.

    The keyword arguments are those of `Monitor`.
    """
    history = ledger.history
    scheduler = Scheduler(steps, history, ledger.append)
    target: TargetBackend | ContendersBackend
    kind = ContendersBackend if isinstance(workload.target.call, ContendersCall) else TargetBackend
    with closing(kind(workload, placement, ledger.folder)) as target:
        is_study = ledger.metadata.kind == "study"
        backend = OutageWatch(
            FileWatch(target, ledger, workload), history, trusts_failures=not is_study
        )
        monitor = Monitor(
            ledger, workload, scheduler, target, backend, progress, budget, expects_failures
        )
        try:
            run_to_end(scheduler, backend, seconds=monitor.tuning_seconds, observe=monitor.observe)
        except NoGoodRunError:
            raise first_runs.first_failure(ledger, workload) from None
        if history.has_only_failures and not expects_failures:
            raise first_runs.first_failure(ledger, workload)
        return target.slots
