"""Keeping the ranks, scores and roles in MLflow in step with the leaderboard."""

import json
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace

from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.tracking.entries import SHORTLIST, standing_entry
from shoptune.pipelines.tracking.names import config_key
from shoptune.pipelines.tracking.run_ids import MlflowRunIds
from shoptune.pipelines.tracking.run_names import leader_name, plain_name
from shoptune.tracker.entry import NAME_TAG, Entry

# The ranks that are kept right at all times. The others change with every new configuration.
LEADERS = 20
_NOTED = "standing/"


class ShownRanks:
    """Knows what each configuration should show, and what it does.

    Attributes:
        wanted: By configuration, best first.
    """

    def __init__(self, run_ids: MlflowRunIds) -> None:
        self._run_ids = run_ids
        self.wanted: dict[int, Entry] = {}
        self._shown = {
            int(key.removeprefix(_NOTED)): Entry(**json.loads(text), started=0)
            for key, text in run_ids.all().items()
            if key.startswith(_NOTED)
        }

    def update(self, board: Leaderboard, labels: Mapping[int, str]) -> None:
        """Configurations with `labels` are on the shortlist, whatever their ranks."""
        ranked, totals = {each.config: each for each in board.ranked()}, board.table.totals()
        for config, estimates in board.trade_offs.estimates().items():
            totals[config] |= estimates
        names = {
            config: leader_name(each, board.changes(config), labels.get(config))
            for config, each in ranked.items()
            if each.rank <= SHORTLIST or each.role == "defaults" or config in labels
        }
        self.wanted = {
            config: standing_entry(totals[config], ranked.get(config), names.get(config))
            for config in {**ranked, **totals}
        }

    def outdated(self) -> list[int]:
        return [config for config, entry in self.wanted.items() if self._shown.get(config) != entry]

    def is_leader(self, config: int) -> bool:
        """Whether a configuration is among the leaders or has a role, or still shows so."""
        both = filter(None, (self.wanted[config], self._shown.get(config)))
        return any(each.tags or each.metrics.get("rank", math.inf) <= LEADERS for each in both)

    def has_new_runs(self, config: int) -> bool:
        shown = self._shown.get(config)
        return shown is None or shown.metrics.get("runs") != self.wanted[config].metrics["runs"]

    def begin(self, configs: Iterable[int]) -> list[Entry]:
        """Return what to write. Until `done`, it counts as unknown which tags the runs have."""
        now, revisions, unsure = time.time(), [], {}
        for config in configs:
            wanted = self.wanted[config]
            tags = self._shown[config].tags if config in self._shown else {}
            dropped = [key for key in tags if key not in wanted.tags]
            key = config_key(config)
            revision = replace(wanted, key=key, dropped_tags=dropped, started=now)
            if NAME_TAG in dropped:
                dropped.remove(NAME_TAG)
                revision = replace(revision, tags={**wanted.tags, NAME_TAG: plain_name(config)})
            revisions.append(revision)
            if tags != wanted.tags:
                unsure[config] = Entry(tags={**tags, **wanted.tags}, started=0)
        self._note(unsure)
        return revisions

    def done(self, configs: Iterable[int]) -> None:
        self._note({config: self.wanted[config] for config in configs})

    def _note(self, shown: Mapping[int, Entry]) -> None:
        self._shown |= shown
        self._run_ids.add(
            {
                f"{_NOTED}{config}": json.dumps({"metrics": entry.metrics, "tags": entry.tags})
                for config, entry in shown.items()
            }
        )
