"""A process that answers calls about one study, so that its work or its crash harms no other."""

import logging
import os
import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.fork_server import SYNC_SERVER, ForkServer
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.workflows.run_study import NEEDED_AT_THE_END

Subject = TypeVar("Subject")
Answer = TypeVar("Answer")

_SERVER = ForkServer(__name__)

log = logging.getLogger(__name__)


class StudyProcess(Generic[Subject]):
    """Calls are made in their order. The first starts the process, as does one after a crash.

    Args:
        open_subject: Makes, in that process, the first argument of every call.
    """

    def __init__(self, open_subject: Callable[[], Subject]) -> None:
        self._open_subject = open_subject
        self._thread = ThreadPoolExecutor(1, "shoptune-study")
        self._socket: socket.socket | None = None
        self._pending: set[Future[Any]] = set()
        self._lock, self._is_closed = threading.Lock(), False
        self._last_used = time.monotonic()

    @property
    def backlog(self) -> int:
        return len(self._pending)

    @property
    def idle_seconds(self) -> float:
        return 0 if self._pending else time.monotonic() - self._last_used

    def call(self, function: Callable[..., Answer], *arguments: object) -> Future[Answer]:
        future = self._thread.submit(self._exchange, function, arguments)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    def close(self) -> None:
        """End the process at once. The calls that it has not answered fail."""
        with self._lock, suppress(OSError):
            self._is_closed = True
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.submit(self._disconnect)
        self._thread.shutdown(wait=False)

    def _exchange(self, function: Callable[..., Answer], arguments: tuple[object, ...]) -> Answer:
        try:
            with self._connect() as connection:
                connection.send((self._open_subject, function, arguments))
                answer: Answer
                answer, error = connection.recv()
        except (EOFError, OSError):
            self._disconnect()
            raise RequestError(503, "the study's process has ended; try again") from None
        finally:
            self._last_used = time.monotonic()
        if error:
            raise error
        return answer

    def _connect(self) -> Connection:
        with self._lock:
            if self._is_closed:
                raise EOFError
            self._socket = self._socket or _SERVER.connect()
            return Connection(os.dup(self._socket.fileno()))

    def _disconnect(self) -> None:
        with self._lock:
            if self._socket:
                self._socket.close()
            self._socket = None


def warm_up() -> None:
    SYNC_SERVER.start()  # which all studies then share
    for module in (f"{__package__}.hosted_study", *NEEDED_AT_THE_END):
        import_module(module)


def serve(service: socket.socket) -> None:
    connection, calls = Connection(service.detach()), queue.SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(connection, calls), daemon=True).start()
    subject = None
    while True:
        open_subject, function, arguments = calls.get()
        try:
            subject = subject or open_subject()
            connection.send((function(subject, *arguments), None))
        except (RequestError, *BAD_INPUT, *FAILURES) as error:
            connection.send((None, error))
        except Exception as error:
            log.exception("A call has failed.")
            connection.send((None, RequestError(500, f"the study's process has met {error!r}")))


def _listen(connection: Connection, calls: "queue.SimpleQueue[Any]") -> None:
    """The ledger takes each change whole or not at all, so the process may end at any moment."""
    try:
        while True:
            calls.put(connection.recv())
    finally:
        os._exit(0)
