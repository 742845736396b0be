"""Instance files: the plain `jobs machines` matrix, and the JSON form that holds every feature."""

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from shoptune.instances.errors import InstanceError
from shoptune.instances.model import ARRAYS, Instance, plain
from shoptune.instances.text import read_text

JSON_VERSION = 1


def read_instance(path: Path, *, machines_in_rows: bool = False) -> Instance:
    """Read a file in either format, telling them apart by content."""
    try:
        text = read_text(path)
        if text.lstrip().startswith("{"):
            return from_json(text, name=path.stem)
        return from_matrix(text, name=path.stem, machines_in_rows=machines_in_rows)
    except OSError as error:
        raise InstanceError(f"cannot read {path}: {error.strerror}") from None
    except InstanceError as error:
        raise InstanceError(f"{path}: {error}") from None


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


def to_json(instance: Instance) -> str:
    data = {"version": JSON_VERSION, **instance.to_dict()}
    entries = (f'  "{key}": {json.dumps(value)}' for key, value in data.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def from_json(text: str, *, name: str = "instance") -> Instance:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InstanceError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    if (version := data.pop("version", 1)) != JSON_VERSION:
        raise InstanceError(f"version {version!r} is unknown; this shoptune reads {JSON_VERSION}")
    known = [field.name for field in fields(Instance)]
    if unknown := [key for key in data if key not in known]:
        raise InstanceError(f"unknown key '{unknown[0]}'; the keys are {', '.join(known)}")
    if "processing" not in data:
        raise InstanceError("the key 'processing' is missing")
    if not isinstance(data.get("optimum"), int | float | None):
        raise InstanceError(f"optimum must be a number, not {data['optimum']!r}")
    return Instance(**data | {"name": str(data.get("name", name))})


def from_matrix(text: str, *, name: str = "instance", machines_in_rows: bool = False) -> Instance:
    """Read a `jobs machines` line and then the rows of times. `#` starts a comment."""
    stripped = (line.partition("#")[0].split() for line in text.split("\n"))
    lines = [(number, words) for number, words in enumerate(stripped, 1) if words]
    if not lines:
        raise InstanceError("the file is empty")
    (first, sizes), *rows = lines
    if len(sizes) != 2 or not all(size.isdecimal() and int(size) for size in sizes):
        found = " ".join(sizes)[:40]
        raise InstanceError(
            f"line {first}: expected the numbers of jobs and machines, not '{found}'"
        )

    height, width = map(int, reversed(sizes) if machines_in_rows else sizes)
    row_kind, column_kind = ("machine", "job") if machines_in_rows else ("job", "machine")
    for number, words in rows:
        if len(words) != width:
            raise InstanceError(
                f"line {number}: expected {width} times, one for each {column_kind}, "
                f"but found {len(words)}"
            )
    if len(rows) != height:
        raise InstanceError(
            f"expected {height} rows, one for each {row_kind}, but found {len(rows)}"
        )
    matrix = np.array([[_time(word, number) for word in words] for number, words in rows])
    return Instance(name=name, processing=matrix.T if machines_in_rows else matrix)


def _time(word: str, line: int) -> float:
    try:
        time = float(word)
    except ValueError:
        raise InstanceError(f"line {line}: '{word}' is not a number such as 12 or 12.5") from None
    if not math.isfinite(time) or time < 0:
        raise InstanceError(f"line {line}: a time must be a number from 0 up, not {plain(time)}")
    return time
