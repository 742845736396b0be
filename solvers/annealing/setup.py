"""What annealing needs for a shop and its objectives: its moves, its arrays, and its units."""

import math
from dataclasses import dataclass

import numpy as np

from shoptune.solvers.kernels import measures
from shoptune.solvers.kernels.annealing import annealer
from shoptune.solvers.kernels.annealing.annealer import Search
from shoptune.solvers.kernels.annealing.timetable import empty_timetable, key_count
from shoptune.solvers.kernels.jit import Ints
from shoptune.solvers.kernels.population import Population, blank
from shoptune.solvers.kernels.run import Run


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The parameters of `anneal`, which docs/solvers.md describes."""

    heat: float
    heat_growth: float
    cooling: float
    length: float
    reach: float
    swaps: float
    job_moves: float
    job_swaps: float
    rebuilds: float
    sorting: float
    key_moves: float
    patience: float
    guidance: float
    pilot: float
    delta: float
    priority_heat: float


def keyed(run: Run, members: int) -> Population:
    """Return blank members with the keys that the gap-filling decoder reads."""
    return blank(members, len(run.shop.setup), len(run.aim.objectives), key_count(run.shop))


def new_search(run: Run, settings: Settings) -> Search:
    shop, reads = run.shop, reads_of(run.aim.objectives)
    operations = int(shop.visited.sum())
    mean_time = float(shop.expected_held.sum() + shop.setup.sum()) / max(operations, 1) or 1.0
    # Where an earlier start can do no harm, the first gap is always as good as any.
    gaps_may_harm = reads >= annealer.SEQUENCE
    is_parallel = shop.first_machine[-1] > shop.stages
    copies_matter = is_parallel and (gaps_may_harm or shop.points > 1 or shop.setup.any())
    of_orders = [settings.swaps, settings.job_moves, settings.job_swaps, settings.rebuilds]
    # Idle time lowers earliness, but other objectives may lose by it.
    has_idle_time = reads == annealer.IDLE_TIME
    idle_time_may_harm = has_idle_time and len(run.aim.objectives) > 1
    of_keys = [gaps_may_harm, copies_matter / 3, has_idle_time / 3]
    of_keys += [idle_time_may_harm, idle_time_may_harm / 2]
    shares = [1, *of_orders, settings.sorting, *(settings.key_moves * each for each in of_keys)]
    return Search(
        table=empty_timetable(shop),
        members=keyed(run, 2),
        operations=operations,
        reads=reads,
        mean_time=mean_time,
        has_whole_times=not ((shop.held % 1).any() or (shop.setup % 1).any()),
        move_shares=np.cumsum(shares),
        reach=settings.reach,
        patience=np.inf if gaps_may_harm else settings.patience * mean_time,
        scratch=np.zeros(len(shop.setup), np.int64),
    )


def reads_of(objectives: Ints) -> int:
    """Return how much of a schedule must be read to measure these objectives."""
    needs = {
        measures.MEAN_COMPLETION: annealer.OPERATIONS,
        measures.SETUP_COST: annealer.SEQUENCE,
        measures.SPREAD: annealer.SEQUENCE,
        measures.WIDE_SPREAD: annealer.SEQUENCE,
        measures.EARLINESS_TARDINESS: annealer.IDLE_TIME,
    }
    return max(needs.get(each, annealer.COMPLETIONS) for each in objectives.tolist())


def unit_of(run: Run, objective: int, mean_time: float) -> float:
    """Return about how much an objective changes if one job waits for one operation."""
    shop, terms = run.shop, run.terms
    match objective:
        case measures.EARLINESS_TARDINESS:
            return mean_time
        case measures.MEAN_COMPLETION:
            return mean_time / (shop.jobs * math.sqrt(shop.stages))
        case measures.MIN_AGREEMENT | measures.MEAN_AGREEMENT:
            return 1 / shop.jobs
        case measures.SETUP_COST if shop.jobs > 1:
            return float(terms.setup_cost[:, ~np.eye(shop.jobs, dtype=bool)].std()) or 1.0
        case measures.SPREAD | measures.WIDE_SPREAD:
            return float((shop.held[:, 2] - shop.held[:, 0]).mean() / 2 / np.sqrt(shop.jobs)) or 1.0
    return mean_time / shop.jobs
