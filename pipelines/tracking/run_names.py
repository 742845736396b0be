"""The names of MLflow runs. They say what matters, as they show in every table of the UI."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import timedelta
from itertools import chain, count
from pathlib import Path

from shoptune.pipelines.formatting import listed, number
from shoptune.pipelines.ranking.groups import winners_by_group
from shoptune.pipelines.ranking.leaderboard import Standing
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import ProgressNote
from shoptune.tuning.space.parameter import Value

SEPARATOR = " · "
MAX_PARAMETERS_LENGTH = 90


def plain_name(config: int) -> str:
    return f"config {config}"


def leader_name(standing: Standing, changes: Mapping[str, Value], label: str | None) -> str:
    """Name a configuration of the shortlist, as in "#1 best · x=0.29 · score 0.61 · config 12"."""
    role = standing.role if standing.role in ("best", "defaults") else None
    head = f"#{standing.rank} {', '.join(filter(None, [role, label]))}".strip()
    values = " ".join(f"{_abridged(name)}={_short(value)}" for name, value in changes.items())
    if len(values) > MAX_PARAMETERS_LENGTH:
        values = f"{values[:MAX_PARAMETERS_LENGTH].rpartition(' ')[0]} …"
    parts = [head[-80:], values, f"score {number(standing.score, 4)}", plain_name(standing.config)]
    return SEPARATOR.join(filter(None, parts))


def winner_labels(ledger: Ledger) -> dict[int, str]:
    """Say of each configuration that has won in some groups which those are."""
    groups = defaultdict(list)
    for group, config in winners_by_group(ledger).items():
        groups[config].append(group)
    return {config: f"best for {listed(names)}" for config, names in groups.items()}


def distinct_name(name: str, folder: Path | None, taken: Collection[str]) -> str:
    """Name a study apart from the others of its experiment, by its folder or else by a number."""
    by_folder = [f"{name} ({folder.name})"] if folder and folder.name != name else []
    candidates = chain([name], by_folder, (f"{name} ({n})" for n in count(2)))
    used = set(map(without_progress, taken))
    return next(each for each in candidates if each not in used)


def without_progress(name: str) -> str:
    return name.partition(SEPARATOR)[0]


def progress_in_words(note: ProgressNote, runs: int) -> str:
    parts = [f"{runs:,} of {max(note['planned'], runs):,} runs"]
    if (seconds := note.get("seconds_left")) is not None:
        parts.append(f"{timedelta(seconds=seconds)} left")
    return ", ".join(filter(None, [*parts, note["stage"]]))


def _abridged(name: str) -> str:
    return name if len(name) <= 14 else f"{name[:7]}…{name[-6:]}"


def _short(value: Value) -> str:
    return number(value, 3) if isinstance(value, float) else str(value)
