"""Copying a ledger into MLflow: first the study and its leaders, then the single runs."""

import hashlib
import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from shoptune.pipelines.ranking.contender_names import contender_names
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.tracking import entries
from shoptune.pipelines.tracking.names import LAST_RUN_TAG, STUDY, VERSION, config_key, run_key
from shoptune.pipelines.tracking.run_ids import EXPERIMENT, VIEWS, MlflowRunIds
from shoptune.pipelines.tracking.run_names import winner_labels, without_progress
from shoptune.pipelines.tracking.standings import ShownRanks
from shoptune.pipelines.tracking.study_run import StudyRunFinder, last_run_number
from shoptune.pipelines.tracking.study_state import StudyUpdate, state_of
from shoptune.pipelines.tracking.views import view_tags
from shoptune.tracker.entry import PARENT_TAG, Entry, Stored
from shoptune.tracker.reader import Reader
from shoptune.tracker.settings import TrackingError
from shoptune.tracker.writer import Writer

# A batch is sized to take about this long, so that the leaders never wait long for their turn.
BATCH_SECONDS = 1.5
MIN_BATCH, MAX_BATCH = 20, 250
# The ranks behind the leaders are written again when the runs have grown by this factor.
RANKS_GROWTH = 1.1

log = logging.getLogger(__name__)


