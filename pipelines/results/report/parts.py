"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from shoptune.pipelines.results.report.tables import Table


@dataclass(frozen=True)
class Picture:
    name: str
    figure: Figure
    caption: str


Part = str | Table | Picture


@dataclass(frozen=True)
class ReportSection:
    title: str
    parts: Sequence[Part] = field(default_factory=list)
