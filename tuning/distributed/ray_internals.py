"""Every name of Ray's that shoptune uses although Ray does not promise it.

Whoever uses one says what happens without it. A test fails when a new Ray lacks any.
"""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MULTI_NODE = "ray._private.ray_constants:ENABLE_RAY_CLUSTER"
AUTO_START = "ray._private.auto_init_hook:enable_auto_connect"
PRINT_MESSAGE = "ray._private.worker:print_to_stdstream"
DASHBOARD_ERROR = "ray._private.utils:get_dashboard_dependency_error"
START_PROCESS = "ray._private.services:ConsolePopen"
SET_SIGTERM_HANDLER = "ray._private.utils:set_sigterm_handler"
TOKEN_LOADER = "ray._raylet:AuthenticationTokenLoader"
STARTERS = tuple(
    f"ray._private.node:Node.start_{name}" for name in ("api_server", "monitor", "log_monitor")
)
KEY_VALUE_STORE = tuple(
    f"ray.experimental.internal_kv:_internal_kv_{name}" for name in ("put", "get", "del")
)
NAMES = (
    MULTI_NODE,
    AUTO_START,
    PRINT_MESSAGE,
    DASHBOARD_ERROR,
    START_PROCESS,
    SET_SIGTERM_HANDLER,
    TOKEN_LOADER,
    *STARTERS,
    *KEY_VALUE_STORE,
)


def find(name: str) -> Any:
    """Return what a name stands for, or None if this Ray lacks it."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


@contextmanager
def replaced(name: str, value: object) -> Iterator[None]:
    """Give a name another value for a while, if this Ray has it."""
    if (original := find(name)) is None:
        yield
        return
    path, _, attribute = name.replace(":", ".").rpartition(".")
    setattr(owner := find(path), attribute, value)
    try:
        yield
    finally:
        setattr(owner, attribute, original)
