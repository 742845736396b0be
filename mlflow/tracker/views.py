"""Saved views of MLflow's table of runs, which are JSON in the tags of an experiment."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import JsonValue

Chart = dict[str, JsonValue]

VIEW_TAG = "mlflow.sharedViewState."
# What a server of MLflow 3.1 or earlier takes in an experiment's tag.
MAX_LENGTH = 5000
_FEW_COLUMNS = 6
# Keys of a view for which the UI of MLflow 2 has no defaults.
_OLDER_DEFAULTS: dict[str, object] = {
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "groupsExpanded": {},
    "autoRefreshEnabled": True,
}
# The two columns that every view has.
_NAME, _STATUS_AND_AGE = "attributes.`Run Name`", "runDateAndNestInfo"


def metric(name: str) -> str:
    return f"metrics.`{name}`"


def param(name: str) -> str:
    return f"params.`{name}`"


def tag(name: str) -> str:
    return f"tags.`{name}`"


def parallel_chart(params: Sequence[str], metric_name: str) -> Chart:
    chosen: Chart = {"selectedParams": list(params), "selectedMetrics": [metric_name]}
    return {"type": "PARALLEL", "showAllRuns": True, **chosen}


def scatter_chart(name: str, metric_name: str, kind: Literal["PARAM", "METRIC"] = "PARAM") -> Chart:
    """Plot a metric against a parameter, or against another metric."""
    return {
        "type": "SCATTER",
        "xaxis": {"key": name, "type": kind},
        "yaxis": {"key": metric_name, "type": "METRIC"},
    }


def line_chart(metric_name: str) -> Chart:
    return {
        "type": "LINE",
        "metricKey": metric_name,
        "selectedMetricKeys": [metric_name],
        "lineSmoothness": 0,
        "xAxisKey": "step",
        "yAxisKey": "metric",
        "scaleType": "linear",
        "xAxisScaleType": "linear",
        "range": {},
    }


@dataclass(frozen=True, kw_only=True)
class View:
    """The runs that match a filter, as a table or as charts.

    Attributes:
        columns: Each with its width in pixels.
        age_width: The default leaves room for the status alone.
        order_by: A column. The default is the newest run first, each under its parent.
        charts: By the title of their section.
        hidden_charts: Metrics that are not to get the chart which the UI adds for each.
    """

    filter: str
    columns: Mapping[str, int]
    name_width: int = 230
    age_width: int = 44
    order_by: str | None = None
    charts: Mapping[str, Sequence[Chart]] = field(default_factory=dict)
    hidden_charts: Sequence[str] = ()

    def as_json(self, name: str, moment: int) -> str:
        """Write it both ways: as `state` for today's UI, and key by key for older ones.

        If that is too long for an older server, the latter loses its charts, and then columns.
        """
        widths = {_NAME: self.name_width, _STATUS_AND_AGE: self.age_width, **self.columns}
        table: dict[str, object] = {
            "searchFilter": self.filter,
            "orderByKey": self.order_by or "attributes.start_time",
            "orderByAsc": self.order_by is not None,
            "selectedColumns": list(self.columns),
            "runsHiddenMode": "SHOW_ALL",
        }
        state = table | self._charts() | {"columnOrder": list(widths), "columnWidths": widths}
        packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
        saved = {
            "name": name,
            "createdAt": moment,
            "updatedAt": moment,
            "state": f"deflate;{packed}",
        }
        few_columns = table | {"selectedColumns": list(self.columns)[:_FEW_COLUMNS]}
        for older in (table | self._charts(), table, few_columns):
            if (
                len(text := json.dumps(saved | _OLDER_DEFAULTS | older, separators=(",", ":")))
                <= MAX_LENGTH
            ):
                break
        return text

    def _charts(self) -> dict[str, object]:
        if not self.charts:
            return {}
        ours: Chart = {"deleted": False, "isGenerated": False}
        sections, cards = [], list[Chart]()
        for title, charts in self.charts.items():
            layout = {"display": True, "isReordered": True, "columns": min(len(charts), 2)}
            sections.append({"uuid": title, "name": title, **layout, **ours})
            cards += [{**chart, **ours, "metricSectionId": title} for chart in charts]
        hidden: Chart = {"type": "BAR", "deleted": True, "metricSectionId": title}
        cards += [{**ours, **hidden, "metricKey": key} for key in self.hidden_charts]
        return {
            "compareRunCharts": [{"uuid": f"card-{n}", **card} for n, card in enumerate(cards)],
            "compareRunSections": sections,
            "isAccordionReordered": True,
            "runListHidden": True,
        }
