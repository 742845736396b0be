"""The account of how the workers' time was spent."""

from typing import TypedDict


class WorkerTime(TypedDict):
    """The seconds that workers spent in runs, those that they had, and those on the clock."""

    busy: float
    available: float
    seconds: float


def busy_share(time: WorkerTime) -> float:
    return time["busy"] / time["available"]


def added(earlier: WorkerTime | None, later: WorkerTime) -> WorkerTime:
    if earlier is None:
        return later
    return WorkerTime(
        busy=earlier["busy"] + later["busy"],
        available=earlier["available"] + later["available"],
        seconds=earlier["seconds"] + later["seconds"],
    )
