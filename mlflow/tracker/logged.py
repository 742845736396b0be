"""What a target has logged to MLflow during one run, as a file among that run's own."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Self, TypeVar

from shoptune.tracker.entry import Entry

LOGGED_FILE = "logged-by-the-target.json"
# What a name gets in front if the run has another value under it.
PREFIX = "logged_"

Item = TypeVar("Item")


@dataclass
class Logged:
    params: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path | None) -> Self:
        if folder is None or not (folder / LOGGED_FILE).is_file():
            return cls()
        return cls(**json.loads((folder / LOGGED_FILE).read_text()))

    def write(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / LOGGED_FILE).write_text(json.dumps(asdict(self)))

    def added_to(self, entry: Entry) -> Entry:
        params = {k: v for k, v in self.params.items() if str(entry.params.get(k, ...)) != v}
        return replace(
            entry,
            params={**entry.params, **_beside(params, {*entry.params})},
            curves={
                **entry.curves,
                **_beside(self.curves, {"cost", *entry.metrics, *entry.curves}),
            },
            tags={**entry.tags, **_beside(self.tags, {*entry.tags})},
        )


def _beside(values: dict[str, Item], taken: set[str]) -> dict[str, Item]:
    return {PREFIX + name if name in taken else name: each for name, each in values.items()}
