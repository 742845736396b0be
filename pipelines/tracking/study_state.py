"""What a study's MLflow run says as the study goes on, and when it has ended."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.ranking.trade_offs import FIRST_RUNS
from shoptune.pipelines.storage.ledger import RESULTS, Ledger
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.tracking.names import BEST_TAG, config_key
from shoptune.pipelines.tracking.rerun_tags import StudyRerunInfo
from shoptune.pipelines.tracking.views import view_links
from shoptune.tracker.entry import (
    MAX_TAG,
    NOTE_TAG,
    Ending,
    Entry,
    Stored,
    preformatted,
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
_ROOM_FOR_LINKS = 1500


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
    """

    ledger: Ledger
    board: Leaderboard
    stored: Stored
    ids: Mapping[str, str]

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
        best += [(runs, leader.score) for leader in board.ranked()[:1]]
        failed = board.table.rows["failed"]
        curves = {
            "best_score": best,
            "runs": [(step, float(step)) for step in steps],
            "failed": [(step, float(failed[:step].sum())) for step in steps],
        }
        has_scale = metadata.conclusion or runs - failed.sum() >= FIRST_RUNS  # which these set
        if board.trade_offs.has_front and has_scale:
            curves["hypervolume"] = list(board.trade_offs.volumes(runs, after))
        if time_of := metadata.worker_time:
            curves["workers_busy"] = [(runs, busy_share(time_of))]
        return curves

    def _tags(self, metadata: Metadata, state: State) -> dict[str, str]:
        tags, text = safe_keys(metadata.tags) | {"state": str(state)}, ""
        if state == "finished" and (conclusion := metadata.conclusion):
            text = conclusion["summary"]
            if "verdict" in conclusion:
                tags["verdict"] = conclusion["verdict"]
            finalists = [config_key(number) for number in conclusion["ranking"]]
            if finalists and all(key in self.ids for key in finalists):
                tags[BEST_TAG] = ",".join(self.ids[key] for key in finalists)
        elif metadata.progress:
            tags["stage"] = metadata.progress["stage"]
        if state == "failed" and metadata.failure:
            tags["error"] = text = metadata.failure
        if metadata.accepted:
            accepted = [change for each in metadata.accepted for change in each["changes"]]
            tags |= StudyRerunInfo.of(metadata).tags() | {"accepted_changes": "; ".join(accepted)}
        for leader in self.board.ranked()[:1]:
            config = self.board.configs[leader.config]
            tags |= {safe_key(f"best.{name}"): str(value) for name, value in config.items()}
        return tags | {NOTE_TAG: self._note(metadata, text)}

    def _note(self, metadata: Metadata, text: str) -> str:
        links = view_links("", self.stored.experiment_id, self.stored.run_id)
        menu = " · ".join(f"[{title}]({link.lstrip('/')})" for title, link in links.items())
        parts = [menu] if metadata.kind == "study" else []
        room = MAX_TAG - _ROOM_FOR_LINKS
        # A summary begins with its answer, and an error ends with its cause.
        shown = text[-room:] if metadata.failure else text[:room]
        parts += [preformatted(shown)] if text else []
        return "\n\n".join(parts)
