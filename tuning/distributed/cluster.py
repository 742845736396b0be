"""The one place where Ray is imported and started.

Left to its defaults, Ray listens on every interface and asks cloud metadata addresses where it
is. A Ray that shoptune starts does neither. A cluster that it joins is left as it is.
"""

import atexit
import logging
import os
import re
import shutil
import signal
import site
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from shoptune.tuning.distributed import machine, ray_internals, ray_messages, ray_token
from shoptune.tuning.distributed.head import Head, callers
from shoptune.tuning.distributed.reaper import Reaper
from shoptune.tuning.errors import RunError
from shoptune.tuning.isolation import room

_MULTI_NODE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_QUIET = {
    _MULTI_NODE: "0",  # despite its name: stay on loopback, on any system
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_worker_niceness": "0",  # runs are the work; by default they would yield to all else
}
_LOCAL = {
    # The monitor kills workers while the machine's memory is nearly full, whoever has filled it.
    "RAY_memory_monitor_refresh_ms": "0",
    # If the head has died, shutting down waits this long to send it statistics that nobody reads.
    "RAY_task_events_shutdown_flush_timeout_ms": "200",
}
DRIVER: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}
OBJECT_STORE_BYTES = 512 * 2**20
_SOCKET_FOLDER_BYTES = 36
# The head forks a server for each `ray://` client, which now and then dies of a race in gRPC:
# https://github.com/ray-project/ray/issues/63202
_CLIENT_SERVER_DIED = re.compile("Starting Ray client server failed|Proxy failed to Connect")
JOIN_ATTEMPTS = 4
LAST_CALL_SECONDS = 0.5


class _KeptRay:
    """A local Ray between the studies of one program.

    Attributes:
        kind: Its address, CPUs and GPUs; None if there is no such Ray.
    """

    def __init__(self) -> None:
        self.kind: object = None
        self.spares: list[Any] = []
        self._cleanup, self._users = ExitStack(), 0
        self._is_up: Callable[[], bool] = lambda: False

    def take(self, cleanup: ExitStack, kind: object, ray: ModuleType) -> None:
        head, scratch = Head(ray, own=True), Path(os.environ["RAY_TMPDIR"])
        self._cleanup, self.kind = cleanup, kind
        self._is_up = lambda: ray.is_initialized() and scratch.is_dir() and not head.is_dead()
        atexit.register(cleanup.close)

    def stop_unless_it_serves(self, wanted: object) -> None:
        if not self._users and not (self.kind == wanted and self._is_up()):
            self._cleanup.close()
            self.kind, self.spares = None, []

    @contextmanager
    def in_use(self) -> Iterator[None]:
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1


_starting, _kept, _started_here = threading.Lock(), _KeptRay(), threading.Event()

log = logging.getLogger(__name__)


@contextmanager
def connected(
    address: str | None = None, *, cpus: int | None = None, gpus: bool = False, keep: bool = False
) -> Iterator[ModuleType]:
    """Yield the `ray` module, connected: as it already is, to `address`, or to a new local Ray.

    With `keep`, a new local Ray stays up until the program ends or needs another kind.
    """
    wanted = (address, cpus or machine.cores(), machine.gpus() if gpus else 0)
    with ExitStack() as stack:
        with _starting:
            _kept.stop_unless_it_serves(wanted)
            if address is None:
                with _environment(_QUIET):
                    import ray
            else:
                import ray
            if not ray.is_initialized():
                stack.enter_context(ray_messages.diverted())
                ray_token.forget()
                stack.callback(_forget_token)
                with _sigterm_kept(), _breakpoints_kept():
                    if address is None:
                        _start_local(ray, stack, *wanted[1:])
                    else:
                        stack.enter_context(_on_the_users_network())
                        stack.callback(_shut_down, ray)
                        _join(ray, address)
                # Ray's processes die with the thread that started them.
                if (
                    keep
                    and address is None
                    and threading.current_thread() is threading.main_thread()
                ):
                    _kept.take(stack.pop_all(), wanted, ray)
            stack.enter_context(_kept.in_use())
        # After a lost connection, the next call would start a Ray with its defaults.
        with ray_internals.replaced(ray_internals.AUTO_START, False):
            yield ray


def is_own() -> bool:
    """Whether the connected Ray is a local one of shoptune's, which no node can join."""
    return _started_here.is_set()


def driver_node(ray: ModuleType) -> str | None:
    """Return the id of the node that has this program's files. Through `ray://` there is none."""
    return None if ray.util.client.ray.is_connected() else ray.get_runtime_context().get_node_id()


def spare_actors() -> list[Any] | None:
    """Return the place for idle actors, if the program's Ray stays up after the present study."""
    return _kept.spares if _kept.kind else None


def environment_for_runs() -> dict[str, str] | None:
    """Return the program's variables if they may have changed since its Ray was started."""
    chosen_by_ray = "CUDA_VISIBLE_DEVICES"
    return {k: v for k, v in os.environ.items() if k != chosen_by_ray} if _kept.kind else None


