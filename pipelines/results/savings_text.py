"""What stopping runs early has saved."""

from typing import NamedTuple

from shoptune.pipelines.formatting import count
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.evaluation.outcome import Status
from shoptune.tuning.evaluation.stop_rule import STOP


class Savings(NamedTuple):
    """What stopping has saved in the tuning runs.

    Attributes:
        pruned: How many the search has stopped, and `abandoned` how many the target gave up.
        steps: How many they spent, and `full_steps` how many as many full runs would have.
    """

    runs: int
    pruned: int
    abandoned: int
    steps: float
    full_steps: float


def savings_in(ledger: Ledger) -> Savings | None:
    """Without `steps`, the longest run counts as a full one. None if nothing could be stopped."""
    runs = ledger.history.in_order(TUNING)
    statuses = [run.outcome.status for run in runs]
    if not (Status.ABANDONED in statuses or any(STOP in run.trial.context for run in runs)):
        return None
    spent = [run.outcome.steps for run in runs if run.outcome.steps is not None]
    length = parse_target(ledger.metadata.target).anytime.steps or max(spent, default=0)
    pruned, abandoned = statuses.count(Status.PRUNED), statuses.count(Status.ABANDONED)
    return Savings(len(runs), pruned, abandoned, sum(spent), len(spent) * length)


def savings_lines(savings: Savings | None) -> list[str]:
    if savings is None:
        return []
    lines, runs = [], count(savings.runs, "tuning run")
    stopped = f"{savings.pruned:,}" if savings.pruned else "none"
    if savings.pruned or not savings.abandoned:
        lines.append(f"The search stopped {stopped} of {runs} early.")
    if savings.abandoned:
        lines.append(
            f"The target itself pruned {savings.abandoned:,} of {runs}. Those have no cost, and "
            "weigh as failures do."
        )
    if savings.steps != savings.full_steps:
        share = 1 - savings.steps / savings.full_steps
        lines.append(
            f"Tuning took {savings.steps:,.10g} steps, {abs(share):.0%} "
            f"{'fewer' if share >= 0 else 'more'} than so many full runs would have."
        )
    return [" ".join(lines)]