class MlflowSync:
    """One connection to a store. After an error a new one carries on where this one stopped.

    Attributes:
        refused: The error of each run that the store would not take, by its key.
    """

    def __init__(
        self, ledger: Ledger, board: Leaderboard, run_ids: MlflowRunIds, uri: str, home: Path
    ) -> None:
        self._ledger, self._board, self._run_ids = ledger, board, run_ids
        self._metadata = ledger.metadata
        self._instances, self._reader = ledger.instances(), Reader(uri)
        self._finder = StudyRunFinder(ledger, uri, home)
        self._place = self._finder.find(run_ids.study().run_id)
        self._writer = Writer(uri, self._place.experiment_id, self._place.namespace)
        self.refused: dict[str, BaseException] = {}
        board.update()
        self._ids = self._trusted_ids()
        self._existing = self._unnoted_runs()
        if STUDY not in self._ids:
            self._write_study()
        self._standings = ShownRanks(run_ids)
        self._announced = self._last_written = self._ranks_written_at = 0
        self._batch = MIN_BATCH

    def write_leaders(self, *, session_over: bool) -> None:
        """Bring the study's own run, its views and its leading configurations up to date."""
        self._board.update()
        metadata, runs = self._ledger.metadata, self._board.runs
        state = state_of(metadata, session_over=session_over)
        if state == "running" and metadata.conclusion:
            return  # a finished study is being opened, or is just ending
        stored = self._study_run()
        if (claim := self._finder.tags(runs)).items() - stored.tags.items():
            self._writer.update(stored.run_id, Entry(tags=claim, started=0))
        self._announced = runs

        contenders = contender_names(self._ledger)
        self._standings.update(self._board, contenders or winner_labels(self._ledger))
        leaders = filter(self._standings.is_leader, self._standings.outdated())
        self._write_standings(self._accepted(leaders))
        if metadata.kind == "study":
            self._write_views(without_progress(stored.name))
        summary = f"{runs} {state} {metadata.conclusion and metadata.conclusion['ended']}"
        summary += f" {VERSION} {metadata.progress}"
        summary += f" {metadata.tags}" if metadata.tags else ""
        if self._ids.get("state") != summary:
            update = StudyUpdate(self._ledger, self._board, stored, self._ids, contenders)
            after = last_run_number(self._ids.get("state", "0"))
            if state == "running" and stored.status != "RUNNING":
                self._writer.reopen(stored.run_id)
            self._writer.update(stored.run_id, update.entry(state, curves_after=after))
            self._note({"state": summary})

    def write_backlog(self, *, session_over: bool) -> bool:
        """Write one batch of runs, or else of the other ranks. Return whether there was any."""
        began, size = time.monotonic(), self._write_runs() or self._write_other_ranks(session_over)
        if size:
            pace = size / max(time.monotonic() - began, 1e-3)
            self._batch = min(max(int(BATCH_SECONDS * pace), MIN_BATCH), MAX_BATCH)
        return bool(size)

    def _write_runs(self) -> int:
        while self._last_written < self._announced and run_key(self._last_written + 1) in self._ids:
            self._last_written += 1
        limit = min(self._batch, self._announced - self._last_written)
        records = self._ledger.history.runs[self._last_written : self._last_written + limit]
        self._last_written += len(records)
        records = [record for record in records if run_key(record.id) not in self._ids]
        outputs = self._ledger.run_outputs([r.id for r in records])
        self._write_configs(dict.fromkeys(record.trial.config_id for record in records))
        self._write(
            [
                entries.run_entry(
                    r,
                    self._instances[r.trial.block.instance],
                    outputs.get(r.id),
                    self._metadata.original_names,
                )
                for r in records
            ]
        )
        return len(records)

    def _write_other_ranks(self, session_over: bool) -> int:
        """Write configurations with new runs at once, and those that only moved now and then."""
        due = session_over or self._announced >= RANKS_GROWTH * self._ranks_written_at
        outdated = self._accepted(self._standings.outdated())
        configs = [c for c in outdated if due or self._standings.has_new_runs(c)][: self._batch]
        if due and len(configs) < self._batch:
            self._ranks_written_at = self._announced
        self._write_standings(configs)
        return len(configs)

    def _accepted(self, configs: Iterable[int]) -> list[int]:
        return [config for config in configs if config_key(config) not in self.refused]

    def _write_standings(self, configs: Sequence[int]) -> None:
        new = self._write_configs(configs)
        old = self._accepted(config for config in configs if config not in new)
        self._set_aside(self._writer.revise(self._standings.begin(old), self._ids))
        self._standings.done(self._accepted(old))

    def _write_configs(self, configs: Iterable[int]) -> list[int]:
        """Write the configurations that MLflow lacks, and return those that got a new run."""
        lacking = self._accepted(
            config for config in configs if config_key(config) not in self._ids
        )
        table, runs = self._board.table, self._ledger.history.runs
        self._write(
            [
                entries.configuration_entry(
                    runs[table.first_runs[config] - 1],
                    table.configs[config],
                    standing,
                    self._metadata,
                )
                for config, standing in zip(lacking, self._standings.begin(lacking), strict=True)
            ]
        )
        new = self._accepted(each for each in lacking if config_key(each) not in self._existing)
        self._standings.done(new)
        return new

    def _write(self, batch: Sequence[Entry]) -> None:
        if not batch:
            return
        ids, errors = self._writer.write(batch, self._ids, self._existing)
        self._note({key: run_id for key, run_id in ids.items() if key not in errors})
        self._ids |= ids  # one that is incomplete can still be a parent
        self._set_aside(errors)

    def _set_aside(self, errors: Mapping[str, BaseException]) -> None:
        """Leave runs for a later try, unless it is the store itself that fails."""
        if errors:
            claim = Entry(tags=self._finder.tags(self._announced), started=0)
            self._writer.update(self._study_run().run_id, claim)
            self.refused |= errors

    def _write_study(self) -> None:
        entry = entries.study_entry(self._ledger.metadata, self._finder.name_in(self._place))
        nesting = {PARENT_TAG: self._place.parent} if self._place.parent else {}
        entry = replace(entry, tags={**entry.tags, **self._finder.tags(0), **nesting})
        if run_id := self._place.adopted:
            self._writer.adopt(run_id, entry)
        elif self._place.run:
            run_id = self._place.run.run_id
            entry = replace(entry, tags={**entry.tags, **self._place.run.tags})
        else:
            ids, errors = self._writer.write([entry], {}, {})
            if errors:
                raise errors[STUDY]
            self._note({STUDY: ids[STUDY], EXPERIMENT: self._place.experiment_id})
            return
        self._writer.update(run_id, entry)
        self._note({STUDY: run_id, EXPERIMENT: self._place.experiment_id})

    def _write_views(self, name: str) -> None:
        tags = view_tags(self._ledger, self._board, self._ids[STUDY], self._place.namespace, name)
        digest = hashlib.sha256(repr(tags).encode()).hexdigest()
        if self._ids.get(VIEWS) != digest and VIEWS not in self.refused:
            try:
                self._writer.tag_experiment(tags)
            except Exception as error:
                self._set_aside({VIEWS: error})
            else:
                self._note({VIEWS: digest})

    def _study_run(self) -> Stored:
        stored = self._reader.get(self._ids[STUDY])
        if stored is None or not self._finder.may_continue(stored):
            raise TrackingError("the study's run was deleted, or a copy of its folder took it over")
        return stored

    def _trusted_ids(self) -> dict[str, str]:
        """Return the noted ids, unless they are of another study's run or the store lost some."""
        ids, run = self._run_ids.all(), self._place.run
        if run is not None and ids.get(STUDY) == run.run_id:
            last = run.tags.get(LAST_RUN_TAG)
            if last is None or last_run_number(last) >= last_run_number(ids.get("state", "0")):
                return ids
        self._run_ids.forget()
        return {}

    def _unnoted_runs(self) -> dict[str, Stored]:
        """Find the runs that an earlier writer made, but did not live to note."""
        table = self._board.table
        starts = {run_key(id_): at for id_, at in enumerate(table.rows["started"].tolist(), 1)}
        starts |= {config_key(c): starts[run_key(run)] for c, run in table.first_runs.items()}
        missing = [start for key, start in starts.items() if key not in self._ids]
        if self._place.run is None or not missing:
            return {}
        place = self._place
        return self._reader.started_since(place.experiment_id, place.namespace, min(missing))

    def _note(self, ids: Mapping[str, str]) -> None:
        self._run_ids.add(ids)
        self._ids |= ids
