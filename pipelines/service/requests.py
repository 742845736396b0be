"""What the service keeps of each request, in a folder of its own."""

import json
import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, JsonValue, ValidationError

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.inputs.loader import RawStudy
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.users import ADMIN
from shoptune.pipelines.workflows.checked_study import CheckedStudy
from shoptune.pipelines.workflows.study_folder import Reuse

VERSION = 3
ID_LENGTH = 12
REQUEST_FILE, ERROR, RESULT, LOG = "ticket.json", "error.txt", "result.json", "log.txt"
OUT = "out"  # the study's own folder
USER_TAG = "mlflow.user"
LOG_FORMAT = "%(asctime)s %(message)s"

State = Literal["queued", "running", "done", "failed", "cancelled"]


def write_result(file: Path, result: StudyResult) -> None:
    unfinished = file.with_suffix(".new")
    unfinished.write_text(json.dumps(result.to_dict() | {"summary": result.summary()}))
    unfinished.replace(file)


def read_result(file: Path) -> dict[str, JsonValue]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        raise StudyError(f"{file} is damaged") from None


class StudyRequest(BaseModel):
    """A study to run: its settings as admitted. Or a rerun: which study, and how many finalists.

    Attributes:
        digest: That of the request's body, if it came with an idempotency key.
    """

    version: int = VERSION
    id: str = Field(default_factory=lambda: uuid.uuid4().hex[:ID_LENGTH])
    name: str = ""
    owner: str = ADMIN.name  # which version 1 does not record
    state: State = "queued"
    submitted: float = Field(default_factory=time.time)
    text: str = ""
    base: str = ""
    settings: dict[str, JsonValue] = Field(default_factory=dict)
    rerun_of: str | None = None
    top: int = 1
    digest: str | None = None

    @classmethod
    def read(cls, folder: Path) -> Self:
        file = folder / REQUEST_FILE
        try:
            request = cls.model_validate_json(file.read_bytes())
            Resources.model_validate(request.settings.get("resources", {}))
        except (OSError, ValidationError):
            raise StudyError(f"{file} is damaged; restore it, and restart the service") from None
        if request.version > VERSION:
            raise StudyError(f"{file} has version {request.version}; upgrade shoptune")
        return request.model_copy(update={"id": folder.name, "version": VERSION})

    def write(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (unfinished := folder / f"{REQUEST_FILE}.new").write_text(
            self.model_dump_json(), encoding="utf-8"
        )
        unfinished.replace(folder / REQUEST_FILE)

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def is_external(self) -> bool:
        """Whether users make its runs, and tell their results."""
        target = self.settings.get("target")
        return isinstance(target, dict) and "external" in target

    @property
    def raw(self) -> RawStudy:
        return RawStudy("study", self.text, Path(self.base), self.settings)

    def with_study(self, raw: RawStudy) -> Self:
        study = {"text": raw.text, "base": str(raw.base), "settings": raw.settings}
        return self.model_copy(update=study | {"name": str(raw.settings["name"])})

    def checked(self, folder: Path, options: SessionOptions) -> CheckedStudy:
        checked = CheckedStudy.of(self.raw, folder / OUT, options, Reuse())
        tags = checked.metadata.tags | {USER_TAG: self.owner}
        return replace(checked, metadata=replace(checked.metadata, tags=tags))

    def error_in(self, folder: Path) -> str | None:
        if self.state != "failed":
            return None
        try:
            return (folder / ERROR).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return None
