"""Saved views of MLflow's table of runs, which are JSON in the tags of an experiment."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import JsonValue

Chart = dict[str, JsonValue]

VIEW_TAG = "mlflow.sharedViewState."
_SECTION = "shoptune"


def metric(name: str) -> str:
    return f"metrics.`{name}`"


def param(name: str) -> str:
    return f"params.`{name}`"


def tag(name: str) -> str:
    return f"tags.`{name}`"


def parallel_chart(params: Sequence[str], metric_name: str) -> Chart:
    chosen: Chart = {"selectedParams": list(params), "selectedMetrics": [metric_name]}
    return {"type": "PARALLEL", "showAllRuns": True, **chosen}


def scatter_chart(param_name: str, metric_name: str) -> Chart:
    return {
        "type": "SCATTER",
        "xaxis": {"key": param_name, "type": "PARAM"},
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
        order_by: A column. The default is the newest run first.
        hidden_charts: Metrics that are not to get the chart which the UI adds for each.
    """

    filter: str
    columns: Sequence[str]
    order_by: str | None = None
    charts: Sequence[Chart] = ()
    hidden_charts: Sequence[str] = ()

    def as_json(self, name: str, moment: int) -> str:
        state: dict[str, object] = {
            "searchFilter": self.filter,
            "orderByKey": self.order_by or "attributes.start_time",
            "orderByAsc": self.order_by is not None,
            "selectedColumns": self.columns,
            "columnOrder": self.columns,
            "runsHiddenMode": "SHOW_ALL",
        }
        times = {"createdAt": moment, "updatedAt": moment}
        return json.dumps({"name": name, **times, "state": json.dumps(state | self._charts())})

    def _charts(self) -> dict[str, object]:
        if not self.charts:
            return {}
        hidden: list[Chart] = [
            {"type": "BAR", "metricKey": key, "deleted": True} for key in self.hidden_charts
        ]
        common = {"metricSectionId": _SECTION, "deleted": False, "isGenerated": False}
        section = {"uuid": _SECTION, "name": "Charts", "display": True, "isReordered": True}
        return {
            "compareRunCharts": [
                {"uuid": f"{_SECTION}-{number}", **common, **chart}
                for number, chart in enumerate([*self.charts, *hidden])
            ],
            "compareRunSections": [section | {"deleted": False, "isGenerated": False}],
            "isAccordionReordered": True,
        }
