"""Bringing a ledger of an earlier format to the present one. docs/storage.md lists the formats."""

import json
import sqlite3
from dataclasses import asdict, replace
from pathlib import Path
from urllib.parse import unquote

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.loader import replaced_comment, settings_in
from shoptune.pipelines.migrations import version_1
from shoptune.pipelines.migrations.former_mean import is_affected, with_former_mean
from shoptune.pipelines.migrations.weighted_searches import merge_weighted_searches
from shoptune.pipelines.storage import schema
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.storage.moved_paths import current_base
from shoptune.pipelines.targets.version_3 import with_former_calls
from shoptune.tuning.evaluation.outcome import REJECTED

# Before version 5 a study's keys were stored without these defaults.
_SECTIONS: dict[str, dict[str, JsonValue]] = {
    "taguchi": {"statistic": "mean", "array": None},
    "search": {
        "width": 12,
        "overlap": None,
        "asynchronous": False,
        "sampler": "portfolio",
        "sampler_options": {},
        "capping": True,
    },
    "confirm": {"finalists": 3, "seeds": None, "baseline": None},
}
_STAGES = ["taguchi", "search", "confirm"]

_NUMBERED = "SELECT ROW_NUMBER() OVER (ORDER BY step, position, id) AS trial, * FROM runs"
# Before version 5 only finished runs were stored, and a resume replayed a step's decisions.
_TO_TRIALS = (
    schema.TRIALS,
    schema.OUTCOMES,
    schema.LOST,
    schema.CHECKPOINTS,
    schema.LEASES,
    f"""INSERT INTO trials SELECT trial, step, MIN(trial) OVER (PARTITION BY step), stage, config,
        instance, seed, context FROM ({_NUMBERED})""",
    f"""INSERT INTO outcomes SELECT id, trial, status, cost, metrics, curves, error, seconds,
        started, node, NULL, NULL FROM ({_NUMBERED})""",
    f"UPDATE outcomes SET status = 'rejected' WHERE instr(error, '{REJECTED}') = 1",
    "DROP TABLE decisions",
    "DROP TABLE runs",
    schema.RUNS,
)


def readable(database: sqlite3.Connection, file: Path) -> sqlite3.Connection:
    """Return a ledger's database, or if its format is an earlier one a migrated, private copy."""
    version = _version_of(database)
    if version == schema.VERSION:
        return database
    if version < 1:
        raise sqlite3.DatabaseError("it is empty, or no ledger")
    if version > schema.VERSION:
        raise StudyError(
            f"{file} has format version {version}, and this shoptune reads 1 to {schema.VERSION}; "
            "upgrade shoptune"
        )
    copy = sqlite3.connect(":memory:", check_same_thread=False)
    database.backup(copy)
    migrate(copy, file.parent)
    return copy


