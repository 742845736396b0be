"""Instance files: telling their layout by content, and writing them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from shoptune.instances import tables
from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.cells import is_numeric
from shoptune.instances.formats.grid import read_grid
from shoptune.instances.formats.json_form import read_json, to_json
from shoptune.instances.formats.matrix import COMMENT, read_matrices
from shoptune.instances.formats.named import is_assignments, read_assignments
from shoptune.instances.formats.operations import lists_operations, read_operations
from shoptune.instances.formats.taillard import is_taillards, read_taillards
from shoptune.instances.model import ARRAYS, Instance
from shoptune.instances.text import decode, read_bytes

_OPTIMUM_IN_NAME = re.compile(r"\.optimum-(\d+)\.txt$")


def read_instances(path: Path, *, machines_in_rows: bool = False) -> list[Instance]:
    """Read all that a file holds. Several are named NAME#1, NAME#2 and so on."""
    try:
        found = _parse(read_bytes(path), path.suffix.lower(), machines_in_rows)
    except OSError as error:
        raise InstanceError(f"cannot read {path}: {error.strerror}") from None
    except InstanceError as error:
        raise InstanceError(f"{path}: {error}") from None
    if len(found) == 1 and (named := _OPTIMUM_IN_NAME.search(path.name)):
        found = [replace(found[0], optimum=int(named[1]))]
    label = "{stem}#{number}" if len(found) > 1 else "{stem}"
    return [
        replace(instance, name=instance.name or label.format(stem=path.stem, number=number))
        for number, instance in enumerate(found, 1)
    ]


def matrix_name(stem: str, instance: Instance) -> str:
    """Name the file of a plain matrix, which has no other place for the optimum."""
    is_whole = instance.optimum is not None and float(instance.optimum).is_integer()
    return f"{stem}.optimum-{instance.optimum:.0f}.txt" if is_whole else f"{stem}.txt"


def _parse(data: bytes, suffix: str, machines_in_rows: bool) -> list[Instance]:
    if tables.is_workbook(data):
        return _read_sheets(tables.workbook_tables(data), machines_in_rows)
    text = decode(data)
    if text.lstrip().startswith(("{", "[")):
        return read_json(text, machines_in_rows)
    if is_assignments(text):
        return [read_assignments(text, machines_in_rows)]
    if is_taillards(text):
        return read_taillards(text)
    if _is_table(text, suffix):
        return [_read_table(tables.csv_table(text), machines_in_rows)]
    return read_matrices(text, machines_in_rows)


def _read_sheets(sheets: list[tables.Table], machines_in_rows: bool) -> list[Instance]:
    """Pass over the sheets without numbers, which hold notes."""
    found = []
    for number, sheet in enumerate(sheets, 1):
        if any(is_numeric(cell) for row in sheet.rows for cell in row.cells):
            try:
                found.append(_read_table(sheet, machines_in_rows))
            except InstanceError as error:
                where = f"sheet {number}: " if len(sheets) > 1 else ""
                raise InstanceError(f"{where}{error}") from None
    if not found:
        raise InstanceError("it is empty, or holds no numbers")
    return found


def _read_table(table: tables.Table, machines_in_rows: bool) -> Instance:
    return read_operations(table) if lists_operations(table) else read_grid(table, machines_in_rows)


def _is_table(text: str, suffix: str) -> bool:
    """Tell a table from a plain matrix, which has only blanks or tabs between bare numbers."""
    lines = [code for line in text.split("\n") if (code := COMMENT.split(line)[0].strip())]
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    if "\t" in last:
        has_names = any("\t" in line and re.search("[A-DF-Za-df-z]", line) for line in lines[:20])
        return has_names or suffix in (".csv", ".tsv")
    decimal_commas = " " in last and all(
        re.fullmatch(r"[-\d.]+(,\d+)?", word) for word in last.split()
    )
    return ";" in last or "|" in last or ("," in last and not decimal_commas)


def write_instances(
    instances: Sequence[Instance], out: Path, render: Callable[[Instance], str]
) -> list[Path]:
    """Write one instance to a file, or any number into a folder. No other data is overwritten."""
    texts = {}
    for instance in instances:
        text = render(instance)
        name = re.sub(r"[^\w.=-]+", "_", instance.name) + (".json" if text[0] == "{" else ".txt")
        single = len(instances) == 1 and out.suffix and not out.is_dir()
        texts[out if single else out / name] = text
    if len(texts) < len(instances):
        raise InstanceError("two of the instances have the same name; write them one at a time")
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InstanceError(
                f"{path} exists and holds something else; remove it or change --out"
            )
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return list(texts)


def to_text(instance: Instance) -> str:
    """Write an instance as a plain matrix where that loses no data, and as JSON otherwise."""
    data = instance.to_dict()
    if instance.fuzzy or data.keys() & set(ARRAYS) != {"processing"}:
        return to_json(instance)
    rows = [[instance.jobs, instance.machines], *data["processing"]]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)
