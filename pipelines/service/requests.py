"""What the service keeps of each request, in a folder of its own."""

import json
import time
import uuid
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, JsonValue, ValidationError

from shoptune.pipelines.errors import BAD_INPUT, FAILURES, StudyError
from shoptune.pipelines.inputs.schema import Resources
from shoptune.pipelines.results.study_result import StudyResult
from shoptune.pipelines.service.users import ADMIN
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger

VERSION = 2
REQUEST_FILE, ERROR, RESULT, LOG = "ticket.json", "error.txt", "result.json", "log.txt"

State = Literal["queued", "running", "done", "failed", "cancelled"]


def write_result(file: Path, result: StudyResult) -> None:
    file.write_text(json.dumps(result.to_dict() | {"summary": result.summary()}))


class Status(BaseModel):
    """How a study, or a rerun of one, is doing."""

    id: str
    name: str
    state: State
    submitted: float
    owner: str = ADMIN.name
    rerun_of: str | None = None
    stage: str | None = None
    runs: int = 0
    failed: int = 0
    planned: int | None = None
    best_so_far: str | None = None
    waiting: str | None = None
    error: str | None = None


class StudyRequest(BaseModel):
    """A study to run: its settings as admitted. Or a rerun: which study, and how many finalists."""

    version: int = VERSION
    id: str = Field(default_factory=lambda: uuid.uuid4().hex[:12])
    name: str = ""
    owner: str = ADMIN.name  # which version 1 does not record
    state: State = "queued"
    submitted: float = Field(default_factory=time.time)
    text: str = ""
    base: str = ""
    settings: dict[str, JsonValue] = Field(default_factory=dict)
    rerun_of: str | None = None
    top: int = 1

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

    def status(self, folder: Path) -> Status:
        """Damage to the folder shows as the study's error."""
        known = self.model_dump(include=set(Status.model_fields))
        try:
            return Status(**known | self._progress(folder))
        except BAD_INPUT + FAILURES as error:
            return Status(**known, error=str(error))

    def _progress(self, folder: Path) -> dict[str, Any]:
        known: dict[str, Any] = {}
        if self.state == "failed" and (folder / ERROR).exists():
            known["error"] = (folder / ERROR).read_text(encoding="utf-8", errors="replace")
        if (folder / "out" / LEDGER_FILE).exists():
            with Ledger(folder / "out") as ledger:
                ledger.upgrade()  # or every request would migrate a copy
                counts = ledger.tally().values()
                known |= ledger.metadata.progress or {}
            known |= {
                "runs": sum(runs for runs, _ in counts),
                "failed": sum(bad for _, bad in counts),
            }
        return known
