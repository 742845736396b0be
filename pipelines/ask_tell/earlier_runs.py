"""Reading a table of runs that were made before a study. docs/ask-and-tell.md gives its form."""

import logging
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import plain
from shoptune.instances.tables import Row, Table, folded
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.experiment_table import header_of, table_in
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.rpd import RAW_COST
from shoptune.tuning.core.trial import Request
from shoptune.tuning.errors import hint
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config

if TYPE_CHECKING:
    import pandas as pd

# The columns that mean something, and the others that `export` writes.
_OWN = ("instance", "seed", "status", "cost", "seconds")
_OF_AN_EXPORT = ("stage", "config", "cost", "group", "mlflow_run_id", "steps", "error")
_FAILURES = ("failed", "timeout", "nan", "inf", "-inf")
_TRUTHS = {"yes": True, "no": False, "1": True, "0": False}
_NOT_MEASURED = ("capped", "pruned", "lost")

log = logging.getLogger(__name__)


def read_runs(
    source: "str | PathLike[str] | pd.DataFrame", study: Study
) -> list[tuple[Request, Outcome]]:
    """Return all of a table's runs, or raise for the first row that does not fit the study."""
    with error_context(str(source) if isinstance(source, str | PathLike) else "the table"):
        return _Reader(table_in(source), study).runs()


