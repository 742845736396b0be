"""The ledger: a SQLite file with all that a study was and did. docs/storage.md gives its format."""

import json
import sqlite3
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import Any, Self, Unpack

from pydantic import TypeAdapter

from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.storage import version_1
from shoptune.pipelines.storage.metadata import Metadata, MetadataChanges
from shoptune.pipelines.storage.read_only import connect
from shoptune.pipelines.storage.run_files import files_folder, store_files
from shoptune.pipelines.storage.stage_outputs import StageOutput, StageOutputs
from shoptune.pipelines.targets.base import Job, with_former_calls
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.decisions import Decision
from shoptune.tuning.evaluation.outcome import FAILED, Outcome, RunLog, Status
from shoptune.tuning.file_systems import journal_mode
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Config, Space

LEDGER_FILE = "ledger.db"
RESULTS = "results"  # the folder beside it, whose files go to MLflow too
VERSION = 4
LOGS_TABLE = """
CREATE TABLE logs (
    run INTEGER PRIMARY KEY, call TEXT NOT NULL, stdout TEXT NOT NULL, stderr TEXT NOT NULL,
    warnings TEXT NOT NULL, files INTEGER NOT NULL
);
"""
SCHEMA = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE instances (name TEXT PRIMARY KEY, digest TEXT NOT NULL, path TEXT, content TEXT);
CREATE TABLE configs (id INTEGER PRIMARY KEY, params TEXT NOT NULL);
CREATE TABLE steps (number INTEGER PRIMARY KEY, stage TEXT NOT NULL, findings TEXT NOT NULL);
CREATE TABLE decisions (
    step INTEGER, number INTEGER, value TEXT NOT NULL, PRIMARY KEY (step, number)
);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, step INTEGER NOT NULL, position INTEGER NOT NULL, stage TEXT NOT NULL,
    config INTEGER NOT NULL, instance TEXT NOT NULL, seed INTEGER NOT NULL, context TEXT NOT NULL,
    status TEXT NOT NULL, cost REAL, metrics TEXT NOT NULL, curves TEXT NOT NULL, error TEXT,
    seconds REAL NOT NULL, started REAL NOT NULL, node TEXT NOT NULL
);
CREATE INDEX runs_in_order ON runs (step, position);
"""
PAGE = 2000
# The stages whose runs count against the budget.
TUNING = ("taguchi", "search")
# The stage of runs that come from an earlier study. They cost nothing, but inform the tuning.
REUSED = "reused"
EVIDENCE = (REUSED, *TUNING)

_OBJECTIVES = TypeAdapter(list[StudyObjective])


@dataclass(frozen=True)
class Slot:
    """A run's place in a study: the step that ordered it, and its position in that order."""

    step: int
    position: int
    stage: str
    config: int
    instance: str
    seed: int
    context: str

    @property
    def block(self) -> Block:
        return Block(self.instance, self.seed)

    def job(self, configs: Mapping[int, Config]) -> Job:
        return Job(configs[self.config], self.instance, self.seed, json.loads(self.context))


@dataclass(frozen=True)
class Record:
    """A finished run. Ids follow the order of arrival."""

    id: int
    slot: Slot
    outcome: Outcome


@dataclass(frozen=True)
class RunOutput:
    """A run's log, and the folder of its files if any were kept."""

    log: RunLog
    files: Path | None


@dataclass(frozen=True)
class Step:
    """A finished stage, with its finalists, best first, if it is one that ranks."""

    number: int
    stage: str
    ranking: list[int] | None


