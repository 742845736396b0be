"""Tables in CSV and xlsx files, as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from shoptune.instances.errors import InstanceError
from shoptune.instances.text import MAX_BYTES, composed, decode, read_bytes

MAX_CELLS = 5_000_000

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMA = re.compile(r"[-+]?(\d{1,3}(\.\d{3})+|\d*),\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*(?P<rest>\.\d+)?")


def folded(name: str) -> str:
    """Return a heading without what people vary: letter case, blanks, dashes and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows that are not blank, with their cells stripped and no empty ones at the end.

    Attributes:
        numeric_cells: Those that are read as numbers together. Other cells may be text such as
            "64,32", which says nothing of the decimal mark.
    """

    rows: list[Row]
    delimiter: str = ","
    numeric_cells: Sequence[str] = ()

    def with_numbers(self, cells: Iterable[str]) -> "Table":
        return replace(self, numeric_cells=list(cells))

    def header(self, *wanted: set[str], spelt: Callable[[str], str] = folded) -> int | None:
        """Find the first row that has one of each set of names, in any letter case."""
        names = (set(map(spelt, row.cells)) for row in self.rows)
        return next(
            (i for i, found in enumerate(names) if all(found & each for each in wanted)), None
        )

    def number(self, cell: str, line: int) -> float:
        """Read a number. Where its point or comma could be either kind, the other cells decide."""
        text = re.sub(r"(?<=\d)[ \u00a0\u202f'](?=\d{3}\b)", "", cell).replace("\u2212", "-")
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped["mark"]
            is_clear = grouped["rest"] or text.count(mark) > 1
            is_decimal = False if is_clear else self._is_decimal(mark)
            if is_decimal is None:
                raise InstanceError(
                    f"line {line}: '{cell}' could be {text.replace(mark, '')} or "
                    f"{text.replace(',', '.')}; save the file without thousands separators, or "
                    "with one more decimal"
                )
            if not is_decimal:
                text = text.replace(mark, "")
        if _COMMA.fullmatch(text):
            text = text.replace(".", "").replace(",", ".")
        if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
            raise InstanceError(f"line {line}: '{cell[:40]}' is not a number")
        return float(text)

    @property
    def has_decimal_commas(self) -> bool:
        """Whether a cell such as 0,5 is likely to be a number."""
        return self._own_marks == {","} if self._own_marks else self.delimiter != ","

    def _is_decimal(self, mark: str) -> bool | None:
        """Tell a decimal mark from a thousands separator; None if the table does not."""
        if self._own_marks:
            return mark in self._own_marks if len(self._own_marks) == 1 else None
        if self.delimiter == "," and mark == ".":
            return True
        if self.delimiter == ",":
            return False if self._all_marks == {"."} else None
        usual = "," if self.delimiter == ";" else "."
        return True if (self._all_marks or {usual}) == {mark} else None

    @cached_property
    def _own_marks(self) -> set[str]:
        return _decimal_marks(self.numeric_cells)

    @cached_property
    def _all_marks(self) -> set[str]:
        return _decimal_marks(cell for row in self.rows for cell in row.cells)


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cells have where they cannot separate thousands."""
    clear = [cell for cell in cells if not _GROUPED.fullmatch(cell)]
    commas = {"," for cell in clear if _COMMA.fullmatch(cell)}
    return commas | {"." for cell in clear if "." in cell and _PLAIN.fullmatch(cell)}


def cell_text(value: object) -> str:
    """Write a cell that has a type. A fourth decimal keeps 2.125 from being taken for 2125."""
    text = "" if value is None else str(value)
    return f"{text}0" if not isinstance(value, str) and _GROUPED.fullmatch(text) else text


def require_one_spelling(labels: Iterable[tuple[int, str]]) -> None:
    """Raise where two labels, each after its line, differ as little as a slip would make them."""
    seen: dict[str, str] = {}
    for line, label in labels:
        alike = (
            unicodedata.normalize("NFKC", label).casefold().rstrip(".") if len(label) > 1 else label
        )
        if seen.setdefault(alike, label) != label:
            raise InstanceError(
                f"line {line}: '{label}' looks like '{seen[alike]}' above; "
                "spell them alike, or plainly apart"
            )


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_table(path: Path) -> Table:
    """Read a CSV file, or the first sheet of a workbook that has data."""
    data = read_bytes(path)
    return (
        (workbook_tables(data) or [Table([])])[0] if is_workbook(data) else csv_table(decode(data))
    )


def csv_table(text: str) -> Table:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)  # how Excel is told the delimiter
    text = "\n" + text[declared.end() :] if declared else text

    def parsed(delimiter: str) -> Table:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return _table([(reader.line_num, cells) for cells in reader], delimiter)
        except csv.Error as error:
            raise InstanceError(f"line {reader.line_num}: not valid CSV: {error}") from None

    if declared:
        return parsed(declared[1])
    # Commas come last, since they also occur inside numbers.
    tables = [parsed(delimiter) for delimiter in "\t;|," if delimiter in text] or [parsed(",")]

    def fit(table: Table) -> float:
        split_rows = sum(len(row.cells) > 1 for row in table.rows)
        return split_rows if table.delimiter == "," else split_rows + 1.5

    return max(tables, key=fit)


def workbook_tables(data: bytes) -> list[Table]:
    """Return each sheet that has data."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * MAX_BYTES:
                raise InstanceError(f"the workbook unpacks to more than {4 * MAX_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tables = [_table(_cells(sheet.values), ",") for sheet in book.worksheets]
    except InstanceError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InstanceError(f"not a readable xlsx workbook: {error}") from None
    return [table for table in tables if table.rows]


def _cells(rows: Iterable[Sequence[object]]) -> list[tuple[int, list[str]]]:
    found, total = [], 0
    for line, row in enumerate(rows, 1):
        if (total := total + len(row) + 1) > MAX_CELLS:
            raise InstanceError(f"line {line}: a sheet may have {MAX_CELLS:,} cells")
        found.append((line, list(map(cell_text, row))))
    return found


def _table(lines: list[tuple[int, list[str]]], delimiter: str) -> Table:
    rows = []
    for line, cells in lines:
        stripped = [composed(cell).strip().strip("\u200b\ufeff") for cell in cells]
        while stripped and not stripped[-1]:
            stripped.pop()
        if stripped and not stripped[0].startswith("# "):
            rows.append(Row(line, stripped))
    return Table(rows, delimiter)
