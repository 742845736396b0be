"""The saved views of a study in the MLflow UI, and the links that open them."""

import time

from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.mlflow_names import FOLDER_TAG, KIND_TAG, ROLE_TAG, SHORTLIST_TAG
from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, milliseconds, safe_key
from shoptune.tracker.settings import experiment_link
from shoptune.tracker.views import (
    VIEW_TAG,
    View,
    line_chart,
    metric,
    parallel_chart,
    param,
    scatter_chart,
    tag,
)

TITLES = {
    "leaderboard": "Leaderboard",
    "all": "All configurations",
    "progress": "Progress",
    "charts": "Charts",
    "failed": "Failed runs",
    "studies": "Studies side by side",
}
WITH_CHARTS = ("progress", "charts")
# The most parameters that are shown: as columns, on parallel axes, and each in a chart of its own.
MAX_COLUMNS, MAX_AXES, MAX_SCATTERS = 20, 8, 4

_CONFIG_METRICS = ("rank", "score", "runs", "failed")
_STUDY_CURVES = ("best_score", "workers_busy", "failed")
_GAIN = ("gain", "gain_low", "gain_high")


def view_links(base: str, experiment_id: str, study_id: str) -> dict[str, str]:
    """Return the link to each view, by its title. The first is the leaderboard."""
    runs = experiment_link(base, experiment_id)
    return {
        title: f"{runs}&viewStateShareKey={_key(name, study_id)}"
        + ("&compareRunsMode=CHART" if name in WITH_CHARTS else "")
        for name, title in TITLES.items()
    }


def view_tags(
    metadata: Metadata, study_id: str, namespace: str, parameters: list[str]
) -> dict[str, str]:
    """Return the experiment's tags that hold a study's views. `parameters` lead in this order."""
    names = [safe_key(name) for name in parameters[:MAX_COLUMNS]]
    began = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(metadata.created))
    tags = {}
    for name, view in _views(study_id, namespace, names).items():
        title = TITLES[name] if name == "studies" else f"{TITLES[name]}, {began}"
        tags[VIEW_TAG + _key(name, study_id)] = view.as_json(title, milliseconds(metadata.created))
    return tags


def _views(study_id: str, namespace: str, names: list[str]) -> dict[str, View]:
    configs = f"{tag(PARENT_TAG)} = '{study_id}' AND {metric('rank')} > 0"
    params, rank = list(map(param, names)), metric("rank")
    columns = [tag(ROLE_TAG), *map(metric, _CONFIG_METRICS), *params]
    charts = [
        parallel_chart(names[:MAX_AXES], "score"),
        *(scatter_chart(name, "score") for name in names[:MAX_SCATTERS]),
    ]
    failures = [tag("reason"), tag("stage"), param("instance"), *params, tag("call")]
    outcome = [tag("state"), tag("verdict"), *map(metric, (*_GAIN, "best_score", "runs", "failed"))]
    return {
        "leaderboard": View(
            filter=f"{configs} AND {tag(SHORTLIST_TAG)} = 'yes'", columns=columns, order_by=rank
        ),
        "all": View(filter=configs, columns=columns, order_by=rank),
        "progress": View(
            filter=f"attributes.run_id = '{study_id}'",
            columns=outcome,
            charts=list(map(line_chart, _STUDY_CURVES)),
            hidden_charts=("runs", "p", *_GAIN),
        ),
        "charts": View(
            filter=configs,
            columns=columns,
            order_by=rank,
            charts=charts,
            hidden_charts=(*_CONFIG_METRICS, "mean_cost", "capped"),
        ),
        "failed": View(
            filter=f"{tag(KEY_TAG)} LIKE '{namespace}/run/%' AND attributes.status = 'FAILED'",
            columns=failures,
            order_by=tag("reason"),
        ),
        "studies": View(
            filter=f"{tag(KIND_TAG)} = 'study'",
            columns=[*outcome, *(tag(f"best.{name}") for name in names), tag(FOLDER_TAG)],
        ),
    }


def _key(view: str, study_id: str) -> str:
    """An experiment has one view of its studies, and each study has its own of the others."""
    return view if view == "studies" else f"{view}-{study_id[-12:]}"
