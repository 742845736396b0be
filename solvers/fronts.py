"""Measures of Pareto fronts. A front has a row for each point, with every objective minimised."""

from collections.abc import Sequence

import moocore
import numpy as np

from shoptune.instances.fuzzy import Floats

# Hypervolume counts up to this point, where the ideal is 0 and the nadir 1.
REFERENCE = 1.1


def balanced_member(front: Floats) -> int:
    """Return the row whose worst objective is best, each scaled to the front's own range."""
    regret = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    return int(np.lexsort((regret.sum(axis=1), regret.max(axis=1)))[0])


def non_dominated(points: Floats) -> list[int]:
    """Return the rows that no other dominates, each value once, by rising first objective."""
    distinct, rows = np.unique(points.round(9), axis=0, return_index=True)
    return list(rows[moocore.is_nondominated(distinct)].tolist())


def normalised(front: Floats, ideal: Floats, nadir: Floats) -> Floats:
    return (front - ideal) / np.where(nadir > ideal, nadir - ideal, np.maximum(abs(ideal), 1))


def hypervolume(front: Floats) -> float:
    """Return the volume that a normalised front dominates, as a share of the ideal point's."""
    return float(moocore.hypervolume(front, ref=REFERENCE) / REFERENCE ** front.shape[1])


def igd_plus(front: Floats, reference: Floats) -> float:
    """Return the mean distance by which the front falls short of each reference point."""
    return float(moocore.igd_plus(front, ref=reference))


def diversity(front: Floats) -> float:
    """Return the root of the summed squared ranges (noori-darvish-2011, equation 47)."""
    return float(np.linalg.norm(np.ptp(front, axis=0)))


def spacing(front: Floats) -> float:
    """Return how unevenly consecutive points lie, with 0 for evenly (equation 48)."""
    gaps = np.linalg.norm(np.diff(front[np.lexsort(front.T[::-1])], axis=0), axis=1)
    return float(abs(gaps - gaps.mean()).mean() / gaps.mean()) if gaps.any() else 0.0


def quality(fronts: Sequence[Floats]) -> list[int]:
    """Count the points of each front that no point of any front dominates."""
    kept = moocore.is_nondominated(np.vstack(fronts), keep_weakly=True)
    ends = np.cumsum([len(front) for front in fronts])[:-1]
    return [int(part.sum()) for part in np.split(kept, ends)]
