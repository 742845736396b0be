"""An independent check of schedules. It shares no code with the decoders and their objectives."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shoptune.instances.fuzzy import Floats
from shoptune.instances.model import Instance
from shoptune.solvers.errors import ScheduleError

Record = Mapping[str, Any]


class _Hold(NamedTuple):
    """An operation's hold on a job or a machine."""

    job: int
    machine: int
    begin: Floats
    end: Floats


def check(
    instance: Instance,
    schedule: Sequence[Record],
    claimed: Mapping[str, float],
    counts_skipped: bool = False,
) -> None:
    """Raise `ScheduleError` unless a schedule is feasible and has the objective values claimed."""
    actual = objective_values(instance, schedule)
    if counts_skipped:
        actual["mean_completion"] *= instance.visits.mean()
    for name, value in claimed.items():
        tolerance = 1e-5 if "agreement" in name else 1e-9 * max(actual["makespan"], 1)
        if not math.isclose(value, actual[name], rel_tol=1e-9, abs_tol=tolerance):
            raise ScheduleError(f"{name} is given as {value}, but the schedule has {actual[name]}")


def objective_values(instance: Instance, schedule: Sequence[Record]) -> dict[str, float]:
    """Check that a schedule is feasible, and work out every objective that applies."""
    by_job, by_machine = _holds(instance, schedule)
    done = np.zeros(instance.times.shape)
    for holds in by_job:
        for hold in holds:
            done[hold.job, hold.machine] = hold.end
    completion = done.max(axis=1)

    priority = instance.filled("completion_weights")
    values = {
        "makespan": _expect(completion.max(axis=0)),
        "mean_completion": _expect(done).sum() / max(instance.visits.sum(), 1),
        "weighted_completion": np.average(_expect(completion), weights=priority),
    }
    if instance.due is not None:
        lateness = completion - instance.due_dates[:, None]
        tardiness = _expect(lateness.clip(min=0))
        agreement = list(map(_agreement, completion, instance.due_windows))
        values |= {
            "mean_tardiness": tardiness.mean(),
            "weighted_tardiness": np.average(
                tardiness, weights=instance.filled("tardiness_weights")
            ),
            "earliness_tardiness": _expect(abs(lateness)).sum(),
            "min_agreement": min(agreement),
            "mean_agreement": np.mean(agreement),
        }
    if (cost := instance.setup_cost) is not None:
        pairs = [pair for holds in by_machine for pair in pairwise(holds)]
        values["setup_cost"] = sum(cost[one.machine, one.job, next_.job] for one, next_ in pairs)
    if instance.fuzzy:
        values["modal_makespan"] = completion[:, 1].max()
        values["spread"] = values["wide_spread"] = _spread(instance, by_job + by_machine)
    return {name: float(value) for name, value in values.items()}


def _holds(
    instance: Instance, schedule: Sequence[Record]
) -> tuple[list[list[_Hold]], list[list[_Hold]]]:
    """Check each operation, and return the holds on each job and on each machine in time order."""
    listed = sorted([entry["job"], entry["machine"]] for entry in schedule)
    if listed != np.argwhere(instance.visits).tolist():
        raise ScheduleError(
            "the schedule must list each job exactly once on each machine it visits"
        )

    setups, removals, copies = map(instance.filled, ("setup", "removal", "copies"))
    slack = 1e-10 * np.max([entry["end"] for entry in schedule], initial=1)
    holds: dict[str, list[_Hold]] = defaultdict(list)
    for entry in schedule:
        job, machine, copy = entry["job"], entry["machine"], entry.get("copy", 0)
        start, end = np.atleast_1d(entry["start"]), np.atleast_1d(entry["end"])
        duration, setup = instance.times[job, machine], setups[job, machine]
        where = f"job {job} on machine {machine}"
        if start.shape != duration.shape or (abs(end - start - duration) > slack).any():
            raise ScheduleError(f"{where} lasts {end - start}, but its time is {duration}")
        if (start - setup < -slack).any():
            raise ScheduleError(f"{where} begins before time 0")
        if not 0 <= copy < copies[machine]:
            raise ScheduleError(f"{where} uses copy {copy}, which does not exist")
        released = end + removals[job, machine]
        holds[f"job {job}"].append(_Hold(job, machine, start, released))
        holds[f"machine {machine}/{copy}"].append(_Hold(job, machine, start - setup, released))

    ordered = {resource: _in_order(resource, held, slack) for resource, held in holds.items()}
    return (
        [held for resource, held in ordered.items() if resource.startswith("job")],
        [held for resource, held in ordered.items() if resource.startswith("machine")],
    )


def _in_order(resource: str, holds: Iterable[_Hold], slack: float) -> list[_Hold]:
    """Sort the holds on a resource. Fuzzy ones must keep one order at all three points."""
    ordered = sorted(holds, key=lambda hold: (hold.begin + hold.end).sum())
    for one, following in pairwise(ordered):
        if (following.begin < one.end - slack).any():
            raise ScheduleError(
                f"{resource} is held twice at once: by job {one.job} on machine {one.machine}, "
                f"and by job {following.job} on machine {following.machine}"
            )
    return ordered


def _spread(instance: Instance, chains: Iterable[list[_Hold]]) -> float:
    """Return the longest path through the chains when operations last their half-widths."""
    before: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for chain in chains:
        for place, hold in enumerate(chain):
            before[hold.job, hold.machine] += [(h.job, h.machine) for h in chain[:place][-1:]]
    half_width, path = np.ptp(instance.times, axis=-1) / 2, dict[tuple[int, int], float]()
    for operation in TopologicalSorter(before).static_order():
        path[operation] = half_width[operation] + max(
            (path[o] for o in before[operation]), default=0
        )
    return max(path.values(), default=0)


def _expect(times: Floats) -> Any:
    return (times[..., 0] + 2 * times[..., times.shape[-1] // 2] + times[..., -1]) / 4


def _agreement(completion: Floats, window: Floats) -> float:
    """Integrate, level by level, how much of the completion lies under the due date."""
    low, mode, high = np.broadcast_to(completion, 3)
    wanted, latest = window
    if low == high:
        return 1.0 if low <= wanted else float(np.interp(low, [wanted, latest], [1, 0], right=0))
    level = np.linspace(0, 1, 2001)
    left, right = low + level * (mode - low), high - level * (high - mode)
    inside = (np.minimum(right, latest - level * (latest - wanted)) - left).clip(min=0)
    return float(np.trapezoid(inside) / np.trapezoid(right - left))
