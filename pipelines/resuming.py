"""Deciding whether a study may carry on in a folder that holds one already."""

from collections.abc import Iterator, Mapping
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.ledger import Ledger
from shoptune.pipelines.workload import Workload

SHOWN = 5


def require_same(ledger: Ledger, facts: Mapping[str, Any], workload: Workload) -> None:
    """Raise, naming what changed, unless the ledger is of the study that `facts` describe."""
    before = {name: ledger.fact(name) for name in ("kind", "target")} | ledger.fact("settings", {})
    now = {name: facts[name] for name in ("kind", "target")} | facts["settings"]
    cases = {name: case.digest for name, case in workload.cases.items()}
    changes = [
        *_differences("", before, now),
        *_changed_files("instance", {k: case.digest for k, case in ledger.cases().items()}, cases),
        *_changed_files("file", ledger.fact("code"), facts["code"]),
    ]
    if changes:
        more = [f"and {len(changes) - SHOWN} more"] * (len(changes) > SHOWN)
        raise StudyError(
            f"{ledger.folder} holds a study that differs from this one:\n  "
            + "\n  ".join(changes[:SHOWN] + more)
            + "\nUndo the change to resume it, or choose another folder with --out."
        )


def _differences(path: str, before: Any, now: Any) -> Iterator[str]:
    if isinstance(before or {}, dict) and isinstance(now or {}, dict) and (before or now):
        for key in {**(before or {}), **(now or {})}:
            yield from _differences(f"{path}.{key}", (before or {}).get(key), (now or {}).get(key))
    elif before != now:
        old, new = ("not set" if value is None else f"{value!r:.80}" for value in (before, now))
        yield f"{path[1:]} was {old} and is now {new}"


def _changed_files(kind: str, before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **now}:
        if before.get(name) != now.get(name):
            fate = "is new" if name not in before else "has changed" if name in now else "is gone"
            yield f"the {kind} {name} {fate}"
