"""What a study's MLflow run says as the study goes on, and when it has ended."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from shoptune.pipelines.formatting import printable
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.ranking.trade_offs import FIRST_RUNS
from shoptune.pipelines.storage.ledger import RESULTS, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.tracking import study_description
from shoptune.pipelines.tracking.names import BEST_TAG, FOLDER_TAG, SHORTLIST_TAG, config_key
from shoptune.pipelines.tracking.rerun_tags import StudyRerunInfo
from shoptune.pipelines.tracking.run_ids import workspace_of
from shoptune.pipelines.tracking.run_names import SEPARATOR, progress_in_words, without_progress
from shoptune.pipelines.tracking.views import view_links
from shoptune.tracker.entry import (
    NAME_TAG,
    NOTE_TAG,
    Ending,
    Entry,
    Stored,
    inline_code,
    safe_key,
    safe_keys,
)
from shoptune.tuning.core.worker_time import busy_share

State = Literal["running", "finished", "failed", "stopped"]

_ENDINGS: dict[State, Ending] = {"finished": "FINISHED", "failed": "FAILED", "stopped": "KILLED"}
# Tags that are true of one state or one leader only.
_PASSING = ("verdict", "error", "stage")
# Metrics that are true of one result only. MLflow cannot remove a metric, so these become NaN.
_OF_A_RESULT = {"gain", "gain_low", "gain_high", "p"}


def state_of(metadata: Metadata, *, session_over: bool) -> State:
    is_waiting_for_results = "external" in metadata.target and not metadata.conclusion
    if not session_over or (is_waiting_for_results and not metadata.failure):
        return "running"
    return "finished" if metadata.conclusion else "failed" if metadata.failure else "stopped"


@dataclass(frozen=True)
class StudyUpdate:
    """Builds what a study's run lacks.

    Attributes:
        stored: That run as it is.
        ids: The runs of its configurations, by key.
        contenders: The names of a comparison's, by their configurations.
    """

    ledger: Ledger
    board: Leaderboard
    stored: Stored
    ids: Mapping[str, str]
    contenders: dict[int, str]

    def entry(self, state: State, *, curves_after: int) -> Entry:
        """`curves_after` is the count of runs at which the curves end so far."""
        metadata = self.ledger.metadata
        conclusion = metadata.conclusion if state == "finished" else None
        curves = self._curves(metadata, curves_after) if metadata.kind == "study" else {}
        # In a study these two are curves, to which a point at step 0 would add a false start.
        counted = ("runs", "failed") if metadata.kind == "study" else ()
        results = conclusion["metrics"] if conclusion else {}
        if state != "running" and "state" in self.stored.tags:
            results = dict.fromkeys(_OF_A_RESULT & self.stored.metrics.keys(), math.nan) | results
        tags = self._tags(metadata, state)
        passing = [key for key in self.stored.tags if key in _PASSING or key.startswith("best.")]
        now = time.time()
        return Entry(
            metrics={name: value for name, value in results.items() if name not in counted},
            curves=curves,
            tags={key: value for key, value in tags.items() if self.stored.tags.get(key) != value},
            dropped_tags=[key for key in passing if key not in tags],
            files=self.ledger.folder / RESULTS if conclusion else None,
            started=now,
            ended=None if state == "running" else conclusion["ended"] if conclusion else now,
            ending=_ENDINGS.get(state, "FINISHED"),
        )

    def _curves(self, metadata: Metadata, after: int) -> dict[str, list[tuple[int, float]]]:
        board, runs = self.board, self.board.runs
        best = list(board.earlier_best_scores(after))
        steps = [step for step, _ in best] + [runs]
        if leader := board.leader():
            best.append((runs, leader.score))
        failed = board.table.rows["failed"]
        curves = {
            "best_score": best,
            "runs": [(step, float(step)) for step in steps],
            "failed": [(step, float(failed[:step].sum())) for step in steps],
        }
        has_scale = metadata.conclusion or runs - failed.sum() >= FIRST_RUNS  # which these set
        if board.trade_offs.has_front and has_scale:
            curves["hypervolume"] = list(board.trade_offs.volumes(runs, after))
        if metadata.worker_time:
            curves["workers_busy"] = [(runs, busy_share(metadata.worker_time))]
        return curves

    def _tags(self, metadata: Metadata, state: State) -> dict[str, str]:
        tags = self._for_lists(metadata) | safe_keys(metadata.tags) | {"state": str(state)}
        tags[NAME_TAG] = without_progress(self.stored.name)
        if state == "finished" and (conclusion := metadata.conclusion):
            if "verdict" in conclusion:
                tags["verdict"] = conclusion["verdict"]
            finalists = [config_key(number) for number in conclusion["ranking"]]
            if finalists and all(key in self.ids for key in finalists):
                tags[BEST_TAG] = ",".join(self.ids[key] for key in finalists)
        elif metadata.progress:
            progress = progress_in_words(metadata.progress, self.board.runs)
            tags[NAME_TAG] += SEPARATOR + (progress if state == "running" else state)
            tags |= {"stage": stage} if (stage := metadata.progress["stage"]) else {}
        if state == "failed" and metadata.failure:
            tags["error"] = printable(metadata.failure)
        if metadata.accepted:
            accepted = [change for each in metadata.accepted for change in each["changes"]]
            tags |= StudyRerunInfo.of(metadata).tags() | {"accepted_changes": "; ".join(accepted)}
        if leader := self.board.leader():
            config = self.board.configs[leader.config]
            tags |= {safe_key(f"best.{name}"): str(value) for name, value in config.items()}
        return tags | {NOTE_TAG: self._description(metadata, state)}

    def _for_lists(self, metadata: Metadata) -> dict[str, str]:
        """Return the tags by which views list a study, which are the same whatever its space."""
        if metadata.kind != "study":
            return {}
        tags = {SHORTLIST_TAG: "study"}
        if metadata.budgets:
            budget = metadata.budgets[-1]
            tags["budget"] = ", ".join(f"{size:.10g} {unit}" for unit, size in budget.items())
        if leader := self.board.leader():
            config = self.board.configs[leader.config].only(self.board.tuned_parameters())
            tags["best"] = self.contenders.get(leader.config, str(config))
        return {key: value for key, value in tags.items() if value}

    def _description(self, metadata: Metadata, state: State) -> str:
        if state == "finished" and metadata.conclusion and metadata.kind == "rerun":
            lead, *rest = study_description.of_a_rerun(metadata.conclusion["summary"])
        elif state == "finished" and metadata.conclusion:
            summary = metadata.conclusion["summary"]
            lead, *rest = study_description.of_a_result(summary, self.board, self.contenders)
        else:
            folder = self.stored.tags.get(FOLDER_TAG, str(self.ledger.folder))
            lead, *rest = study_description.of_unfinished(
                metadata, self.board, state, self.contenders, folder
            )
        run = self.stored
        links = view_links("", run.experiment_id, run.run_id, workspace_of(metadata))
        menu = " · ".join(f"[{title}]({link.lstrip('/')})" for title, link in links.items())
        source = f"It repeats {inline_code(metadata.source)}." if metadata.source else ""
        return "\n\n".join(
            filter(None, [lead, menu if metadata.kind == "study" else source, *rest])
        )
