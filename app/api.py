"""The HTTP API: routes onto the service's queue, behind the users' tokens."""

import base64
import secrets
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, Response
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.service.policy import RequestError, Rerun, Submission
from shoptune.pipelines.service.requests import Status
from shoptune.pipelines.service.study_queue import StudyQueue
from shoptune.pipelines.service.users import ADMIN, User, Users

HEALTH = "/health"


def create_api(queue: StudyQueue, token: str, users: Users) -> FastAPI:
    api: FastAPI = FastAPIOffline(  # its documentation page loads nothing from other hosts
        title="shoptune",
        version=version("shoptune"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # documents what `_Gate` enforces
    )
    api.add_middleware(_Gate, token=token, users=users, max_bytes=queue.policy.max_bytes)
    for kind in (RequestError, RequestValidationError, *BAD_INPUT, *FAILURES):
        api.add_exception_handler(kind, _refuse)

    def require_access(study_id: str, request: Request) -> None:
        queue.require_access(request.state.user, study_id, to_change=request.method != "GET")

    study = APIRouter(prefix="/studies/{study_id}", dependencies=[Depends(require_access)])

    @api.get(HEALTH)
    async def health() -> dict[str, str]:
        """Say that the service answers. It needs no token."""
        return {"status": "ok"}

    @api.post("/studies", status_code=201)
    def submit(submission: Submission, request: Request) -> Status:
        """Queue a study, with its instance files."""
        return queue.submit(submission, request.state.user)

    @api.get("/studies")
    def studies(
        request: Request,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int | None, Query(ge=1)] = None,
    ) -> list[Status]:
        """List the studies that you may read, oldest first."""
        return queue.statuses(request.state.user, offset, limit)

    @study.get("")
    def status(study_id: str) -> Status:
        """Follow a study's progress."""
        return queue.status(study_id)

    @study.get("/best")
    def best(study_id: str) -> dict[str, Any]:
        """Fetch what `tune --json` prints, or for a rerun what `rerun --json` does."""
        return queue.result(study_id)

    @study.get("/runs", response_class=Response)
    def runs(study_id: str) -> Response:
        """Fetch the runs so far, as CSV."""
        return Response(queue.runs(study_id), media_type="text/csv")

    @study.get("/report", response_class=HTMLResponse)
    def report(study_id: str) -> FileResponse:
        """Fetch a finished study's report."""
        return FileResponse(queue.report(study_id), media_type="text/html")

    @study.post("/cancel")
    def cancel(study_id: str) -> Status:
        """Stop a study. Its finished runs are kept."""
        return queue.cancel(study_id)

    @study.post("/resume")
    def resume(study_id: str) -> Status:
        """Carry on with a cancelled or failed study."""
        return queue.resume(study_id)

    @study.post("/rerun", status_code=201)
    def rerun(study_id: str, wanted: Rerun | None = None) -> Status:
        """Queue a rerun of a study's best. It gets an id of its own."""
        return queue.rerun(study_id, (wanted or Rerun()).top)

    api.include_router(study)
    return api


def _refuse(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        problems = (
            f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:5]
        )
        return JSONResponse({"detail": "; ".join(problems)}, 422)
    status = (
        error.status
        if isinstance(error, RequestError)
        else 422
        if isinstance(error, BAD_INPUT)
        else 503
    )
    return JSONResponse({"detail": str(error)}, status)


class _Gate:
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
            answer = self._refusal(headers, user)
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

    def _refusal(self, headers: Headers, user: User | None) -> Response | None:
        if user is None:
            challenge = {"WWW-Authenticate": 'Basic realm="shoptune: the token is the password"'}
            return JSONResponse(
                {"detail": "the token is missing or wrong, or was revoked"}, 401, challenge
            )
        if "transfer-encoding" in headers:
            return JSONResponse({"detail": "send a Content-Length"}, 411)
        if int(headers.get("content-length", 0)) > self._max_bytes:
            return JSONResponse({"detail": f"a request may have {self._max_bytes:,} bytes"}, 413)
        return None
