"""A run as the tracker takes it and gives it back. Importing this does not import MLflow."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

KEY_TAG = "shoptune.key"
PARENT_TAG = "mlflow.parentRunId"

# MLflow's own limits.
MAX_KEY = 250
MAX_PARAM = 6000
MAX_TAG = 8000
_REFUSED = re.compile(r"[^\w.\- ]|^\.+")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One MLflow run.

    Attributes:
        key: Names the run for good, so that writing it again makes no duplicate.
        parent: The key of the run in which this one is nested.
        curves: Metrics with a history, as (step, value).
        started: Seconds since 1970.
        ended: None while the run goes on.
    """

    key: str = ""
    name: str = ""
    parent: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    started: float
    ended: float | None = None
    failed: bool = False

    @property
    def status(self) -> str:
        return "RUNNING" if self.ended is None else "FAILED" if self.failed else "FINISHED"

    @property
    def moment(self) -> int:
        """The time of the entry's metrics, as MLflow keeps it."""
        return milliseconds(self.ended or self.started)

    @property
    def safe_name(self) -> str:
        return self.name[-MAX_KEY:]

    def safe_params(self) -> dict[str, str]:
        return {key: str(value)[:MAX_PARAM] for key, value in _safe_keys(self.params).items()}

    def safe_tags(self) -> dict[str, str]:
        return {key: str(value)[:MAX_TAG] for key, value in _safe_keys(self.tags).items()}

    def points(self) -> list[tuple[str, float, int]]:
        """Return every metric point as (key, value, step)."""
        series = {name: [(0, value)] for name, value in self.metrics.items()} | dict(self.curves)
        return [
            (key, float(value), int(step))
            for key, points in _safe_keys(series).items()
            for step, value in points
        ]


@dataclass(frozen=True)
class Stored:
    """A run read back from MLflow."""

    run_id: str
    experiment_id: str
    name: str
    tags: Mapping[str, str]
    metrics: Mapping[str, float]


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def _safe_keys(values: Mapping[str, Item]) -> dict[str, Item]:
    """Replace what MLflow refuses in a key, and keep keys apart that then look alike."""
    safe: dict[str, Item] = {}
    for name, value in values.items():
        key = _REFUSED.sub("_", name)[: MAX_KEY - 10] or "_"
        while key in safe:
            key += "_"
        safe[key] = value
    return safe
