"""The columns that stand for a categorical factor in a linear model."""

from collections.abc import Hashable, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats


def indicators(column: Sequence[Hashable], levels: Sequence[Hashable]) -> Floats:
    """Return a column for each level, with 1 in the rows that have it, centred on its mean.

    In a row whose level is None the factor is switched off, and all its columns are 0. So the
    effects of a conditional factor are nested in those of the factors that switch it.
    """
    has_level = np.array([[own == level for level in levels] for own in column], float)
    is_on = has_level.any(axis=1, keepdims=True)
    shares = has_level.sum(axis=0) / max(is_on.sum(), 1)
    centred: Floats = is_on * (has_level - shares)
    return centred


def contrasts(column: Sequence[Hashable]) -> Floats:
    """Return the indicators of all levels but the first, which follows from them."""
    levels = [level for level in dict.fromkeys(column) if level is not None]
    return indicators(column, levels)[:, 1:]
