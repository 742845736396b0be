"""The ledger: a SQLite file with all that a study was and did. docs/storage.md gives its format."""

import json
import re
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self, Unpack

from pydantic import TypeAdapter

from shoptune.pipelines.errors import LedgerError, StudyError
from shoptune.pipelines.inputs.instance_facts import InstanceFacts
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.migrations.ledgers import migrate, readable
from shoptune.pipelines.storage import event_rows
from shoptune.pipelines.storage.metadata import Metadata, MetadataChanges
from shoptune.pipelines.storage.read_only import connect
from shoptune.pipelines.storage.run_files import files_folder
from shoptune.pipelines.storage.schema import SCHEMA, VERSION
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.core.events import Asked, Event, Told
from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.outcome import FAILED, Outcome, RunLog
from shoptune.tuning.file_systems import journal_mode
from shoptune.tuning.space.learnt_space import LearntSpace
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space

LEDGER_FILE = "ledger.db"
RESULTS = "results"  # the folder beside it, whose files go to MLflow too

_OBJECTIVES = TypeAdapter(list[StudyObjective])


@dataclass(frozen=True)
class RunOutput:
    """A run's log, and the folder of its files if any were kept."""

    log: RunLog
    files: Path | None


class Ledger:
    """One process writes at a time; any number may read.

    One of an earlier format is read through a migrated copy, and is itself migrated at the first
    write.

    Attributes:
        in_memory: It has no file, and `folder` means nothing.
    """

    def __init__(self, folder: Path, database: sqlite3.Connection | None = None) -> None:
        self.folder, self.in_memory = folder, database is not None
        self._history: History | None = None
        self._learnt: tuple[int, LearntSpace] | None = None
        if database is None and not (folder / LEDGER_FILE).is_file():
            raise StudyError(
                f"{folder} is not a study's folder: it has no {LEDGER_FILE}{_advice(folder)}"
            )
        with self._reading():
            self._file = database or connect(folder / LEDGER_FILE)
            self._file.execute("PRAGMA synchronous=NORMAL")
            self._database = readable(self._file, folder / LEDGER_FILE)

    @classmethod
    def create(cls, folder: Path, metadata: Metadata, instances: Iterable[InstanceRef]) -> Self:
        """Write a new ledger under another name first, so that none is ever found half made."""
        unfinished = folder / f"{LEDGER_FILE}.new"
        for stale in (unfinished, *folder.glob(f"{LEDGER_FILE}*-*")):
            stale.unlink(missing_ok=True)
        with _writing(folder):
            database = sqlite3.connect(unfinished)
            _fill(database, replace(metadata, folder=str(folder.resolve())), instances)
            database.execute(f"PRAGMA journal_mode={journal_mode(folder)}")
            database.close()
        unfinished.replace(folder / LEDGER_FILE)
        return cls(folder)

    @classmethod
    def create_in_memory(cls, metadata: Metadata, instances: Iterable[InstanceRef]) -> Self:
        database = sqlite3.connect(":memory:", check_same_thread=False)
        _fill(database, metadata, instances)
        return cls(Path(), database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()
        self._file.close()

    def upgrade(self) -> None:
        """Migrate the file itself, if its format is an earlier one."""
        if self._database is not self._file:
            with _writing(self.folder):
                migrate(self._file, self.folder)
            self._database.close()
            self._database = self._file

    @property
    def history(self) -> History:
        """The history as of the first use or the last `update`, with what was appended since."""
        return self._history or self.update()

    def update(self) -> History:
        """Take in what other processes have appended."""
        history = self._history = self._history or History()
        with self._reading():
            with self._database:
                self._database.execute("BEGIN")
                rows = event_rows.new_rows(self._database, history)
            event_rows.add_rows(history, rows)
        return history

    def append(self, *events: Event) -> None:
        """Store events, all or none, and then add them to the history."""
        history = self.history
        with self._transaction() as database:
            stored = [event_rows.write_event(database, e, history, self.folder) for e in events]
        for event in stored:
            history.append(event)

    def add_runs(self, step: int, stage: Stage, runs: Sequence[tuple[Request, Outcome]]) -> None:
        """Record runs that were made without having been asked for."""
        trials = self.history.next_trials(step, stage, (request for request, _ in runs))
        results = [(trial, outcome) for trial, (_, outcome) in zip(trials, runs, strict=True)]
        self.append(Asked(step, trials), Told(results))

    @property
    def metadata(self) -> Metadata:
        """The metadata as it is now. Another process may be changing it."""
        rows = self.select("SELECT * FROM facts")
        with self._reading():
            return Metadata(**{name: json.loads(value) for name, value in rows})

    def fact(self, name: str) -> Any:
        """Return one field of the metadata, which is much quicker than all of them."""
        ((value,),) = self.select("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(value)

    def update_metadata(self, **changes: Unpack[MetadataChanges]) -> None:
        rows = [(name, json.dumps(value)) for name, value in changes.items()]
        self.execute("REPLACE INTO facts VALUES (?, ?)", rows)
        self._learnt = None

    def objectives(self) -> list[StudyObjective]:
        """Return what is tuned for, each with its aggregation."""
        return _OBJECTIVES.validate_python(self.metadata.objectives)

    def constraints(self) -> list[Constraint]:
        texts = self.metadata.settings.get("constraints", [])
        return list(dict.fromkeys(map(Constraint.parse, texts)))

    def space(self) -> Space:
        """Return the parameters, with all that runs have shown of them. A comparison has none."""
        return self.learnt_space().space

    def learnt_space(self) -> LearntSpace:
        """Readers must not change what they get, as it is kept until there are further runs."""
        history = self.history
        runs = len(history.runs) if history.has_suggestions else 0
        if self._learnt is None or self._learnt[0] != runs:
            stored = self.metadata.settings.get("parameters", {})
            declared = Space({name: Parameter.model_validate(p) for name, p in stored.items()})
            learnt = LearntSpace(declared, self.metadata.defaults)
            if history.has_suggestions:
                for run in history.in_order():
                    run.teach(learnt)
            self._learnt = runs, learnt
        return self._learnt[1]

    def instances(self) -> dict[str, InstanceRef]:
        rows = self.select("SELECT * FROM instances ORDER BY rowid")
        return {
            name: InstanceRef(
                name, digest, path, content, InstanceFacts.from_stored(json.loads(facts or "{}"))
            )
            for name, digest, path, content, facts in rows
        }

    def run_outputs(self, runs: Collection[int]) -> dict[int, RunOutput]:
        """Return the output of some runs, by id. Those of the first release have none."""
        query = "SELECT * FROM logs WHERE run IN (SELECT value FROM json_each(?))"
        rows = self.select(query, json.dumps(list(runs)))
        return {
            run: RunOutput(
                RunLog(call, stdout, stderr, event_rows.parsed(warnings)),
                files_folder(self.folder, run) if files else None,
            )
            for run, call, stdout, stderr, warnings, files in rows
        }

    def run_warnings(self) -> list[tuple[list[str], int]]:
        """Return the warnings of the runs that have any, each with how many runs had those."""
        rows = self.select(
            "SELECT warnings, COUNT(*) FROM logs WHERE warnings != '[]' "
            "GROUP BY warnings ORDER BY warnings"
        )
        return [(json.loads(warnings), runs) for warnings, runs in rows]

    def tally(self) -> dict[str, tuple[int, int]]:
        """Count each stage's runs, and those of them that failed, without reading the history."""
        rows = self.select(
            "SELECT stage, COUNT(*), SUM(status IN (SELECT value FROM json_each(?))) FROM runs "
            "GROUP BY stage ORDER BY MIN(step)",
            json.dumps(FAILED),
        )
        return {stage: (runs, failed) for stage, runs, failed in rows}

    def has_begun(self) -> bool:
        """Whether there is work to lose: a run that gave a cost, or a trial that was handed out.

        Runs that come from an earlier study are still there.
        """
        good = "SELECT 1 FROM runs WHERE cost IS NOT NULL AND status != 'failed' AND stage != ?"
        ignored = Stage.REUSED if self.metadata.origin else ""
        return bool(self.select(f"{good} UNION ALL SELECT 1 FROM leases LIMIT 1", ignored))

    def forget_overwritten(self) -> None:
        """Leave no trace in the file of values that were replaced."""
        with self._transaction() as database:
            database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")

    def select(self, query: str, *values: object) -> list[Any]:
        with self._reading():
            return self._database.execute(query, values).fetchall()

    def execute(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        with self._transaction() as database:
            database.executemany(statement, rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self.upgrade()
        with _writing(self.folder), self._file:
            yield self._file

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged page may also give rows that make no sense."""
        try:
            yield
        except sqlite3.OperationalError as error:
            raise StudyError(f"cannot read {self.folder / LEDGER_FILE}: {error}") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError, LookupError, TypeError) as error:
            raise _damaged(self.folder, error) from None


def _fill(
    database: sqlite3.Connection, metadata: Metadata, instances: Iterable[InstanceRef]
) -> None:
    database.executescript(f"BEGIN; {'; '.join(SCHEMA)}; PRAGMA user_version={VERSION};")
    facts = [(name, json.dumps(value)) for name, value in asdict(metadata).items()]
    database.executemany("INSERT INTO facts VALUES (?, ?)", facts)
    rows = [
        (i.name, i.digest, i.path, i.content, json.dumps(i.facts.as_stored())) for i in instances
    ]
    database.executemany("INSERT INTO instances VALUES (?, ?, ?, ?, ?)", rows)
    database.commit()


def _damaged(folder: Path, error: Exception) -> StudyError:
    return StudyError(
        f"{folder / LEDGER_FILE} is damaged ({error}); restore it from a backup, or start the "
        "study in another folder with --out"
    )


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise LedgerError(
            f"cannot write to {folder}: {error}. If the disk is full, make room and "
            "run the same command again; the runs recorded so far are kept"
        ) from None
    except sqlite3.DatabaseError as error:
        raise _damaged(folder, error) from None


def _advice(mistaken: Path) -> str:
    """Guess what was given in place of a folder."""
    if mistaken.suffix in (".yaml", ".yml"):
        return ". A study file's folder is as a rule runs/NAME"
    if re.fullmatch(r"[0-9a-f]{12}", str(mistaken)) and not mistaken.exists():
        return f". For a service's study, first get a copy: shoptune fetch {mistaken}"
    if re.search(r"(^|/)[0-9a-f]{6,32}($|[?/])", str(mistaken)) and not mistaken.exists():
        return ". For an MLflow run, give just its id, with all 32 characters"
    return ""
