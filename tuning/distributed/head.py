"""Noticing that the head of a Ray cluster has died.

Ray does not say so. A call to a dead head spins for a minute, and then ends the whole program.
"""

import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from types import ModuleType

import psutil

from shoptune.tuning.errors import RunError

LOOK_SECONDS = 0.5
# The head of a cluster that others run may be started again.
RESTART_SECONDS = 10
# The name of every thread that calls the head, and so may be stuck for good once that has died.
CALLER = "shoptune-ray-calls"


class Head:
    """Ray's control server, the GCS. One that is merely out of reach does not count as dead.

    Args:
        own: It is part of a local Ray of shoptune's, which is also dead without its one raylet.
    """

    def __init__(self, ray: ModuleType, *, own: bool) -> None:
        through_client = ray.util.client.ray.is_connected()  # which hears of a lost head itself
        self._address = None if through_client else str(ray.get_runtime_context().gcs_address)
        self._message = (
            "the local Ray has died: its GCS or its raylet is gone"
            if own
            else f"the Ray cluster at {self._address} has died: its GCS refuses connections"
        )
        self._own, self._raylets = own, _living_raylets() if own else []

    def is_dead(self) -> bool:
        if self._address is None:
            return False
        if self._raylets and not any(map(_is_alive, self._raylets)):
            return True
        host, _, port = self._address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), LOOK_SECONDS).close()
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False

    def watch(self, until: threading.Event, on_death: Callable[[RunError], None]) -> None:
        patience, last_alive = 0 if self._own else RESTART_SECONDS, time.monotonic()
        while not until.wait(LOOK_SECONDS):
            if not self.is_dead():
                last_alive = time.monotonic()
            elif time.monotonic() - last_alive >= patience:
                on_death(RunError(self._message))
                return

    def while_alive(self, action: Callable[[], None]) -> None:
        """Do something that calls the head, but give up on it if the head dies."""
        done: Future[None] = Future()

        def act() -> None:
            try:
                action()
            except BaseException as error:
                done.set_exception(error)
            else:
                done.set_result(None)

        if self.is_dead():
            return
        threading.Thread(target=act, name=CALLER, daemon=True).start()
        while not wait([done], LOOK_SECONDS).done:
            if self.is_dead():
                return
        done.result()


def callers() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name == CALLER]


def _living_raylets() -> list[psutil.Process]:
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet" and _is_alive(child):
                found.append(child)
    return found


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
