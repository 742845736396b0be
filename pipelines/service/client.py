"""The service's client."""

import base64
import os
from pathlib import Path
from typing import Any

import requests

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.targets import parse_target
from shoptune.tuning.errors import RunError


class Client:
    def __init__(self, url: str, token: str | None) -> None:
        if not token:
            raise StudyError("the service needs its token; set SHOPTUNE_TOKEN")
        self._url, self._token = url.rstrip("/"), token.strip()

    def submit(self, raw: RawStudy) -> Any:
        """Send a study with the files that it names."""
        settings, files = _with_files(raw)
        encoded = {
            name: base64.b64encode(file.read_bytes()).decode() for name, file in files.items()
        }

        return self.ask("POST", "", {"study": as_yaml(settings), "files": encoded})

    def ask(self, method: str, path: str, body: Any = None) -> Any:
        """Call a route under /studies. A refusal raises the service's own words."""
        headers = {"Authorization": f"Bearer {self._token}"}
        try:
            answer = requests.request(
                method, f"{self._url}/studies{path}", json=body, headers=headers, timeout=120
            )
            data = answer.json()
        except (requests.RequestException, UnicodeError) as error:
            raise RunError(
                f"no shoptune service answers at {self._url} ({type(error).__name__})"
            ) from None
        if not answer.ok:
            raise (RunError if answer.status_code >= 429 else StudyError)(data["detail"])
        return data


def _with_files(raw: RawStudy) -> tuple[dict[str, Any], dict[str, Path]]:
    """Name each file by its path from the study's folder. Others go under `outside`."""
    files: dict[str, Path] = {}

    def sent(file: Path) -> str:
        name = os.path.relpath(file, raw.base)
        name = f"outside{file}" if name.startswith("..") else name
        files[name] = file
        return name

    with error_context(raw.label):
        file, settings = StudyFile.model_validate(raw.settings), dict(raw.settings)
        if file.target.keys() & {"irace", "smac"}:
            raise StudyError("a scenario cannot be submitted; run it with tune --address")
        if "registered" not in file.target:
            for source in parse_target(file.target).code.sources(raw.base):
                sent(source)
    if listed := file.instances:
        lists = {"train": listed.train, "test": listed.test}
        lists |= {"table": listed.table} if listed.table else {}
        settings["instances"] = listed.model_dump(mode="json", exclude_defaults=True) | {
            key: [
                name
                for entry in entries
                for name in list(map(sent, matching_files(entry, raw.base))) or [entry]
            ]
            for key, entries in lists.items()
        }
    return settings, files
