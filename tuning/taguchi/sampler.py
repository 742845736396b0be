"""An orthogonal design as an Optuna sampler."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from shoptune.tuning.errors import TuningError
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.taguchi.design import Design, Factor


class TaguchiSampler(BaseSampler):
    """Gives each trial the next row of an orthogonal array, and stops `optimize` after the last.

    A trial that was enqueued, or added with other values, uses up no row.

    Args:
        levels: The levels of each parameter. A tuple of names makes a compound factor, as in
            `{"size": [10, 20, 40], ("p1", "p2"): [(0.7, 0.1), (0.3, 0.5)]}`.
        array: An array's name, such as "L18", or "full". The default is the smallest that fits.
    """

    def __init__(
        self, levels: Mapping[Any, Sequence[Any]] | Design, *, array: str | None = None
    ) -> None:
        if not isinstance(levels, Design):
            levels = Design([Factor.of(names, values) for names, values in levels.items()], array)
        self._design = levels
        self._latest: tuple[object, int] = (None, 0)

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self._design)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Value]:
        return {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Value:
        row = self._design.row(self._rows_before(study, trial) % len(self))
        if param_name not in row:
            raise TuningError(f"the sampler has no levels for '{param_name}'")
        value = row[param_name]
        if isinstance(param_distribution, CategoricalDistribution):
            inside = value in param_distribution.choices
        else:
            inside = param_distribution.low <= value <= param_distribution.high
        if not inside:
            raise TuningError(
                f"the level {value!r} of {param_name} is outside {param_distribution}"
            )
        return value

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        row = self._rows_before(study, trial)
        if (row + 1) % len(self) == 0 and self._has_row(trial, row):
            with suppress(RuntimeError):  # raised under ask and tell, which has no loop to stop
                study.stop()

    def _rows_before(self, study: Study, trial: FrozenTrial) -> int:
        """Count from the study's own trials, so that processes which share it agree."""
        key = (study.study_name, trial.number, trial.datetime_start)
        known, rows = self._latest
        if known != key:
            rows = 0
            for earlier in study.get_trials(deepcopy=False)[: trial.number]:
                rows += self._has_row(earlier, rows)
            self._latest = (key, rows)
        return rows

    def _has_row(self, trial: FrozenTrial, row: int) -> bool:
        if trial.state == TrialState.WAITING or trial.system_attrs.get("fixed_params"):
            return False
        levels = self._design.row(row % len(self))
        return all(levels.get(name, value) == value for name, value in trial.params.items())
