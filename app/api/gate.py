"""What every request passes first."""

import base64
import secrets
from contextlib import suppress

from fastapi.responses import JSONResponse, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from shoptune.pipelines.service.messages import MAX_TELL_BYTES
from shoptune.pipelines.service.users import ADMIN, User, Users

HEALTH = "/health"
# The routes whose bodies may have only MAX_TELL_BYTES.
SMALL_ROUTES = ("/ask", "/tell", "/renew")


class Gate:
    """Checks the token and the size of every request, before any of its body is read."""

    def __init__(self, app: ASGIApp, token: str, users: Users, max_bytes: int) -> None:
        self._users = users
        self._app, self._token, self._max_bytes = app, token.encode(), max_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = None
        if "headers" in scope and (scope.get("method"), scope["path"]) != ("GET", HEALTH):
            headers = Headers(scope=scope)
            user = self._user(headers, scope.get("method"))
            scope["state"] = {**scope.get("state", {}), "user": user}
            answer = self._refusal(headers, user, scope["path"])
        await (answer or self._app)(scope, receive, send)

    def _user(self, headers: Headers, method: str | None) -> User | None:
        scheme, _, proof = headers.get("authorization", "").partition(" ")
        shown = proof.encode() if scheme.lower() == "bearer" else b""
        # A browser can give the token as a password. It would send that along with another site's
        # requests too, so it is good only for reading.
        if scheme.lower() == "basic" and method == "GET":
            with suppress(ValueError):
                shown = base64.b64decode(proof).partition(b":")[2]
        if secrets.compare_digest(shown, self._token):
            return ADMIN
        return self._users.with_token(shown.decode(errors="replace")) if shown else None

    def _refusal(self, headers: Headers, user: User | None, path: str) -> Response | None:
        if user is None:
            challenge = {"WWW-Authenticate": 'Basic realm="shoptune: the token is the password"'}
            return JSONResponse(
                {"detail": "the token is missing or wrong, or was revoked"}, 401, challenge
            )
        if "transfer-encoding" in headers:
            return JSONResponse({"detail": "send a Content-Length"}, 411)
        limit = MAX_TELL_BYTES if path.endswith(SMALL_ROUTES) else self._max_bytes
        if int(headers.get("content-length", 0)) > limit:
            return JSONResponse({"detail": f"this request may have {limit:,} bytes"}, 413)
        return None
