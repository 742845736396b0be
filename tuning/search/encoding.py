"""A space as the unit cube, in which surrogates and mutations work on many points at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from shoptune.tuning.array_types import Floats, Mask
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space

# A number on which others depend is looked at in this many steps, to tell what is switched on.
CONTROL_STEPS = 16


class UnitCubeEncoder:
    """A point has a fraction for each tuned parameter, and NaN for one that is switched off.

    Attributes:
        counts: How many choices each unordered parameter has; 0 for the others.
        controls: Whether another parameter's condition or bounds mention this one.
        owners: For each feature, the parameter that it describes.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.names = space, space.tuned
        self._parameters = [space.parameters[name] for name in self.names]
        needed = {name for parameter in space.parameters.values() for name in parameter.needs}
        self.counts = np.array([len(p.options) if p.unordered else 0 for p in self._parameters])
        self.controls = np.array([name in needed for name in self.names])
        self.owners = np.repeat(np.arange(len(self.names)), np.where(self.counts, self.counts, 2))
        self._steps = np.array([len(p.options) or CONTROL_STEPS for p in self._parameters])
        self._masks: dict[bytes, Mask] = {}
        self._points: dict[Config, list[float]] = {}

    def points(self, configs: Sequence[Config]) -> Floats:
        for config in (config for config in configs if config not in self._points):
            self._points[config] = [
                parameter.fraction_of(config[name], config) if name in config else np.nan
                for name, parameter in zip(self.names, self._parameters, strict=True)
            ]
        return np.array([self._points[config] for config in configs]).reshape(-1, len(self.names))

    def config(self, point: Floats) -> Config | None:
        """Return the configuration at a point without NaN, or None if it is forbidden."""
        fractions = dict(zip(self.names, point.tolist(), strict=True))
        return self.space.build(
            lambda name, parameter, chosen: parameter.at(fractions[name], chosen)
        )

    def masked(self, points: Floats) -> Floats:
        """Put NaN where a parameter is switched off."""
        if not self.controls.any():
            return points
        cells = np.minimum(points * self._steps, self._steps - 1).astype(np.int32) * self.controls
        return np.where([self._active(cell) for cell in cells], points, np.nan)

    def features(self, points: Floats) -> Floats:
        """Describe a number by its centred value and whether it is off, and a choice one-hot."""
        columns = []
        for fractions, count in zip(points.T, self.counts, strict=True):
            if count:
                chosen = np.minimum(np.floor(fractions * count), count - 1)
                columns += [0.5 * (chosen == option) for option in range(count)]
            else:
                columns += [np.nan_to_num(fractions - 0.5), 0.3 * np.isnan(fractions)]
        return np.array(columns).T

    def _active(self, cell: NDArray[np.int32]) -> Mask:
        if (key := cell.tobytes()) not in self._masks:
            fractions = dict(zip(self.names, (cell + 0.5) / self._steps, strict=True))

            def pick(name: str, parameter: Parameter, chosen: Values) -> Value:
                return parameter.at(float(fractions[name]), chosen)

            chosen = self.space.choose(pick) or {}
            if len(self._masks) > 100_000:
                self._masks.clear()
            self._masks[key] = np.array([name in chosen for name in self.names])
        return self._masks[key]