@contextmanager
def quiet_start(cleanup: ExitStack) -> Iterator[None]:
    """Make Ray nodes that start inside this block keep to loopback.

    The settings and the scratch folder last until `cleanup` is closed.
    """
    short = len(os.fsencode(tempfile.gettempdir())) <= _SOCKET_FOLDER_BYTES - len("/st-12345678")
    scratch = room.new_folder("st-", tempfile.gettempdir() if short else "/tmp")
    cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
    own = {"RAY_TMPDIR": scratch, ray_token.VARIABLE: ray_token.for_local_ray()}
    cleanup.enter_context(_environment(_QUIET | own))
    # Ray has read the first setting already if the user's program imported it before us.
    if ray_internals.find(ray_internals.MULTI_NODE) is None:
        raise RunError(
            "this version of Ray cannot be kept to loopback; install ray==2.61.*, or start a "
            "cluster yourself and give --address"
        )
    cleanup.enter_context(ray_internals.replaced(ray_internals.MULTI_NODE, False))
    # Ray skips its metadata probe only if this file is in the home folder. Actors get the real
    # one back through SHOPTUNE_HOME, and packages under it stay importable.
    Path(scratch, "ray_bootstrap_config.yaml").write_text("{}")
    homes = {
        "HOME": scratch,
        "SHOPTUNE_HOME": str(Path.home()),
        "PYTHONUSERBASE": site.getuserbase(),
    }
    with _environment(homes):
        yield


def restore_home() -> None:
    """Give an actor's process the home folder that `quiet_start` hid from it."""
    if home := os.environ.get("SHOPTUNE_HOME"):
        os.environ["HOME"] = home


def _start_local(ray: ModuleType, cleanup: ExitStack, cpus: int, gpus: int) -> None:
    if elsewhere := os.environ.get("RAY_ADDRESS"):
        log.warning(
            "RAY_ADDRESS is set, but the runs stay on this machine. To join that cluster, give "
            "--address %s.",
            elsewhere,
        )
    with quiet_start(cleanup), _without_unused_processes(), _environment(_LOCAL):
        reaper = cleanup.enter_context(closing(Reaper(os.environ["RAY_TMPDIR"])))
        cleanup.callback(_shut_down, ray)  # also one whose start is interrupted
        with reaper.following():
            ray.init(
                address="local",
                num_cpus=cpus,
                num_gpus=gpus,
                resources={"TPU": 0},
                object_store_memory=OBJECT_STORE_BYTES,
                include_dashboard=False,
                **DRIVER,
            )
    _started_here.set()
    cleanup.callback(_started_here.clear)


@contextmanager
def _without_unused_processes() -> Iterator[None]:
    """Save the seconds that Ray spends on starting what one machine does not need.

    It has no public way to leave them out. If it renames them, it merely starts them again.
    """
    with ExitStack() as stack:
        for name in ray_internals.STARTERS:
            stack.enter_context(ray_internals.replaced(name, lambda *_, **__: None))
        # Then the node's agent loads none of the dashboard's modules.
        stack.enter_context(ray_internals.replaced(ray_internals.DASHBOARD_ERROR, ImportError))
        yield


def _on_the_users_network() -> AbstractContextManager[None]:
    """Undo the setting that Ray has kept, if it was imported for a local study."""
    setting = os.environ.get(_MULTI_NODE, "1" if sys.platform == "linux" else "0")
    return ray_internals.replaced(ray_internals.MULTI_NODE, setting.lower() in ("1", "true"))


def _join(ray: ModuleType, address: str, attempts: int = JOIN_ATTEMPTS) -> None:
    try:
        ray.init(address=address, **DRIVER)
    except Exception as error:
        if attempts == 1 or not _CLIENT_SERVER_DIED.search(str(error)):
            raise RunError(f"cannot join the Ray cluster at {address}: {error}") from error
        ray.shutdown()
        _join(ray, address, attempts - 1)


def _forget_token() -> None:
    """Ray repeats a call to a dead head, and ends the program if it then has no token."""
    if not callers():
        ray_token.forget()


def _shut_down(ray: ModuleType) -> None:
    """A Ray that is left half up goes on calling its head, so a stop must not break this off."""
    with _sigterm_kept():
        try:
            for thread in callers():  # Ray must not vanish under one that is about to end
                thread.join(LAST_CALL_SECONDS)
            ray.shutdown()
        except KeyboardInterrupt:
            ray.shutdown()
            raise


@contextmanager
def _sigterm_kept() -> Iterator[None]:
    """Keep the handler of SIGTERM. Ray sets one that exits, and one that prints a stack dump."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with ray_internals.replaced(ray_internals.SET_SIGTERM_HANDLER, lambda _: None):
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _breakpoints_kept() -> Iterator[None]:
    """Ray sends `breakpoint()` to its own debugger, also in the programs that we start later."""
    hook = os.environ.get("PYTHONBREAKPOINT")
    try:
        yield
    finally:
        os.environ.pop("PYTHONBREAKPOINT", None)
        if hook is not None:
            os.environ["PYTHONBREAKPOINT"] = hook


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if os.environ.get(name) != values[name]:
                continue  # the program has set it meanwhile, as it may between two studies
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
