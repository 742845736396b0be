"""The response table of any table of experiments, be it unbalanced or conditional."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product
from typing import Self

import numpy as np

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.contrasts import indicators
from shoptune.tuning.taguchi.analysis import ResponseTable, Statistic, merit

MAX_COMBINATIONS = 100_000

# For each factor its level in each experiment, or None where it is switched off.
Columns = Mapping[str, Sequence[str | None]]
# A factor with one of its levels.
Setting = tuple[str, str]


@dataclass(frozen=True)
class MainEffects:
    """An additive model of the factors, fitted by least squares.

    Attributes:
        table: Each level's mean, adjusted for the levels of other factors that it met.
        orthogonal: Nothing needed adjusting, so those are the plain means.
        confounded: The factors whose effects the experiments cannot tell from those of others.
        off_under: For each conditional factor, the settings under which it was always off.
    """

    table: ResponseTable
    orthogonal: bool
    confounded: list[str]
    off_under: dict[str, list[Setting]]

    @classmethod
    def fit(
        cls,
        columns: Columns,
        levels: Mapping[str, Sequence[str]],
        responses: Floats,
        statistic: Statistic,
    ) -> Self:
        """`levels` lists each factor's levels in the order in which the table is to have them."""
        coded = {name: indicators(columns[name], levels[name]) for name in columns}
        orthogonal = all(abs(a.T @ b).max() < 1e-9 for a, b in combinations(coded.values(), 2))
        conditional = [name for name, column in columns.items() if None in column]
        if orthogonal and not conditional:
            rows = np.array([list(map(levels[name].index, columns[name])) for name in columns]).T
            table = ResponseTable.of(levels, rows, responses, statistic)
        else:
            table = _adjusted(columns, levels, coded, responses, statistic)
        off_under = {name: settings_that_switch_off(name, columns) for name in conditional}
        return cls(table, orthogonal, [] if orthogonal else _confounded(coded), off_under)

    def optimum(self) -> dict[str, str]:
        """Return the levels with the best prediction, without the factors that are off there.

        A level that switches other factors on is judged with those at their best.
        """
        table = self.table
        parents = list(dict.fromkeys(name for each in self.off_under.values() for name, _ in each))
        choices = islice(product(*(table.effects[name] for name in parents)), MAX_COMBINATIONS)
        candidates = (
            self._without_off(table.best | dict(zip(parents, choice, strict=True)))
            for choice in choices
        )
        return max(candidates, key=lambda levels: merit(table.predict(levels), table.statistic))

    def _without_off(self, levels: dict[str, str]) -> dict[str, str]:
        def is_on(name: str) -> bool:
            return not any(setting in levels.items() for setting in self.off_under.get(name, ()))

        return {name: level for name, level in levels.items() if is_on(name)}


def settings_that_switch_off(name: str, columns: Columns) -> list[Setting]:
    """List the levels of other factors at which a factor never has a level of its own."""
    found = []
    for other, column in columns.items():
        met = {level for level, own in zip(column, columns[name], strict=True) if own is not None}
        found += [(other, each) for each in dict.fromkeys(column) if each and each not in met]
    return found


def _adjusted(
    columns: Columns,
    levels: Mapping[str, Sequence[str]],
    coded: Mapping[str, Floats],
    responses: Floats,
    statistic: Statistic,
) -> ResponseTable:
    mean = float(responses.mean())
    fitted = np.linalg.lstsq(np.hstack(list(coded.values())), responses - mean, rcond=1e-10)[0]
    ends = np.cumsum([len(levels[name]) for name in coded])
    effects = {}
    for name, own in zip(coded, np.split(fitted, ends[:-1]), strict=True):
        by_row = coded[name] @ own
        of_level = dict(zip(columns[name], by_row.tolist(), strict=True))
        effects[name] = {level: mean + of_level.get(level, 0) for level in levels[name]}
    return ResponseTable(statistic, mean, effects)


def _confounded(coded: Mapping[str, Floats]) -> list[str]:
    def rank(names: Sequence[str]) -> int:
        return int(np.linalg.matrix_rank(np.hstack([coded[name] for name in names]), tol=1e-8))

    whole = rank(list(coded))
    return [
        name
        for name in coded
        if whole - rank([other for other in coded if other != name]) < rank([name])
    ]
