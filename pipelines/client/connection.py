"""Calling the service, again and again if it does not answer."""

import json
import logging
import os
import random
import re
import threading
import time
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import NewConnectionError

from shoptune.pipelines.errors import StudyError
from shoptune.tuning.errors import RunError

LOCAL_URL = "http://127.0.0.1:8750"
# For how long a request is tried again. An address that has never taken a connection may be wrong.
PATIENCE_SECONDS, FIRST_PATIENCE_SECONDS = 600, 3
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS, NOTICE_SECONDS = 0.05, 2, 5
CONNECT_SECONDS, ANSWER_SECONDS = 10, 300
# What the service, or a proxy before it, answers while it cannot do its work.
TRY_AGAIN = (502, 503, 504)
# Besides those from 500 on, the statuses of a failure that is not the request's fault.
FAILED = (410, 429)
# A generator of our own leaves alone the one that a user's objective may have seeded.
_JITTER = random.SystemRandom()

log = logging.getLogger(__name__)


class RefusalError(StudyError):
    """The service has refused a request, with the HTTP `status`."""

    status = 0


class Connection:
    """Any number of threads may share a connection. `Client` documents the arguments."""

    def __init__(self, url: str | None, token: str | None, patience: float | None = None) -> None:
        self.url = (url or os.environ.get("SHOPTUNE_URL") or LOCAL_URL).strip().rstrip("/")
        self._token = (token or os.environ.get("SHOPTUNE_TOKEN", "")).strip()
        if not self._token:
            raise StudyError("the service needs your token; give it, or set SHOPTUNE_TOKEN")
        if not (self._token.isascii() and self._token.isprintable()):
            raise StudyError("the token has characters that no token has; copy it again")
        if urlsplit(self.url).scheme not in ("http", "https"):
            raise StudyError(f"'{self.url}' is no address of a service; write one like {LOCAL_URL}")
        self._patience, self._has_connected = patience, False
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self.url, self._token, self._patience)

    def get(self, path: str, **query: object) -> Any:
        return self.call("GET", path, query=query).json()

    def post(self, path: str, body: object = None, *, key: str | None = None) -> Any:
        return self.call("POST", path, body, key=key).json()

    def call(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: dict[str, Any] | None = None,
        key: str | None = None,
        if_done_before: int | None = None,
        patience: float | None = None,
    ) -> requests.Response:
        """Call a route under /studies. A refusal raises the service's own words.

        Args:
            key: The idempotency key.
            if_done_before: The refusal which, after a try without an answer, shows that it worked.
            patience: Replaces the connection's.
        """
        headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
        data = None if body is None else json.dumps(body).encode()
        request = requests.Request(method, f"{self.url}/studies{path}", headers, None, data, query)
        failed_at, pause, has_warned = None, FIRST_PAUSE_SECONDS, False
        while isinstance(answer := self._try(request), str):
            failed_at = failed_at or time.monotonic()
            waited = time.monotonic() - failed_at
            if waited >= (self._patience_now() if patience is None else patience):
                raise RunError(answer)
            if waited > NOTICE_SECONDS and not has_warned:
                log.warning("%s%s. It is tried again.", answer[0].upper(), answer[1:])
                has_warned = True
            time.sleep(pause * _JITTER.uniform(0.5, 1))
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
        if answer.ok or (failed_at and answer.status_code == if_done_before):
            return answer
        if answer.status_code >= 500 or answer.status_code in FAILED:
            raise RunError(self._reason_in(answer))
        refusal = RefusalError(self._reason_in(answer))
        refusal.status = answer.status_code
        raise refusal

    def _try(self, request: requests.Request) -> requests.Response | str:
        """Return the answer, or else in words why it is to be tried again."""
        session = self._session()
        try:
            prepared = session.prepare_request(request)
            settings = session.merge_environment_settings(self.url, {}, None, None, None)
            answer = session.send(
                prepared,
                timeout=(CONNECT_SECONDS, ANSWER_SECONDS),
                allow_redirects=False,
                **settings,
            )
        except (ValueError, requests.exceptions.SSLError) as error:
            raise RunError(f"no shoptune service answers at {self.url} ({error})") from None
        except requests.RequestException as error:
            self._has_connected |= not _has_found_nobody(error)
            return f"no shoptune service answers at {self.url} ({type(error).__name__})"
        self._has_connected = True
        if answer.status_code in TRY_AGAIN:
            return self._reason_in(answer)
        if answer.is_redirect or (answer.ok and "html" in answer.headers.get("content-type", "")):
            raise RunError(self._reason_in(answer))
        return answer

    def _patience_now(self) -> float:
        usual = PATIENCE_SECONDS if self._has_connected else FIRST_PATIENCE_SECONDS
        return usual if self._patience is None else self._patience

    def _session(self) -> requests.Session:
        """Return this thread's session. A forked process must not use its parent's sockets."""
        if getattr(self._own, "pid", None) != os.getpid():
            self._own.pid, self._own.session = os.getpid(), requests.Session()
            self._own.session.auth = self._with_token
        session: requests.Session = self._own.session
        return session

    def _with_token(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _reason_in(self, answer: requests.Response) -> str:
        try:
            return str(answer.json()["detail"])
        except (ValueError, LookupError, TypeError):
            status = f"{answer.status_code} {answer.reason}"
            if answer.status_code == 500:
                return f"the service at {self.url} has failed ({status}); its operator sees why"
            return f"no shoptune service answers at {self.url} ({status})"


def checked_id(study_id: object) -> str:
    if not (isinstance(study_id, str) and re.fullmatch(r"[\w-]+", study_id)):
        raise StudyError(f"{study_id!r:.60} is not a study's id, which is like '3f2a9c1b7d4e'")
    return study_id


def _has_found_nobody(error: requests.RequestException) -> bool:
    cause = getattr(error.args[0], "reason", None) if error.args else None
    return isinstance(error, requests.ConnectTimeout) or isinstance(cause, NewConnectionError)