def migrate(database: sqlite3.Connection, folder: Path) -> None:
    """Change a ledger in place, in one transaction."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        version = _version_of(database)
        if version == schema.VERSION:
            return
        if version < 5:
            _to_trials(database, version, folder)
        elif version == 5:
            for table in ("outcomes", "lost"):
                database.execute(f"ALTER TABLE {table} ADD COLUMN steps REAL")
                database.execute(f"ALTER TABLE {table} ADD COLUMN suggestions TEXT")
            database.execute("INSERT INTO facts VALUES ('choices', '[]')")
        if version < 6:
            _without_stopping(database)
            merge_weighted_searches(database)
        if version < 7:
            database.execute("ALTER TABLE instances ADD COLUMN facts TEXT")
        _keep_former_mean(database)
        database.execute(f"PRAGMA user_version={schema.VERSION}")


def _keep_former_mean(database: sqlite3.Connection) -> None:
    facts = {name: json.loads(value) for name, value in database.execute("SELECT * FROM facts")}
    contents = [content for (content,) in database.execute("SELECT content FROM instances")]
    if is_affected([facts["target"], facts.get("settings")], contents):
        update = "UPDATE facts SET value = ? WHERE name = 'target'"
        database.execute(update, (json.dumps(with_former_mean(facts["target"])),))


def _without_stopping(database: sqlite3.Connection) -> None:
    """Before version 6 no run was stopped early, and a study goes on as it began."""
    for (text,) in database.execute("SELECT value FROM facts WHERE name = 'resolved'").fetchall():
        if "search" in (resolved := json.loads(text)):
            resolved["search"]["stop_early"] = False
            update = "UPDATE facts SET value = ? WHERE name = 'resolved'"
            database.execute(update, (json.dumps(resolved),))


def _to_trials(database: sqlite3.Connection, version: int, folder: Path) -> None:
    metadata = _metadata(database, version, folder)
    facts = [(name, json.dumps(value)) for name, value in asdict(metadata).items()]
    database.executemany("REPLACE INTO facts VALUES (?, ?)", facts)
    if metadata.first_version == 1:
        _restate_outputs(database, metadata)
    if version < 3:
        database.execute(schema.LOGS)
    for statement in _TO_TRIALS:
        database.execute(statement)


def _version_of(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    return version


def _metadata(database: sqlite3.Connection, version: int, folder: Path) -> Metadata:
    facts = {name: json.loads(value) for name, value in database.execute("SELECT * FROM facts")}
    facts.setdefault("first_version", 1)
    metadata = Metadata(**facts, given_version=version)
    if metadata.kind == "study":
        given = facts["settings"]
        resolved = {key: usual | given.get(key, {}) for key, usual in _SECTIONS.items()}
        metadata = replace(metadata, resolved=resolved | {"stages": given.get("stages", _STAGES)})
    if version < 4 and metadata.kind == "study":  # its text is that of its first session
        (instances,) = database.execute("SELECT COUNT(*) FROM instances").fetchone()
        later = _later_keys(metadata, current_base(metadata, folder), instances)
        metadata = replace(metadata, text=metadata.text + replaced_comment(later), outdated=True)
    if metadata.first_version < 4:
        # It was not recorded whether an irace runner may be called twice at once.
        workers = 1 if "irace" in metadata.target else metadata.workers
        metadata = replace(metadata, target=with_former_calls(metadata.target), workers=workers)
    if _names_its_studys_store(metadata):
        metadata = replace(metadata, tracking_uri=None)
    objectives = metadata.objectives or [
        each.as_stored() for each in version_1.objectives(metadata)
    ]
    return replace(metadata, objectives=objectives, corrected=metadata.first_version == 1)


def _names_its_studys_store(metadata: Metadata) -> bool:
    """Before version 3 a rerun recorded its study's store by a path, which may be an old one."""
    uri = metadata.tracking_uri or ""
    if metadata.kind != "rerun" or metadata.first_version >= 3 or not uri.startswith("sqlite:///"):
        return False
    store = Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0]))
    is_beside_a_ledger = store.with_name("ledger.db").exists()
    return store.name == "mlflow.db" and (is_beside_a_ledger or not store.exists())


def _later_keys(metadata: Metadata, base: Path, instances: int) -> dict[str, object]:
    """Return the keys of a study that were changed when it was resumed."""
    later: dict[str, object] = {"target": metadata.target} if metadata.accepted else {}
    if len(metadata.budgets) > 1:
        first = settings_in(metadata.text, base)
        if "budget" in first:
            later["budget"] = metadata.budgets[-1]
        else:  # a comparison, which was given more seeds
            lap = len(first["compare"]["contenders"]) * instances
            later["compare.seeds"] = int(metadata.budgets[-1]["runs"]) // lap
    return later


def _restate_outputs(database: sqlite3.Connection, metadata: Metadata) -> None:
    instances = [name for (name,) in database.execute("SELECT name FROM instances ORDER BY rowid")]
    for number, stage, text in database.execute("SELECT * FROM steps").fetchall():
        output = json.loads(text)
        if stage == "confirm" and "defaults" in output:
            output = version_1.confirm_output(output, metadata)
        elif stage == "compare" and "tests" in output:
            output = version_1.compare_output(output, metadata, instances)
        update = "UPDATE steps SET findings = ? WHERE number = ?"
        database.execute(update, (json.dumps(output), number))
