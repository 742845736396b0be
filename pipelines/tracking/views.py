"""The saved views of a study in the MLflow UI, and the links that open them."""

from dataclasses import replace

from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.ranking.trade_off_board import ESTIMATE, FEASIBLE
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking.names import FOLDER_TAG, KIND_TAG, ROLE_TAG, SHORTLIST_TAG
from shoptune.tracker.entry import KEY_TAG, PARENT_TAG, milliseconds, safe_key
from shoptune.tracker.settings import experiment_link, is_server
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

_STANDING = {metric("rank"): 70, metric("score"): 100}
_COUNTS = {metric("runs"): 65, metric("failed"): 65}
_GAIN = ("gain", "gain_low", "gain_high")


def view_links(
    base: str, experiment_id: str, study_id: str, workspace: str | None
) -> dict[str, str]:
    """Return the link to each view, by its title. The first is the leaderboard."""
    runs = experiment_link(base, experiment_id, workspace)
    return {
        title: f"{runs}&viewStateShareKey={_key(name, study_id)}"
        + ("&compareRunsMode=CHART" if name in WITH_CHARTS else "")
        for name, title in TITLES.items()
    }


def view_tags(
    ledger: Ledger, board: Leaderboard, study_id: str, namespace: str, study_name: str
) -> dict[str, str]:
    """Return the experiment's tags that hold a study's views.

    The parameters that the leader has changed come first, and among them the important ones.
    """
    created = ledger.metadata.created
    changed = board.changes(leader.config) if (leader := board.leader()) else {}
    names = sorted(board.by_importance(), key=lambda name: name not in changed)
    # Parallel coordinates leave out a run that lacks any of their parameters.
    ranked = [board.configs[each.config] for each in board.ranked()]
    axes = [name for name in names[:MAX_COLUMNS] if all(name in config for config in ranked)]
    names, axes = (list(map(safe_key, each[:MAX_COLUMNS])) for each in (names, axes))
    estimates = [safe_key(ESTIMATE + name) for name in board.trade_offs.estimated]
    estimates += [FEASIBLE] if ledger.constraints() else []
    progress = "hypervolume" if board.trade_offs.has_front else "best_score"
    views = _views(study_id, namespace, names, axes, estimates, progress)
    # Only `shoptune ui` can turn to the charts when such a view is chosen from the menu.
    hint = " (click the chart icon)" if is_server(ledger.metadata.tracking_uri or "") else ""
    titles = {
        name: f"{title}: {study_name}{hint if name in WITH_CHARTS else ''}"
        for name, title in TITLES.items()
    } | {"studies": TITLES["studies"]}
    return {
        VIEW_TAG + _key(name, study_id): view.as_json(titles[name], milliseconds(created))
        for name, view in views.items()
    }


def _views(
    study_id: str,
    namespace: str,
    names: list[str],
    axes: list[str],
    estimates: list[str],
    progress: str,
) -> dict[str, View]:
    """`estimates` are further columns of a configuration, and `progress` is the study's curve."""
    configs = f"{tag(PARENT_TAG)} = '{study_id}' AND {metric('rank')} > 0"
    params = {param(name): _width(name) for name in names}
    columns = _STANDING | {metric(name): _width(name) for name in estimates} | params
    columns |= _COUNTS | {tag(ROLE_TAG): 110}
    ranked = View(filter=configs, columns=columns, order_by=metric("rank"))
    verdict = {tag("state"): 85, tag("verdict"): 85, metric("gain"): 95}
    results = verdict | {metric(name): 95 for name in (*_GAIN, "best_score")} | _COUNTS
    failure = {tag("reason"): 330, tag("stage"): 85, param("instance"): 120}
    setting = {param("seed"): 65, tag("budget"): 95}
    shortlist = f"{tag(KEY_TAG)} LIKE '{namespace}/%' AND {tag(SHORTLIST_TAG)} != 'no'"
    means = [name for name in estimates if name != FEASIBLE]
    trade_offs = [scatter_chart(name, means[0], "METRIC") for name in means[1:]]
    return {
        "leaderboard": replace(ranked, filter=shortlist, name_width=290),
        "all": ranked,
        "progress": View(
            filter=f"attributes.run_id = '{study_id}'",
            columns=results | {metric(progress): 95},
            charts={
                f"The {progress.replace('_', ' ')}, by runs made": [line_chart(progress)],
                "The work, by runs made": [line_chart("workers_busy"), line_chart("failed")],
            },
            hidden_charts=("runs", "p", *_GAIN, *sorted({"best_score"} - {progress})),
        ),
        "charts": replace(
            ranked,
            charts={
                **({"The trade-off": trade_offs} if trade_offs else {}),
                "Parameters and score": [parallel_chart(axes[:MAX_AXES], "score")],
                "The leading parameters": [scatter_chart(n, "score") for n in names[:MAX_SCATTERS]],
            },
            hidden_charts=(
                "rank",
                "score",
                "runs",
                "failed",
                "mean_cost",
                "capped",
                "pruned",
                *estimates,
            ),
        ),
        "failed": View(
            filter=f"{tag(KEY_TAG)} LIKE '{namespace}/run/%' AND attributes.status = 'FAILED'",
            columns={**failure, **params, tag("error"): 400},
            name_width=200,
            order_by=tag("reason"),
        ),
        "studies": View(
            filter=f"{tag(KIND_TAG)} = 'study'",
            columns={**verdict, tag("best"): 260, **setting, **results, tag(FOLDER_TAG): 400},
        ),
    }


def _width(name: str) -> int:
    return min(max(30 + 7 * len(name), 80), 170)


def _key(view: str, study_id: str) -> str:
    """An experiment has one view of its studies, and each study has its own of the others."""
    return view if view == "studies" else f"{view}-{study_id[-12:]}"
