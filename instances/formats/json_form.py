"""JSON: our own form, which holds every feature, and others that have a matrix of durations."""

import json
from dataclasses import replace
from typing import Any, TypeVar

from shoptune.instances.errors import InstanceError
from shoptune.instances.formats.common import require_modest
from shoptune.instances.formats.named import SIZES, TIMES, instance_of
from shoptune.instances.model import FIELDS, Instance
from shoptune.instances.tables import folded

Item = TypeVar("Item")

# Version 2 adds the names. An instance without any is written as version 1.
VERSION = 2


def to_json(instance: Instance) -> str:
    data = {
        "version": VERSION if instance.job_names or instance.machine_names else 1,
        **instance.to_dict(),
    }
    entries = (f'  "{key}": {json.dumps(value)}' for key, value in data.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def from_json(text: str) -> Instance:
    """Read back what `to_json` wrote."""
    return _own(json.loads(text))


def read_json(text: str, machines_in_rows: bool) -> list[Instance]:
    """Read an object, a list of objects, or a bare matrix."""
    try:
        data = json.loads(text, object_pairs_hook=_distinct)
    except json.JSONDecodeError as error:
        raise InstanceError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except InstanceError:
        raise
    except (RecursionError, ValueError):
        raise InstanceError("its lists nest too deeply, or a number is too long") from None
    several = isinstance(data, list) and data and all(isinstance(item, dict) for item in data)
    items = data if several else [data if isinstance(data, dict) else {"durations": data}]
    return [
        _own(item) if "processing" in item else _other(item, machines_in_rows) for item in items
    ]


def _own(data: dict[str, Any]) -> Instance:
    if (version := data.pop("version", 1)) not in (1, VERSION):
        raise InstanceError(f"version {version!r} is unknown; this shoptune reads 1 to {VERSION}")
    if unknown := data.keys() - {*FIELDS, "jobs", "machines", "load_bound", "layout"}:
        raise InstanceError(f"unknown key '{min(unknown)}'; the keys are {', '.join(FIELDS)}")
    if not isinstance(data.get("optimum"), int | float | None):
        raise InstanceError(f"optimum must be a number, not {data['optimum']!r:.40}")
    given = {key: data[key] for key in FIELDS if key in data}
    given["name"] = str(data.get("name", ""))
    instance = Instance(**given, layout="shoptune's JSON, with jobs in rows")
    require_modest(instance.jobs * instance.machines)
    return instance


def _other(data: dict[str, Any], machines_in_rows: bool) -> Instance:
    known = {*TIMES, *SIZES, "name", "optimum"}
    for key, value in data.items():
        if isinstance(value, list | dict) and folded(key) not in known:
            raise InstanceError(f"unknown key '{key}'; times go under processing or durations")
    return replace(instance_of(data, machines_in_rows, "JSON"), name=str(data.get("name", "")))


def _distinct(pairs: list[tuple[str, Item]]) -> dict[str, Item]:
    data: dict[str, Item] = {}
    for key, value in pairs:
        if key in data:
            raise InstanceError(f"the key '{key}' comes twice")
        data[key] = value
    return data
