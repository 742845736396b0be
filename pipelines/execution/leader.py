"""The best configuration so far, for the progress line."""

import threading
import time
from typing import Self

from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.ledger import Ledger

PAUSE_SECONDS = 2
# The pause is also this many times as long as the last update took.
PAUSE_FACTOR = 30


class Leader:
    """Follows the leaderboard in a thread, so that no run waits for it.

    Attributes:
        config: The leader's tuned parameters.
        text: The same, after its score and how that compares with the defaults'.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.config = self.text = ""
        self._ledger, self._closing = ledger, threading.Event()
        self._thread = threading.Thread(target=self._follow, name="shoptune-leader", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def _follow(self) -> None:
        with Ledger(self._ledger.folder) as own:
            board, pause = Leaderboard(own), 0.0
            while not self._closing.wait(max(pause, PAUSE_SECONDS)):
                began = time.thread_time()
                if board.update():
                    self._describe(board)
                pause = PAUSE_FACTOR * (time.thread_time() - began)

    def _describe(self, board: Leaderboard) -> None:
        if (best := board.leader()) is None:
            return
        against = ""
        if best.config == board.defaults:
            against = ", the defaults"
        elif (ratio := board.relative_to(best.config, board.defaults)) is not None:
            against = f" (about {ratio:.3g} times the defaults')"
        self.config = str(board.configs[best.config].only(board.tuned_parameters()))
        self.text = f"best score {best.score:.4g}{against}: {self.config}"
