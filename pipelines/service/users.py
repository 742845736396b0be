"""The service's users. A token is stored only as its hash."""

import hashlib
import logging
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from shoptune.pipelines.errors import StudyError
from shoptune.tuning.errors import hint

USERS_FILE = "users.json"
_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,39}")

log = logging.getLogger(__name__)


class User(NamedTuple):
    name: str
    is_admin: bool = False


# The user who has the service's own token.
ADMIN = User("admin", is_admin=True)


class _Account(BaseModel):
    sha256: str
    admin: bool = False


class _Accounts(BaseModel):
    version: Literal[1] = 1
    users: dict[str, _Account] = {}


class Users:
    """The file is read for every request, so that a change holds at once."""

    def __init__(self, root: Path) -> None:
        self._file = root / USERS_FILE

    def add(self, user: User) -> str:
        """Return the new token, which cannot be had again."""
        if not _NAME.fullmatch(user.name):
            raise StudyError(
                f"'{user.name}' cannot be a user's name; use up to 40 small letters, digits and ._-"
            )
        if user.name == ADMIN.name:
            raise StudyError("admin is the name for the service's own token; choose another")
        token = secrets.token_hex(32)
        with self._changing() as accounts:
            if user.name in accounts:
                raise StudyError(f"{user.name} has a token; to replace it, revoke it first")
            accounts[user.name] = _Account(sha256=_digest(token), admin=user.is_admin)
        return token

    def revoke(self, name: str) -> None:
        with self._changing() as accounts:
            if accounts.pop(name, None) is None:
                guess = hint(name, accounts) if accounts else f"{self._file} lists nobody"
                raise StudyError(f"'{name}' has no token; {guess}")

    def all(self) -> list[User]:
        return [User(name, account.admin) for name, account in self._read().users.items()]

    def with_token(self, token: str) -> User | None:
        """Return the user who has a token. While the file is damaged, nobody does."""
        try:
            accounts, shown = self._read().users, _digest(token)
        except StudyError as error:
            log.warning("%s", error)
            return None
        owners = (name for name in accounts if accounts[name].sha256 == shown)
        return next((User(name, accounts[name].admin) for name in owners), None)

    def _read(self) -> _Accounts:
        try:
            return _Accounts.model_validate_json(self._file.read_bytes())
        except FileNotFoundError:
            return _Accounts()
        except OSError as error:
            raise StudyError(f"cannot read {self._file}: {error.strerror}") from None
        except ValidationError:
            raise StudyError(
                f"{self._file} is damaged, or a later shoptune wrote it; restore it, or remove it "
                "and add the users again"
            ) from None

    @contextmanager
    def _changing(self) -> Iterator[dict[str, _Account]]:
        if not self._file.parent.is_dir():
            raise StudyError(
                f"there is no folder {self._file.parent}; name the service's in --root, or make it"
            )
        if not (self._file.exists() or self._file.with_name("studies").is_dir()):
            log.warning("No service has run in %s yet; check --root.", self._file.parent.resolve())
        with FileLock(f"{self._file}.lock"):
            accounts = self._read()
            yield accounts.users
            unfinished = self._file.with_suffix(".new")
            unfinished.write_text(accounts.model_dump_json(indent=1), encoding="utf-8")
            unfinished.replace(self._file)


def _digest(token: str) -> str:
    """A token is 256 random bits, so it needs neither a salt nor a slow hash."""
    return hashlib.sha256(token.encode()).hexdigest()
