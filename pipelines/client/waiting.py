"""Following a service's study until it has ended."""

import math
import time
from dataclasses import dataclass
from typing import Any

from shoptune.pipelines.client.connection import Connection
from shoptune.pipelines.execution.progress import Progress
from shoptune.pipelines.formatting import number

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.1, 1


@dataclass
class _Leader:
    config: str = ""
    text: str = ""


def status_at_the_end(
    connection: Connection, study_id: str, *, progress: bool, timeout: float | None = None
) -> dict[str, Any]:
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    status: dict[str, Any] = connection.get(f"/{study_id}")
    leader, pause = _Leader(), FIRST_PAUSE_SECONDS
    with Progress(status["planned"] or 0, status["runs"], leader, visible=progress) as bar:
        while status["state"] in ("queued", "running"):
            if time.monotonic() >= deadline:
                raise TimeoutError(
                    f"{study_id} is still {status['state']}, with {status['runs']:,} runs"
                )
            leader.text = status.get("waiting") or _best_in(status)
            is_in_a_stage = status["state"] == "running" and status["stage"]
            bar.stage = status["stage" if is_in_a_stage else "state"]
            bar.total = status["planned"] or 0
            bar.advance(status["runs"] - bar.done)
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            status = connection.get(f"/{study_id}")
    return status


def _best_in(status: dict[str, Any]) -> str:
    if not status.get("best"):
        return ""
    return f"best {number(status['best_cost'], 4)}: {status['best_so_far']}"
