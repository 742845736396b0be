"""What comes of one run."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from shoptune.tuning.space.suggestions import Suggestions


class Status(StrEnum):
    """How a run ended.

    Attributes:
        CAPPED: It was cut short at a bound, so its true cost is unknown and at least that.
        PRUNED: Its stop rule ended it, so it has no cost.
        ABANDONED: The target gave it up by a rule of its own. That weighs as a failure does.
        REJECTED: It failed, and thereby the target rules its configuration out.
        LOST: The machine failed. Such a run counts for nothing, and is made again.
    """

    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"
    CAPPED = "capped"
    PRUNED = "pruned"
    ABANDONED = "abandoned"
    REJECTED = "rejected"
    LOST = "lost"

    @property
    def shown(self) -> str:
        """The word for it in exports and in MLflow, where a rejection is a failure."""
        shown_as = {Status.REJECTED: Status.FAILED, Status.ABANDONED: Status.PRUNED}
        return shown_as.get(self, self).value

    @property
    def is_partial(self) -> bool:
        """Whether the search cut the run short, so that it measures nothing."""
        return self in (Status.CAPPED, Status.PRUNED)


# Values by step. Only the steps of a run's own curve, `reported`, need not be whole.
Curve = list[tuple[float, float]]

FAILED = (Status.FAILED, Status.TIMEOUT, Status.REJECTED)
# What a capped run is taken to cost, in bounds, unless runs that went on for longer tell more.
CAPPED_GUESS = 2.0
# The error of a run by which the target rules its configuration out.
REJECTED = "the cost is inf, which rejects the configuration"
# How the warnings of a run begin that a study's summary repeats.
DOUBTFUL_COST, DOUBTFUL_CALL = "the cost may be misread", "the call may be wrong"
_EXAMPLE = ". The line is "


@dataclass
class RunLog:
    """What a run did: its call, the end of its output, and what of it could not be stored."""

    call: str = ""
    stdout: str = ""
    stderr: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Outcome:
    """A run's result.

    Attributes:
        cost: None if the run failed or was ended at its time limit. A capped run has the bound that
            it reached, and so has one that kept to its limit by itself.
        curves: For some metrics, (step, value) as the run went on.
        steps: How many it spent, its short runs included. None for a target without steps.
        suggestions: The values that the target asked for as it ran, if it works that way.
        started: When the run began, in seconds since 1970.
        node: The Ray node that ran it.
        log: With `files`, which it wrote, only on its way to the ledger. They are read back apart.
        peak_bytes: The memory of its largest program, only on its way to the metrics.
    """

    status: Status = Status.OK
    cost: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    steps: float | None = None
    suggestions: Suggestions = field(default_factory=dict)
    error: str | None = None
    seconds: float = 0.0
    started: float = 0.0
    node: str = ""
    log: RunLog = field(default_factory=RunLog)
    files: dict[str, bytes] = field(default_factory=dict)
    peak_bytes: int = 0

    @property
    def failed(self) -> bool:
        return self.status in FAILED

    @property
    def is_good(self) -> bool:
        """Whether it shows that the target works. A timeout with a cost does."""
        return self.cost is not None and self.status is not Status.FAILED

    def as_lost(self, cause: str) -> "Outcome":
        return replace(self, status=Status.LOST, cost=None, metrics={}, curves={}, error=cause)

    def value(self, name: str) -> float | None:
        """Return the cost, a metric, or else under "seconds" the measured time."""
        if name == "cost":
            return self.cost
        return self.metrics.get(name, self.seconds if name == "seconds" else None)


def with_example(warning: str, line: str) -> str:
    """Add to a warning the line of output that it is about."""
    return f"{warning}{_EXAMPLE}{line!r}"


def kind_of_warning(warning: str) -> str:
    """Return what the warnings of several runs share, if they have one cause."""
    return warning.partition(_EXAMPLE)[0]


def is_about_the_result(warning: str) -> bool:
    return warning.startswith((DOUBTFUL_COST, DOUBTFUL_CALL))


def last_line(error: str) -> str:
    """Return the line of an error that as a rule names its cause."""
    return error.strip().rpartition("\n")[2][:200]
