"""A history's events as rows of a ledger, and back."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from shoptune.pipelines.storage.run_files import store_files
from shoptune.tuning.core.events import Asked, Checkpoint, Event, Finished, Told
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Trial
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Curve, Outcome, Status
from shoptune.tuning.space.space import Config
from shoptune.tuning.space.suggestions import Suggestion

Row = Sequence[Any]

_SUGGESTIONS = TypeAdapter(dict[str, Suggestion])


def write_event(
    database: sqlite3.Connection, event: Event, history: History, folder: Path
) -> Event:
    """Insert the rows of the event that follows a history, and return it as it will be read."""
    match event:
        case Asked():
            return _write_asked(database, event, history)
        case Told():
            return _write_told(database, event, history, folder)
    row = (event.number, event.stage, json.dumps(event.output))
    database.execute("INSERT INTO steps VALUES (?, ?, ?)", row)
    database.execute("DELETE FROM checkpoints WHERE step = ?", (event.number,))
    return _finished(row)


def new_rows(database: sqlite3.Connection, history: History) -> dict[str, list[Row]]:
    """Fetch by table the rows that a history lacks, and all checkpoints."""
    known = {
        "configs": len(history.configs),
        "trials": len(history.trials),
        "outcomes": len(history.runs),
        "lost": len(history.lost),
        "steps": len(history.steps) - 1,
        "checkpoints": len(history.steps) - 1,
    }
    query = "SELECT * FROM {} WHERE rowid > ? ORDER BY rowid"
    return {
        table: database.execute(query.format(table), (last,)).fetchall()
        for table, last in known.items()
    }


def add_rows(history: History, rows: Mapping[str, list[Row]]) -> None:
    for number, params in rows["configs"]:
        history.add_config(number, Config(json.loads(params)))
    history.add_trials(_trial(row, history.configs) for row in rows["trials"])
    ended = [*rows["lost"], *rows["outcomes"]]
    history.append(Told([(history.trials[row[1] - 1], _outcome(row)) for row in ended]))
    for row in rows["steps"]:
        history.append(_finished(row))
    for step, state, preview in rows["checkpoints"]:
        history.append(Asked(step, (), Checkpoint(state, json.loads(preview))))


def parsed(text: str) -> Any:
    """Most of a run's JSON is empty, and parsing that would take a third of the time to read it."""
    return {} if text == "{}" else [] if text == "[]" else json.loads(text)


def _dumped(value: Mapping[str, object]) -> str:
    return json.dumps(dict(value)) if value else "{}"


def _write_asked(database: sqlite3.Connection, event: Asked, history: History) -> Asked:
    step, trials, checkpoint = event
    new = {t.config_id: t.config for t in trials if t.config_id not in history.configs}
    configs = [(number, _dumped(config)) for number, config in new.items()]
    database.executemany("INSERT INTO configs VALUES (?, ?)", configs)
    rows = [
        (t.id, t.step, t.batch, t.stage.value, t.config_id, *t.block, _dumped(t.context))
        for t in trials
    ]
    database.executemany(f"INSERT INTO trials VALUES (?{', ?' * 7})", rows)
    if checkpoint is None:
        return event
    preview = json.dumps(checkpoint.preview)
    database.execute("REPLACE INTO checkpoints VALUES (?, ?, ?)", (step, checkpoint.state, preview))
    return Asked(step, trials, Checkpoint(checkpoint.state, json.loads(preview)))


def _write_told(database: sqlite3.Connection, event: Told, history: History, folder: Path) -> Told:
    """A run's files are stored before its row, so that no row lacks its own."""
    rows: dict[str, list[Row]] = {"outcomes": [], "lost": []}
    logs, as_read = [], []
    for trial, run in event.results:
        is_lost = run.status is Status.LOST
        own = rows["lost" if is_lost else "outcomes"]
        number = len(history.lost if is_lost else history.runs) + len(own) + 1
        own.append(_outcome_row(number, trial, run))
        as_read.append((trial, _outcome(own[-1])))
        if not is_lost:
            if run.files:
                store_files(folder, number, run.files)
            log = run.log
            warnings = json.dumps(log.warnings) if log.warnings else "[]"
            logs.append((number, log.call, log.stdout, log.stderr, warnings, len(run.files)))
    for table, own in rows.items():
        database.executemany(f"INSERT INTO {table} VALUES (?{', ?' * 11})", own)
    database.executemany("INSERT INTO logs VALUES (?, ?, ?, ?, ?, ?)", logs)
    return Told(as_read)


def _trial(row: Row, configs: Mapping[int, Config]) -> Trial:
    number, step, batch, stage, config, instance, seed, context = row
    block = Block(instance, seed)
    return Trial(number, step, batch, Stage(stage), config, configs[config], block, parsed(context))


def _finished(row: Row) -> Finished:
    number, stage, output = row
    return Finished(number, Stage(stage), json.loads(output))


def _outcome_row(number: int, trial: Trial, run: Outcome) -> Row:
    cost = None if run.cost is None else float(run.cost)
    error = run.error and run.error.encode(errors="replace").decode()
    values = (run.status.value, cost, _dumped(run.metrics), _dumped(run.curves), error)
    suggestions = json.dumps(run.suggestions) if run.suggestions else None
    return (number, trial.id, *values, run.seconds, run.started, run.node, run.steps, suggestions)


def _outcome(row: Row) -> Outcome:
    status, cost, metrics, curves, error, seconds, started, node, steps, suggestions = row[2:]
    return Outcome(
        status=Status(status),
        cost=cost,
        metrics=parsed(metrics),
        curves={} if curves == "{}" else _StoredCurves(curves),  # type: ignore[arg-type]
        steps=steps,
        suggestions=_SUGGESTIONS.validate_json(suggestions) if suggestions else {},
        error=error,
        seconds=seconds,
        started=started,
        node=node,
    )


class _StoredCurves(Mapping[str, Curve]):
    """Curves that stay JSON until they are read, as that takes a tenth of the memory."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __getitem__(self, name: str) -> Curve:
        curve: Curve = json.loads(self._text)[name]
        return curve

    def __iter__(self) -> Iterator[str]:
        yield from json.loads(self._text)

    def __len__(self) -> int:
        return len(json.loads(self._text))
