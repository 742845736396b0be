"""What an MLflow run carries in its tags so that it can be made again without the ledger."""

import json
from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.migrations.tags import target_in_tags
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.tracking.names import KIND_TAG, VERSION, VERSION_TAG
from shoptune.tracker.entry import MAX_TAG
from shoptune.tuning.space.parameter import Value


class RerunInfo(BaseModel):
    """A part of what a run needs, as JSON over as many tags as its length takes."""

    def tags(self) -> dict[str, str]:
        text = self.model_dump_json(exclude_defaults=True)
        parts = [text[start : start + MAX_TAG] for start in range(0, len(text), MAX_TAG)]
        return {f"shoptune.recipe.{number}": part for number, part in enumerate(parts)}

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> Self:
        parts: list[str] = []
        while (part := tags.get(f"shoptune.recipe.{len(parts)}")) is not None:
            parts.append(part)
        return cls.model_validate(json.loads("".join(parts)))


class StudyRerunInfo(RerunInfo):
    """Carried by the run of a study, for all the runs below it."""

    name: str
    base: str
    target: dict[str, JsonValue]
    reading: dict[str, JsonValue] = {}
    resources: dict[str, JsonValue] = {}
    code: dict[str, str] = {}
    versions: dict[str, str] = {}
    required_metrics: list[str] = []
    outline: dict[str, JsonValue] = {}
    tables: list[str] = []
    is_comparison: bool = False

    @classmethod
    def of(cls, metadata: Metadata) -> Self:
        return cls(**{name: getattr(metadata, name) for name in cls.model_fields})

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> Self:
        found = super().from_tags(tags)
        found.target = target_in_tags(found.target, int(tags.get(VERSION_TAG, 1)))
        return found


class RunRerunInfo(RerunInfo):
    params: dict[str, Value]
    instance: str
    digest: str = ""
    path: str | None = None
    facts: dict[str, JsonValue] = {}
    seed: int
    context: dict[str, JsonValue] = {}
    number: int = 1  # of the configuration, and only where the target has asked for its values


def kind_of(tags: Mapping[str, str], run_id: str) -> str:
    """Return "run", "configuration", or the kind of study."""
    if KIND_TAG not in tags:
        raise StudyError(f"the MLflow run {run_id} was not made by shoptune")
    if int(tags.get(VERSION_TAG, VERSION)) > VERSION:
        raise StudyError(f"the MLflow run {run_id} was made by a later shoptune; upgrade")
    return tags[KIND_TAG]