class _Reader:
    def __init__(self, table: Table, study: Study) -> None:
        self._study, self._space = study, study.space
        self._metrics = [name for name in study.required_metrics if name not in _OWN]
        self._columns = {n: f"param_{n}" if n in _OWN else n for n in self._space.parameters}
        needed = [*(self._columns[name] for name in self._space.tuned), "cost", *self._metrics]
        if len(study.instances) > 1:
            needed.append("instance")
        header, *self._body = table.rows[header_of(table, needed) :]
        self._places = self._places_in(header)
        self._width = len(header.cells)
        numeric = [
            self._columns[n] for n, each in self._space.parameters.items() if not each.options
        ]
        numeric += ["cost", "seconds", *self._metrics]
        self._table = table.with_numbers(self._cell(r, n) for r in self._body for n in numeric)
        self._repeats: Counter[tuple[Config, str]] = Counter()

    def runs(self) -> list[tuple[Request, Outcome]]:
        runs: dict[tuple[Config, Block], tuple[int, Outcome]] = {}
        left_out: Counter[str] = Counter()
        for row in self._body:
            if len(row.cells) > self._width:
                raise StudyError(f"line {row.line}: it has more cells than the header")
            instance, status = self._instance(row), self._cell(row, "status").lower()
            if instance not in (each.name for each in self._study.train):
                left_out["are on test instances, which must have no part in tuning"] += 1
            elif status in _NOT_MEASURED:
                left_out[f"are {status}"] += 1
            else:
                config = self._config(row)
                key = config, self._block(row, config, instance)
                if key in runs:
                    raise StudyError(f"line {row.line}: it repeats the run of line {runs[key][0]}")
                runs[key] = row.line, self._scored(self._outcome(row, status), instance)
        for reason, rows in left_out.items():
            log.warning("%d of the table's rows are left out, as they %s.", rows, reason)
        if not runs:
            raise StudyError("it has no run to add")
        return [(Request(*key), outcome) for key, (_, outcome) in runs.items()]

    def _places_in(self, header: Row) -> dict[str, int]:
        """Letter case matters only where it tells two names apart."""
        places = {}
        for name in (*self._columns.values(), *_OWN, *self._metrics):
            alike = [i for i, cell in enumerate(header.cells) if folded(cell) == folded(name)]
            found = [place for place in alike if header.cells[place] == name] or alike
            if len(found) > 1:
                raise StudyError(f"line {header.line}: two columns are called '{name}'")
            if found:
                places[name] = found[0]
        if self._study.target.raw_sign and RAW_COST in header.cells:  # an export's cost is the RPD
            places["cost"] = header.cells.index(RAW_COST)
        others = (cell for place, cell in enumerate(header.cells) if place not in places.values())
        if unused := [cell for cell in others if cell and cell not in _OF_AN_EXPORT]:
            log.warning("These columns of the table are not used: %s.", ", ".join(unused))
        return places

    def _cell(self, row: Row, name: str) -> str:
        place = self._places.get(name, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def _instance(self, row: Row) -> str:
        """A file may be named by its path, or if that is unique by its name alone."""
        cell, known = self._cell(row, "instance"), self._study.instances
        if cell in known or (not cell and len(known) == 1):
            return cell or next(iter(known))
        files = {name: Path(each.path) for name, each in known.items() if each.path}
        found = [
            n for n, file in files.items() if file in (Path(cell).absolute(), file.parent / cell)
        ]
        if len(found) != 1:
            guess = hint(cell, known) if any(known) else "the study has none"
            raise StudyError(f"line {row.line}: there is no instance '{cell}'; {guess}")
        return found[0]

    def _config(self, row: Row) -> Config:
        cells = {name: self._cell(row, column) for name, column in self._columns.items()}
        values = {name: self._value(name, cell, row.line) for name, cell in cells.items() if cell}
        config = self._space.exactly(values, f"line {row.line}")
        for name in config.keys() & self._space.tuned:
            if name not in values:
                raise StudyError(f"line {row.line}: {name} has no value")
            if self._space.parameters[name].step and config[name] != values[name]:
                raise StudyError(f"line {row.line}: {name} = {values[name]} is between two steps")
        return config

    def _value(self, name: str, cell: str, line: int) -> Value:
        options = self._space.parameters[name].options
        if not options:
            number: Value = int(cell) if cell.isdecimal() else plain(self._table.number(cell, line))
            return number
        for is_meant in (
            lambda option: str(option) == cell,
            lambda option: str(option).casefold() == cell.casefold(),
            lambda option: type(option) in (int, float) and option == self._number_in(cell),
            lambda option: option is _TRUTHS.get(cell.casefold(), cell),
        ):
            if len(meant := list(filter(is_meant, options))) == 1:
                return meant[0]
        return cell  # which the space refuses by name

    def _number_in(self, cell: str) -> float | None:
        with suppress(InstanceError):
            return self._table.number(cell, 0)
        return None

    def _block(self, row: Row, config: Config, instance: str) -> Block:
        """Without seeds, the Nth runs of all configurations on an instance share a block."""
        if (cell := self._cell(row, "seed")) and not self._study.target.cost_spec.ignores_seed:
            seed = self._table.number(cell, row.line)
            if seed % 1 or not 0 <= seed <= 2**53:
                raise StudyError(
                    f"line {row.line}: the seed {cell} is no whole number from 0 to 2^53"
                )
            return Block(instance, int(seed))
        lap, size = self._repeats[config, instance], len(self._study.train)
        self._repeats[config, instance] += 1
        blocks = self._study.blocks("added").take(size, skip=lap * size)
        return next(block for block in blocks if block.instance == instance)

    def _scored(self, outcome: Outcome, instance: str) -> Outcome:
        return self._study.target.scored(outcome, self._study.instances[instance])

    def _outcome(self, row: Row, status: str) -> Outcome:
        seconds = self._table.number(self._cell(row, "seconds") or "0", row.line)
        outcome = Outcome(seconds=seconds, started=time.time())
        if status not in ("", "ok", "failed", "timeout"):
            raise StudyError(f"line {row.line}: the status is '{status}'; write ok or failed")
        if status in _FAILURES or self._cell(row, "cost").lower() in _FAILURES:
            return replace(outcome, status=Status.FAILED, error="the table has it as failed")
        values = {}
        for name in ("cost", *self._metrics):
            if not (cell := self._cell(row, name)):
                raise StudyError(
                    f"line {row.line}: {name} is empty; if the run failed, write failed"
                )
            values[name] = self._table.number(cell, row.line)
        return replace(outcome, cost=values.pop("cost"), metrics=values)
