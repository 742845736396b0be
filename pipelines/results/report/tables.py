"""A table as text, CSV and LaTeX. In each, what users wrote stays text."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

from shoptune.pipelines.results.formatting import number

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


@dataclass(frozen=True)
class Table:
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds numbers only."""
        return [
            all(isinstance(row[column], int | float | None) for row in self.rows)
            for column in range(len(self.header))
        ]

    @property
    def shown(self) -> list[list[str]]:
        return [list(map(_shown, row)) for row in self.rows]

    def as_csv(self) -> str:
        rows = ([_no_formula(cell) for cell in row] for row in [self.header, *self.rows])
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue()

    def as_latex(self) -> str:
        """Return a tabular, for the package booktabs."""
        head, *body = (
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
            for row in [self.header, *self.shown]
        )
        columns = "".join("r" if numeric else "l" for numeric in self.numeric)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return (
            f"{cell:,.0f}"
            if 1e5 <= abs(cell) < 1e12
            else number(cell, 5 if abs(cell) >= 100 else 4)
        )
    return "" if cell is None else str(cell)


def _no_formula(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if risky else cell
