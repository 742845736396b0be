"""A study as the service is sent it."""

import base64
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shoptune.pipelines.client.local_instances import LocalInstance
from shoptune.pipelines.client.local_target import as_external
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.in_memory import InMemory, made_elsewhere
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.targets import parse_target


@dataclass
class Upload:
    """A study with its files, each by its path from the study's folder. Others go under `outside`.

    Attributes:
        instances: Those of an external study, which stay here.
    """

    settings: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)
    instances: dict[str, LocalInstance] = field(default_factory=dict)

    def body(self) -> dict[str, Any]:
        files = self.files | {name: each.stand_in for name, each in self.instances.items()}
        encoded = {name: base64.b64encode(each).decode() for name, each in files.items()}
        return {"study": as_yaml(self.settings), "files": encoded}


def upload_of(raw: RawStudy, *, external: bool) -> Upload:
    """With `external`, a function or a program stays here too, for `shoptune work` to run."""
    with error_context(raw.label):
        upload = Upload(as_external(raw) if external else dict(raw.settings))
        file = StudyFile.model_validate(upload.settings)
        if file.target.keys() & {"irace", "smac"}:
            raise StudyError("a scenario cannot be submitted; run it with tune --address")
        if "function" in file.target:
            raise StudyError("a function in memory cannot be sent; call it on a tuner's trials")
        if "registered" not in file.target:
            for source in parse_target(file.target).code.sources(raw.base):
                _send(upload, source, raw.base)
    if listed := file.instances:
        add = _keep if "external" in file.target else _send
        lists = {
            key: [
                name for entry in getattr(listed, key) for name in _names(upload, entry, raw, add)
            ]
            for key in ("train", "test")
        }
        if listed.table:
            lists["table"] = [
                n for entry in listed.table for n in _names(upload, entry, raw, _send)
            ]
        upload.settings["instances"] = listed.model_dump(mode="json", exclude_defaults=True) | lists
    return upload


def instances_by_name(lists: Mapping[str, Any]) -> dict[str, LocalInstance]:
    """Name the training and the test instances as a study in the current folder would."""
    memory, upload = InMemory(made_elsewhere), Upload({})
    raw = RawStudy("instances", "", Path.cwd(), {}, in_memory=memory)
    for kind, given in lists.items():
        for entry in memory.entries(given, kind):
            _names(upload, entry, raw, _keep)
    return upload.instances


def _name_of(file: Path, base: Path) -> str:
    name = os.path.relpath(file, base)
    return f"outside{file}" if name.startswith("..") else name


def _names(
    upload: Upload, entry: str, raw: RawStudy, add: Callable[[Upload, Path, Path], str]
) -> list[str]:
    if raw.in_memory and entry in raw.in_memory.instances:
        upload.instances[entry] = LocalInstance.of_object(raw.in_memory.instances[entry])
        return [entry]
    return [add(upload, file, raw.base) for file in matching_files(entry, raw.base)] or [entry]


def _send(upload: Upload, file: Path, base: Path) -> str:
    upload.files[name := _name_of(file, base)] = file.read_bytes()
    return name


def _keep(upload: Upload, file: Path, base: Path) -> str:
    upload.instances[name := _name_of(file, base)] = LocalInstance.of_file(file)
    return name
