"""The volume that a front dominates. A front has a row for each point, and lower is better."""

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats, Ints, Mask

# The volume reaches beyond a front's worst values by this share of its range, and by this amount.
BEYOND_SHARE, BEYOND = 0.2, 0.05
# The boxes of a larger front of three, four or five objectives would be too many.
MOST_POINTS = {3: 40, 4: 20, 5: 12}


def reference_point(front: Floats) -> Floats:
    reference: Floats = front.max(axis=0) + BEYOND_SHARE * np.ptp(front, axis=0) + BEYOND
    return reference


def dominators(points: Floats, others: Floats) -> Ints:
    """Count for each point the others that dominate it."""
    others, points = others[None], points[:, None]
    counts: Ints = ((others <= points).all(axis=2) & (others < points).any(axis=2)).sum(axis=1)
    return counts


def front_of(points: Floats, most: int | None = None) -> list[int]:
    """Return the rows that no other dominates.

    Beyond `most` of them, those go that add the least volume, but last the best in an objective.
    """
    import moocore  # a slow import, which one objective never needs

    rows: list[int] = np.flatnonzero(moocore.is_nondominated(points)).tolist()
    if most is not None and len(rows) > most:
        spread = np.ptp(points[rows], axis=0)
        scaled = points / np.where(spread > 0, spread, 1)
        reference = reference_point(scaled[rows])
        while len(rows) > most:
            volumes = moocore.hv_contributions(scaled[rows], ref=reference)
            volumes[scaled[rows].argmin(axis=0)] += volumes.max()
            del rows[volumes.argmin()]
    return rows


class FreeRegion:
    """What a front does not dominate, cut into boxes.

    Args:
        further: It ends so far beyond the front's reference point.
        has_floor: For each objective, whether nothing can be better than the front's best.
    """

    def __init__(
        self, points: Floats, further: Floats | float = 0, has_floor: Mask | bool = False
    ) -> None:
        front = points[front_of(points, MOST_POINTS.get(points.shape[1]))]
        ideal = np.where(has_floor, front.min(axis=0), -np.inf)
        self._corners = np.vstack([ideal, front, reference_point(front) + further])
        # A box's ends are kept as rows of the corners, so each integral is worked out only once.
        lower, upper = np.array([[0], [len(front) + 1]])[..., None].repeat(front.shape[1], axis=2)
        for row in 1 + np.argsort(front[:, 0], kind="stable"):
            lower, upper = self._without(row, lower, upper)
        self._lower, self._upper = lower, upper

    def log_expected_gain(
        self, means: Floats, errors: Floats, slopes: Floats | None = None
    ) -> Floats:
        """Return the logarithm of the volume that independent normal points are expected to add.

        In a box that is a product over the objectives (Emmerich, Deutz and Klinkenberg, 2011).

        Args:
            slopes: For each objective, how fast the logarithm of the volume's density grows.
        """
        total = np.zeros((len(means), len(self._lower)))
        for column, ends in enumerate(self._corners.T):
            mean, error = means[:, [column]], errors[:, [column]]
            below = log_expected_improvement(ends - mean, error)
            below[:, np.isinf(ends)] = -np.inf
            lower, upper = self._lower[:, column], self._upper[:, column]
            outside = np.minimum(below[:, lower] - below[:, upper], -1e-300)
            total += below[:, upper] + np.log(-np.expm1(outside))
            if slopes is not None:
                total += slopes[column] * (mean.clip(ends[lower], ends[upper]) + ends[upper]) / 2
        logarithms: Floats = special.logsumexp(total, axis=1)
        return logarithms

    def _without(self, row: int, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
        """Cut what a corner dominates out of some boxes, one objective after the other."""
        point, columns = self._corners[row], np.arange(lower.shape[1])
        is_hit = (self._corners[upper, columns] > point).all(axis=1)
        lowers, uppers = [lower[~is_hit]], [upper[~is_hit]]
        lower, upper = lower[is_hit], upper[is_hit]
        for column in columns:
            is_cut = self._corners[lower[:, column], column] < point[column]
            lowers.append(lower[is_cut])
            uppers.append(np.where(columns == column, row, upper[is_cut]))
            lower[is_cut, column] = row
        return np.vstack(lowers), np.vstack(uppers)


def log_expected_improvement(gains: Floats, errors: Floats) -> Floats:
    """Return log E max(G, 0) for normal G. It stays exact in the tail (Ament et al., 2023)."""
    z = (gains / errors).clip(-1e4, 20)
    mills_ratio = np.sqrt(np.pi / 2) * special.erfcx(-z / np.sqrt(2))
    logarithms: Floats = np.log1p(z * mills_ratio) - z**2 / 2 - np.log(2 * np.pi) / 2
    return logarithms + np.log(np.maximum(errors, gains / 20))
