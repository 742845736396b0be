"""The token with which a program's Rays let it in."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from shoptune.tuning.distributed import ray_internals

VARIABLE = "RAY_AUTH_TOKEN"
_RANDOM = secrets.token_hex(32)


def for_local_ray() -> str:
    """Return the user's token, looked up as Ray does, or else a random one.

    While a local Ray is up its token is in the environment. With the user's own there, a process
    that the program starts meanwhile can still join their cluster.
    """
    if token := os.environ.get(VARIABLE):
        return token
    with suppress(OSError, UnicodeError):
        file = os.environ.get(f"{VARIABLE}_PATH") or Path.home() / ".ray" / "auth_token"
        token = Path(file).read_text().strip()
    return token or _RANDOM


def forget() -> None:
    """Make Ray look the token up again. A Ray that cannot keeps the first one that it loaded."""
    if loader := ray_internals.find(ray_internals.TOKEN_LOADER):
        loader.instance().reset_cache()
