"""A space as the unit cube, in which surrogates and mutations work on many points at once."""

from collections.abc import Callable, Sequence

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.search.model.activity import Activity
from shoptune.tuning.space.expressions import Values
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.parameter import Parameter, Value
from shoptune.tuning.space.space import Config, Space

# A number that has moved by this share of its range has changed as much as a choice.
FAR = 0.5
# More values than this are as good as continuous, and a float could not tell their places apart.
MAX_STRETCHES = 2**52


class UnitCubeEncoder:
    """A point has a fraction for each tuned parameter, and NaN for one that is switched off.

    Args:
        as_run: Gives a configuration's values in this space, where runs may have had others.

    Attributes:
        counts: How many choices each unordered parameter has; 0 for the others.
        controls: Whether another parameter's condition or bounds mention this one.
        owners: For each feature, the parameter that it describes.
        defaults: The point of the defaults, with NaN for a parameter that has none.
    """

    def __init__(self, space: Space, as_run: Callable[[Config], Config] = lambda c: c) -> None:
        self.space, self.names, self.as_run = space, space.tuned, as_run
        self._parameters = [space.parameters[name] for name in self.names]
        needed = {name for parameter in space.parameters.values() for name in parameter.needs}
        self.counts = np.array(
            [len(p.options) if p.unordered else 0 for p in self._parameters], int
        )
        self.controls = np.array([name in needed for name in self.names])
        self.owners = np.repeat(np.arange(len(self.names)), np.where(self.counts, self.counts, 2))
        self._choice_places = np.array([place for count in self.counts for place in range(count)])
        self._discrete = np.array([_equal_stretches(p) for p in self._parameters], int)
        self._activity = Activity(space, self._discrete)
        self._points: dict[Config, Floats] = {}
        self.defaults = np.array([_default_fraction(space, p) for p in self._parameters])

    def points(self, configs: Sequence[Config]) -> Floats:
        configs = list(map(self.as_run, configs))
        for config in configs:
            if config in self._points:
                continue
            fractions = [
                parameter.fraction_of(config[name], config) if name in config else np.nan
                for name, parameter in zip(self.names, self._parameters, strict=True)
            ]
            self._points[config] = np.array(fractions)
        return np.array([self._points[config] for config in configs]).reshape(-1, len(self.names))

    def config(self, point: Floats) -> Config | None:
        """Return the configuration at a point without NaN, or None if it is forbidden."""
        fractions = dict(zip(self.names, point.tolist(), strict=True))
        unchanged = dict(zip(self.names, (point == self.defaults).tolist(), strict=True))

        def pick(name: str, parameter: Parameter, chosen: Values) -> Value:
            if unchanged[name]:  # a default may have more digits than a value that is drawn
                return parameter.usual(chosen)
            return parameter.at(fractions[name], chosen)

        return self.space.build(pick)

    def filled(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Give each parameter that is off its default, or if it has none a random value."""
        points = np.where(np.isnan(points), self.defaults, points)
        return np.where(np.isnan(points), rng.random(points.shape), points)

    def snapped(self, points: Floats) -> Floats:
        """Move the fraction of each discrete value to the middle of its stretch."""
        steps = np.maximum(self._discrete, 1)
        middles = (np.minimum(np.floor(points * steps), steps - 1) + 0.5) / steps
        snapped = np.where(self._discrete > 0, middles, points)
        return np.where(abs(snapped - self.defaults) < 1e-9, self.defaults, snapped)

    def departures(self, points: Floats) -> Floats:
        """Return how far each parameter is from its default: 1 for another choice."""
        away = np.nan_to_num(abs(self.snapped(points) - self.defaults))
        departures: Floats = np.where(self.counts > 0, away > 0, away / FAR * np.sqrt(away / FAR))
        return departures

    def masked(self, points: Floats) -> Floats:
        """Put NaN where a parameter is switched off."""
        return np.where(self._activity.at(points), points, np.nan)

    def features(self, points: Floats) -> Floats:
        """Describe a number by its centred value and whether it is off, and a choice one-hot."""
        features = np.empty((len(points), len(self.owners)))
        of_choice, numbers = self.counts[self.owners] > 0, points[:, self.counts == 0]
        off = np.isnan(numbers)
        pairs = np.stack([np.where(off, 0, numbers - 0.5), 0.3 * off], axis=-1)
        features[:, ~of_choice] = pairs.reshape(len(points), 2 * numbers.shape[1])
        features[:, of_choice] = 0.5 * (self.indicators(points) == 1)
        return features

    def indicators(self, points: Floats) -> Floats:
        """Return a column for each choice of each parameter: 1 if it is made, and NaN if off."""
        chosen = np.minimum(np.floor(points * self.counts), self.counts - 1)
        chosen = np.repeat(chosen, self.counts, axis=1)
        return np.where(np.isnan(chosen), np.nan, chosen == self._choice_places)


class LearntEncoder:
    """Gives the encoder of a space that may still change."""

    def __init__(self, learnt: LearntSpace) -> None:
        self._learnt, self._encoder = learnt, UnitCubeEncoder(learnt.space, learnt.as_run)

    def now(self) -> UnitCubeEncoder:
        if self._encoder.space is not self._learnt.space:
            self._encoder = UnitCubeEncoder(self._learnt.space, self._learnt.as_run)
        return self._encoder


def _default_fraction(space: Space, parameter: Parameter) -> float:
    if not parameter.has_default:
        return np.nan
    usual = space.choose(lambda _, each, chosen: each.usual(chosen)) if parameter.dependent else {}
    if usual is None or (parameter.dependent and not parameter.is_active(usual)):
        return np.nan
    return parameter.fraction_of(parameter.usual(usual), usual)


def _equal_stretches(parameter: Parameter) -> int:
    """Return how many values a parameter has, if they are evenly spaced; otherwise 0."""
    if parameter.options:
        return len(parameter.options)
    if parameter.type != "int" or parameter.log or parameter.dependent or parameter.step:
        return 0
    low, high = parameter.bounds({})
    return int(high - low + 1) if high - low < MAX_STRETCHES else 0
