"""A table as text, CSV and LaTeX. In each, what users wrote stays text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from statistics import median
from typing import Self

from shoptune.pipelines.formatting import number
from shoptune.tuning.stats.records import AnovaRow

ROWS_A_PAGE = 50
_UNKNOWN_TO_LATEX = re.compile("[^ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýčćěłńřśšžżČŁŠŽ]")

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
    """Rows of texts and numbers, in which None is an empty cell.

    Attributes:
        is_plotted: It holds the points of a figure, and is given only as CSV.
        is_aligned: The numbers of a column have one count of decimals, as in a paper.
    """

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    is_plotted: bool = False
    is_aligned: bool = False

    @classmethod
    def stacked(cls, name: str, key: str, tables: Mapping[str, "Table"], caption: str) -> Self:
        """Put tables with one header below each other, with their labels in a first column."""
        header = [key, *next(iter(tables.values())).header]
        rows = [(label, *row) for label, table in tables.items() for row in table.rows]
        return cls(name, header, rows, caption)

    def without_empty_columns(self) -> Self:
        kept = [any(cell is not None for cell in column) for column in zip(*self.rows, strict=True)]
        rows = [list(compress(row, kept)) for row in self.rows]
        return replace(self, header=list(compress(self.header, kept)), rows=rows)

    @property
    def is_long(self) -> bool:
        """Whether it needs more than a page."""
        return len(self.rows) > ROWS_A_PAGE

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds numbers only."""
        return [
            all(isinstance(row[column], int | float | None) for row in self.rows)
            for column in range(len(self.header))
        ]

    @property
    def shown(self) -> list[list[str]]:
        if self.is_aligned:
            return list(map(list, zip(*map(_aligned, zip(*self.rows, strict=True)), strict=True)))
        return [list(map(_shown, row)) for row in self.rows]

    def as_csv(self) -> str:
        rows = ([_no_formula(cell) for cell in row] for row in [self.header, *self.rows])
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue()

    def as_latex(self) -> str:
        """Return a tabular for the package booktabs, or if it is long a longtable."""
        head, *body = (
            " & ".join(as_latex_text(cell) for cell in row) + r" \\"
            for row in [self.header, *self.shown]
        )
        columns = "".join("r" if numeric else "l" for numeric in self.numeric)
        kind, rule = (
            ("longtable", r"\midrule\endhead") if self.is_long else ("tabular", r"\midrule")
        )
        lines = [rf"\begin{{{kind}}}{{{columns}}}", r"\toprule", head, rule, *body]
        return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}", ""])


def anova_table(rows: Sequence[AnovaRow]) -> Table:
    cells = [
        (r["source"], r["df"], r["ss"], r["f"], r["p"], round(100 * r["share"], 1)) for r in rows
    ]
    return Table("anova", ["source", "df", "sum of squares", "F", "p", "share, %"], cells)


def as_latex_text(text: str) -> str:
    """A letter that pdfLaTeX lacks becomes a Greek symbol, a bare letter, or its code."""
    return _UNKNOWN_TO_LATEX.sub(_symbol, text.translate(_LATEX))


def _symbol(match: re.Match[str]) -> str:
    letter = match[0]
    if greek := re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(letter, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return bare.translate(_LATEX) if bare.isprintable() and bare else f"(U+{ord(letter):04X})"


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return (
            f"{cell:,.0f}"
            if 1e5 <= abs(cell) < 1e12
            else number(cell, 5 if abs(cell) >= 100 else 4)
        )
    return "" if cell is None else str(cell)


def _aligned(column: Sequence[object]) -> list[str]:
    """Give two decimals, or more if the column's usual size would have under three digits."""
    sizes = [abs(cell) for cell in column if isinstance(cell, float) and cell]
    if not sizes or not 1e-4 <= median(sizes) <= max(sizes) < 1e12:
        return list(map(_shown, column))
    is_whole = not any(size % 1 for size in sizes)
    decimals = 0 if is_whole else max(2, 2 - math.floor(math.log10(median(sizes))))
    return [f"{c:z.{decimals}f}" if isinstance(c, float) else _shown(c) for c in column]


def _no_formula(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if risky else cell
