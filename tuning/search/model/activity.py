"""Which parameters are switched on, for many points of the unit cube at once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from shoptune.tuning.array_types import Floats, Ints, Mask
from shoptune.tuning.space.space import Space

# A real or log-scale number on which others depend is looked at in this many steps.
CONTROL_STEPS = 16
REMEMBERED = 10_000


class Activity:
    """Parameters whose conditions mention the same others form a branch, and are decided together.

    A wide space has countless patterns of conditions, but each of its branches has few.

    Args:
        values: How many evenly spaced values each tuned parameter has, or else 0.
    """

    def __init__(self, space: Space, values: Ints) -> None:
        steps = np.where(values, values, CONTROL_STEPS)
        by_needs: dict[frozenset[str], list[str]] = defaultdict(list)
        for name in space.tuned:
            if needs := space.parameters[name].needs:
                by_needs[frozenset(needs)].append(name)
        self._branches = [_Branch(space, names, steps) for names in by_needs.values()]

    def at(self, points: Floats) -> Mask:
        active = np.ones(points.shape, bool)
        for branch in self._branches:
            active[:, branch.places] = branch.at(points)
        return active


class _Branch:
    def __init__(self, space: Space, names: Sequence[str], steps: Ints) -> None:
        above = _ancestors(space, names)
        self._space = Space({name: space.parameters[name] for name in [*sorted(above), *names]})
        self._names, self._controls = names, [name for name in space.tuned if name in above]
        self.places = [space.tuned.index(name) for name in names]
        self._control_places = [space.tuned.index(name) for name in self._controls]
        self._steps = steps[self._control_places]
        self._remembered = lru_cache(REMEMBERED)(self._in_cell)

    def at(self, points: Floats) -> Mask:
        cells = np.minimum(points[:, self._control_places] * self._steps, self._steps - 1)
        rows = [self._remembered(*cell) for cell in cells.astype(int).tolist()]
        return np.array(rows, bool).reshape(len(points), len(self._names))

    def _in_cell(self, *cell: int) -> list[bool]:
        middles = ((np.array(cell) + 0.5) / self._steps).tolist()
        fractions = dict(zip(self._controls, middles, strict=True))
        chosen = self._space.choose(
            lambda name, parameter, earlier: parameter.at(fractions.get(name, 0.5), earlier)
        )
        return [name in (chosen or {}) for name in self._names]


def _ancestors(space: Space, names: Iterable[str]) -> set[str]:
    parents = {parent for name in names for parent in space.parameters[name].needs}
    return parents | _ancestors(space, parents) if parents else parents
