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
            best = status.get("best") and f"best {number(status['best_cost'], 4)}"
            leader.text = status.get("waiting") or (
                f"{best}: {status['best_so_far']}" if best else ""
            )
            bar.stage = (
                status["stage"]
                if status["state"] == "running" and status["stage"]
                else status["state"]
            )
            bar.total = status["planned"] or 0
            bar.advance(status["runs"] - bar.done)
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            status = connection.get(f"/{study_id}")
    return status
