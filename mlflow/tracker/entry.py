"""A run as the tracker takes it and gives it back. Importing this does not import MLflow."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeVar

Item = TypeVar("Item")
Ending = Literal["FINISHED", "FAILED", "KILLED"]

KEY_TAG = "shoptune.key"
PARENT_TAG = "mlflow.parentRunId"
NAME_TAG = "mlflow.runName"  # to set it is to rename the run
NOTE_TAG = "mlflow.note.content"  # the description on a run's page, in Markdown

# MLflow's own limits.
MAX_KEY = 250
MAX_PARAM = 6000
MAX_TAG = 8000
# A longer line in a description pushes the run's id off the page.
NOTE_WIDTH = 72
_LONG_LINE = re.compile(rf"^.{{{NOTE_WIDTH + 1},}}", re.MULTILINE)
_REFUSED = re.compile(r"[^\w.\- ]|^\.+")
_UNSTORABLE = re.compile(r"[\0\ud800-\udfff]")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One MLflow run.

    Attributes:
        key: Names the run for good, so that writing it again makes no duplicate.
        parent: The key of the run in which this one is nested.
        curves: Metrics with a history, as (step, value).
        dropped_tags: Tags that the run is to lose, if it has them.
        files: A folder whose files are attached.
        started: Seconds since 1970.
        ended: None while the run goes on.
        ending: Its status from then on.
    """

    key: str = ""
    name: str = ""
    parent: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    dropped_tags: Sequence[str] = ()
    files: Path | None = None
    started: float
    ended: float | None = None
    ending: Ending = "FINISHED"

    @property
    def status(self) -> str:
        return "RUNNING" if self.ended is None else self.ending

    @property
    def moment(self) -> int:
        """The time of the entry's metrics, as MLflow keeps it."""
        return milliseconds(self.ended or self.started)

    @property
    def safe_name(self) -> str:
        return safe_text(self.name[-MAX_KEY:])

    def safe_params(self) -> dict[str, str]:
        return {key: safe_text(str(v)[:MAX_PARAM]) for key, v in safe_keys(self.params).items()}

    def safe_tags(self) -> dict[str, str]:
        return {key: safe_text(value[:MAX_TAG]) for key, value in safe_keys(self.tags).items()}

    def identifying_tags(self, ids: Mapping[str, str], namespace: str) -> dict[str, str]:
        """Return the tags that give the run's key and its parent, if the store took that."""
        tags = {KEY_TAG: f"{namespace}/{self.key}"}
        if self.parent and self.parent in ids:
            tags[PARENT_TAG] = ids[self.parent]
        return tags

    def points(self) -> list[tuple[str, float, int]]:
        """Return every metric point as (key, value, step), with each metric's latest last."""
        series = {name: [(0, value)] for name, value in self.metrics.items()} | dict(self.curves)
        return [
            (key, float(value), int(step))
            for key, points in safe_keys(series).items()
            for step, value in (sorted(set(map(tuple, points))) if len(points) > 1 else points)
        ]


@dataclass(frozen=True, kw_only=True)
class Stored:
    """A run read back from MLflow. `started` is in milliseconds."""

    run_id: str
    experiment_id: str
    name: str
    tags: Mapping[str, str]
    metrics: Mapping[str, float]
    started: int
    status: str
    deleted: bool

    @property
    def is_incomplete(self) -> bool:
        """A writer ends a run last, so one that has not ended may lack values."""
        return self.status == "RUNNING" and not self.deleted


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def preformatted(text: str) -> str:
    """Return Markdown that shows a text as it is, but for breaks in long lines."""
    text = _LONG_LINE.sub(
        lambda line: textwrap.fill(line[0], NOTE_WIDTH, break_on_hyphens=False), text
    )
    fence = "```"
    while fence in text:
        fence += "`"
    return f"{fence}text\n{text.rstrip()}\n{fence}"


def inline_code(text: str) -> str:
    """Return Markdown for a line that the browser may fold, but that is copied as one."""
    fence = "`"
    while fence in text:
        fence += "`"
    return f"{fence} {text} {fence}"


def as_plain_text(text: str) -> str:
    """Return Markdown in which no character of a text has a meaning."""
    return re.sub(r"[\\`*_\[\]<>&~#]", lambda mark: f"&#{ord(mark[0])};", text)


def safe_text(text: str) -> str:
    """Replace NUL, which PostgreSQL refuses, and what UTF-8 cannot hold."""
    return text if text.isprintable() else _UNSTORABLE.sub("\ufffd", text)


@lru_cache(maxsize=4096)
def safe_key(name: str) -> str:
    return _REFUSED.sub("_", name)[: MAX_KEY - 10] or "_"


def safe_keys(values: Mapping[str, Item]) -> dict[str, Item]:
    """Replace what MLflow refuses in a key, and keep keys apart that then look alike."""
    safe: dict[str, Item] = {}
    for name, value in values.items():
        key = safe_key(name)
        while key in safe:
            key += "_"
        safe[key] = value
    return safe
