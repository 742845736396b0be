"""What `analyze` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from shoptune.pipelines.formatting import columns, number, paragraphs, require_picture
from shoptune.pipelines.inputs.experiment_table import Level
from shoptune.pipelines.results.frames import response_frame
from shoptune.tuning.stats.records import AnovaRow
from shoptune.tuning.taguchi.analysis import ResponseTable


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A response table.

    Attributes:
        best: The best level of each factor, without those that are switched off there.
        effects: The mean response by factor and level; in an unbalanced table, by least squares.
        responses: The statistic of each experiment, in the table's order.
        predicted: The response at the best levels, if the factors' effects add up.
        anova: If asked for, each source's `df`, `ss`, `f`, `p` and `share` of the variation.
        left_out: A sentence for each part of the table that was not used, such as empty cells.
        notes: A sentence for each way in which the table is no plain orthogonal design.
    """

    best: dict[str, Level]
    effects: dict[str, dict[str, float]]
    responses: list[float]
    predicted: float
    anova: list[AnovaRow]
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _table: ResponseTable

    def frame(self) -> pd.DataFrame:
        """Return a row for each level of each factor."""
        best = {name: str(level) for name, level in self.best.items()}
        return response_frame(self._table, best)

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the main effects into a PNG, SVG or PDF file."""
        import matplotlib as mpl  # a slow import

        from shoptune.pipelines.results.report import figures

        require_picture(Path(path))
        best = {name: str(level) for name, level in self.best.items()}
        with mpl.rc_context(figures.STYLE):
            figures.main_effects(self._table, best).savefig(path, dpi=140)

    def summary(self) -> str:
        """Return what `shoptune analyze` prints."""
        table = self._table
        rows = [
            (
                table.rank[f],
                f,
                self.best.get(f, "(off)"),
                number(table.delta[f], 4),
                ", ".join(f"{k}: {v:.4g}" for k, v in means.items()),
            )
            for f, means in sorted(self.effects.items(), key=lambda item: table.rank[item[0]])
        ]
        better = "lower" if table.statistic == "mean" else "higher"
        return paragraphs(
            [
                [
                    f"The factors of {len(self.responses)} experiments, by their effect on the "
                    f"response {table.statistic} ({better} is better):",
                    *columns([("rank", "factor", "best level", "range", "mean by level"), *rows]),
                    f"At the best levels, the predicted response is {number(self.predicted, 4)}.",
                ],
                ["Analysis of variance:", *_anova_lines(self.anova)] if self.anova else [],
                [*self.notes, *self.left_out],
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `shoptune analyze --json` prints."""
        table = self._table
        own = {key: value for key, value in vars(self).items() if key != "_table"}
        return own | {"statistic": table.statistic, "delta": table.delta, "rank": table.rank}


def _anova_lines(rows: Sequence[AnovaRow]) -> list[str]:
    cells = [
        (
            r["source"],
            r["df"],
            number(r["ss"], 4),
            number(r["f"], 4),
            number(r["p"], 2),
            f"{r['share']:.1%}",
        )
        for r in rows
    ]
    return columns([("source", "df", "sum of squares", "F", "p", "share"), *cells])