class Ledger:
    """One process writes; any number may read. Threads may share an instance."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        if not (folder / LEDGER_FILE).is_file():
            raise StudyError(f"{folder} is not a study's folder: it has no {LEDGER_FILE}")
        try:
            self._database = connect(folder / LEDGER_FILE)
            (self.version,) = self._database.execute("PRAGMA user_version").fetchone()
            self._database.execute("PRAGMA synchronous=NORMAL")
        except sqlite3.Error as error:
            raise StudyError(f"cannot open {folder / LEDGER_FILE}: {error}") from None
        if not 1 <= self.version <= VERSION:
            raise StudyError(
                f"{folder / LEDGER_FILE} has format version {self.version}, and this shoptune "
                f"reads 1 to {VERSION}; upgrade shoptune"
            )

    @classmethod
    def create(cls, folder: Path, metadata: Metadata, instances: Iterable[InstanceRef]) -> Self:
        """Write a new ledger under another name first, so that none is ever found half made."""
        unfinished = folder / f"{LEDGER_FILE}.new"
        for stale in (unfinished, *folder.glob(f"{LEDGER_FILE}*-*")):
            stale.unlink(missing_ok=True)
        placed = replace(metadata, folder=str(folder.resolve()))
        with _reporting(folder):
            database = sqlite3.connect(unfinished)
            database.executescript(f"BEGIN; {SCHEMA} {LOGS_TABLE} PRAGMA user_version={VERSION};")
            rows = [(name, json.dumps(value)) for name, value in asdict(placed).items()]
            database.executemany("INSERT INTO facts VALUES (?, ?)", rows)
            database.executemany(
                "INSERT INTO instances VALUES (?, ?, ?, ?)", map(astuple, instances)
            )
            database.commit()
            database.execute(f"PRAGMA journal_mode={journal_mode(folder)}")
            database.close()
        unfinished.replace(folder / LEDGER_FILE)
        return cls(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    @property
    def metadata(self) -> Metadata:
        """The metadata as it is now. Another process may be changing it."""
        stored = {name: json.loads(value) for name, value in self._read("SELECT * FROM facts")}
        if stored.get("first_version", 1) < 4:
            stored["target"] = with_former_calls(stored["target"])
        return Metadata(**stored)

    def update_metadata(self, **changes: Unpack[MetadataChanges]) -> None:
        rows = [(name, json.dumps(value)) for name, value in changes.items()]
        self._write("REPLACE INTO facts VALUES (?, ?)", rows)

    def objectives(self) -> list[StudyObjective]:
        """Return what is tuned for, each with its yardstick."""
        metadata = self.metadata
        return _OBJECTIVES.validate_python(metadata.objectives) or version_1.objectives(metadata)

    def upgrade(self) -> None:
        """Bring a ledger of an earlier format up to date. Only its one writer may do so."""
        if self.version < VERSION:
            self.update_metadata(objectives=list(map(asdict, self.objectives())))
            tables = LOGS_TABLE if self.version < 3 else ""
            with self._lock, _reporting(self.folder):
                self._database.executescript(
                    f"BEGIN; {tables} PRAGMA user_version={VERSION}; COMMIT;"
                )
            self.version = VERSION

    def space(self) -> Space:
        """Return the parameters. A comparison has none."""
        stored = self.metadata.settings.get("parameters", {})
        return Space({name: Parameter.model_validate(given) for name, given in stored.items()})

    def instances(self) -> dict[str, InstanceRef]:
        return {
            row[0]: InstanceRef(*row)
            for row in self._read("SELECT * FROM instances ORDER BY rowid")
        }

    def configs(self, *, after: int = 0) -> dict[int, Config]:
        rows = self._read("SELECT * FROM configs WHERE id > ? ORDER BY id", after)
        return {number: Config(json.loads(params)) for number, params in rows}

    def add_configs(self, configs: Mapping[int, Config]) -> None:
        rows = [(number, json.dumps(dict(config))) for number, config in configs.items()]
        self._write("INSERT INTO configs VALUES (?, ?)", rows)

    def steps(self) -> list[Step]:
        rows = self._read("SELECT number, stage, findings FROM steps ORDER BY number")
        return [
            Step(number, stage, None if stage == "references" else json.loads(text).get("ranking"))
            for number, stage, text in rows
        ]

    def ranking(self) -> list[int] | None:
        """Return the finalists of the last step that ranked any."""
        rankings = [step.ranking for step in self.steps() if step.ranking]
        return rankings[-1] if rankings else None

    def output(self, step: int) -> Any:
        """Return a finished step's output, whose type is the one that its stage returns."""
        ((stage, text),) = self._read("SELECT stage, findings FROM steps WHERE number = ?", step)
        stored = json.loads(text)
        if stage == "confirm" and "defaults" in stored:
            return version_1.confirm_output(stored, self.metadata)
        if stage == "compare" and "tests" in stored:
            return version_1.compare_output(stored, self.metadata, list(self.instances()))
        return stored

    def current_outputs(self) -> StageOutputs:
        """Return each stage's last output. A new ranking outdates the checks of an earlier best."""
        outputs: StageOutputs = {}
        for step in self.steps():
            if step.stage == "search":
                outputs.pop("confirm", None)
                outputs.pop("ablation", None)
            outputs[step.stage] = self.output(step.number)  # type: ignore[literal-required]
        return outputs

    def add_step(self, number: int, stage: str, output: StageOutput) -> None:
        self._write("INSERT INTO steps VALUES (?, ?, ?)", [(number, stage, json.dumps(output))])

    def decide(self, step: int, number: int, choose: Callable[[], Decision]) -> Decision:
        """Return a step's recorded decision, after recording that of `choose` if there is none."""
        query = "SELECT value FROM decisions WHERE step = ? AND number = ?"
        if rows := self._read(query, step, number):
            text = rows[0][0]
        else:
            text = json.dumps(choose())
            self._write("INSERT INTO decisions VALUES (?, ?, ?)", [(step, number, text)])
        decision: Decision = json.loads(text)
        return decision

    def forget_overwritten(self) -> None:
        """Leave no trace in the file of values that were replaced."""
        with self._lock, _reporting(self.folder):
            self._database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")

    def add_runs(self, runs: Sequence[tuple[Slot, Outcome]]) -> None:
        """Record runs with their logs. Their files come first, so that no row lacks its own."""
        with self._lock, _reporting(self.folder), self._database:
            rows, logs = [], []
            for number, (slot, run) in enumerate(runs, self.run_count() + 1):
                if run.files:
                    store_files(self.folder, number, run.files)
                values = (run.status, run.cost, json.dumps(run.metrics), json.dumps(run.curves))
                error, log = run.error and run.error.encode(errors="replace").decode(), run.log
                where = (run.seconds, run.started, run.node)
                rows.append((number, *vars(slot).values(), *values, error, *where))
                warnings = json.dumps(log.warnings)
                logs.append((number, log.call, log.stdout, log.stderr, warnings, len(run.files)))
            self._database.executemany(f"INSERT INTO runs VALUES (?{', ?' * 15})", rows)
            self._database.executemany("INSERT INTO logs VALUES (?, ?, ?, ?, ?, ?)", logs)

    def run_count(self) -> int:
        """Return the id of the last run, as ids count from 1."""
        count: int = self._read("SELECT COALESCE(MAX(id), 0) FROM runs")[0][0]
        return count

    def run_outputs(self, runs: Collection[int]) -> dict[int, RunOutput]:
        """Return the output of some runs, by id. Those from before format version 3 have none."""
        if not self._has_logs():
            return {}
        query = "SELECT * FROM logs WHERE run IN (SELECT value FROM json_each(?))"
        rows = self._read(query, json.dumps(list(runs)))
        return {
            run: RunOutput(
                RunLog(call, stdout, stderr, _parsed(warnings)),
                files_folder(self.folder, run) if files else None,
            )
            for run, call, stdout, stderr, warnings, files in rows
        }

    def run_warnings(self) -> list[tuple[list[str], int]]:
        """Return the warnings of the runs that have any, each with how many runs had those."""
        query = (
            "SELECT warnings, COUNT(*) FROM logs WHERE warnings != '[]' "
            "GROUP BY warnings ORDER BY warnings"
        )
        rows = self._read(query) if self._has_logs() else []
        return [(json.loads(warnings), runs) for warnings, runs in rows]

    def runs(self, *, step: int | None = None) -> Iterator[Record]:
        """Yield the runs in the order in which the study asked for them."""
        where, values = ("", ()) if step is None else ("WHERE step = ?", (step,))
        with self._lock:
            rows = self._database.execute(
                f"SELECT * FROM runs {where} ORDER BY step, position, id", values
            )
            # Under a rollback journal, a reader who takes long would hold up the study.
            in_pages = self._database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        while page := rows.fetchmany(PAGE) if in_pages else rows.fetchall():
            yield from map(_record, page)

    def runs_of(self, configs: Collection[int]) -> list[Record]:
        """Return the runs of some configurations, oldest first, without those for references."""
        rows = self._read(
            "SELECT * FROM runs WHERE config IN (SELECT value FROM json_each(?)) "
            "AND stage != 'references' ORDER BY step, position, id",
            json.dumps(list(configs)),
        )
        return list(map(_record, rows))

    def failed_runs(self) -> list[Record]:
        query = "SELECT * FROM runs WHERE status IN (?, ?, ?) ORDER BY step, position, id"
        return list(map(_record, self._read(query, *FAILED)))

    def arrivals(self, *, after: int, limit: int) -> list[Record]:
        rows = self._read("SELECT * FROM runs WHERE id > ? ORDER BY id LIMIT ?", after, limit)
        return list(map(_record, rows))

    def columns(self, names: Sequence[str], *, after: int) -> list[tuple[Any, ...]]:
        """Return some columns of the runs after an id, which is much quicker than whole records."""
        return self._read(f"SELECT {', '.join(names)} FROM runs WHERE id > ? ORDER BY id", after)

    def tally(self) -> dict[str, tuple[int, int]]:
        """Count each stage's runs, and those of them that failed."""
        rows = self._read(
            "SELECT stage, COUNT(*), SUM(status IN (?, ?, ?)) FROM runs "
            "GROUP BY stage ORDER BY MIN(step)",
            *FAILED,
        )
        return {stage: (runs, failed) for stage, runs, failed in rows}

    def tuning_work(self) -> tuple[int, float]:
        """Count the tuning runs, and sum their time: as the target reports it, or as measured."""
        ((runs, seconds),) = self._read(
            "SELECT COUNT(*), TOTAL(COALESCE(json_extract(metrics, '$.time'), seconds)) "
            "FROM runs WHERE stage IN (?, ?)",
            *TUNING,
        )
        return runs, seconds

    def instances_used(self, stages: Collection[str]) -> set[str]:
        rows = self._read("SELECT DISTINCT stage, instance FROM runs")
        return {instance for stage, instance in rows if stage in stages}

    def largest_cost(self) -> float:
        largest: float = self._read("SELECT COALESCE(MAX(ABS(cost)), 0) FROM runs")[0][0]
        return largest

    def has_good_run(self) -> bool:
        """Whether the target has worked in this study."""
        good = "cost IS NOT NULL AND status != 'failed' AND stage != ?"
        return bool(self._read(f"SELECT 1 FROM runs WHERE {good} LIMIT 1", REUSED))

    def _has_logs(self) -> bool:
        return bool(self._read("SELECT 1 FROM sqlite_master WHERE name = 'logs'"))

    def _read(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    def _write(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        with self._lock, _reporting(self.folder), self._database:
            self._database.executemany(statement, rows)


def _record(row: Sequence[Any]) -> Record:
    status, cost, metrics, curves, error, seconds, started, node = row[8:]
    outcome = Outcome(
        status=Status(status),
        cost=cost,
        metrics=_parsed(metrics),
        curves=_parsed(curves),
        error=error,
        seconds=seconds,
        started=started,
        node=node,
    )
    return Record(row[0], Slot(*row[1:8]), outcome)


def _parsed(text: str) -> Any:
    """Most of a run's JSON is empty, and parsing that would take a third of the time to read it."""
    return {} if text == "{}" else [] if text == "[]" else json.loads(text)


@contextmanager
def _reporting(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise LedgerError(
            f"cannot write to {folder}: {error}. If the disk is full, make room and "
            "run the same command again; the runs recorded so far are kept"
        ) from None
