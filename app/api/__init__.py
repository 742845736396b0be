"""The HTTP API: routes onto the service, behind the users' tokens."""

from importlib.metadata import version
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from shoptune.api import ask_tell, studies
from shoptune.api.gate import HEALTH, Gate
from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.service.messages import Submission
from shoptune.pipelines.service.policy import RequestError
from shoptune.pipelines.service.service import Service
from shoptune.pipelines.service.status import Status
from shoptune.pipelines.service.users import Users
from shoptune.tuning.errors import NoGoodRunError

# The HTTP status of each kind of error, the more special first.
STATUSES = {(NoGoodRunError,): 410, BAD_INPUT: 422, FAILURES: 503}


def create_api(service: Service, token: str, users: Users) -> FastAPI:
    api: FastAPI = FastAPIOffline(  # its documentation page loads nothing from other hosts
        title="shoptune",
        version=version("shoptune"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # documents what `Gate` enforces
    )
    api.add_middleware(Gate, token=token, users=users, max_bytes=service.policy.max_bytes)
    for kind in (RequestError, RequestValidationError, *BAD_INPUT, *FAILURES):
        api.add_exception_handler(kind, _refuse)

    @api.get(HEALTH)
    async def health() -> dict[str, str]:
        """Say that the service answers. It needs no token."""
        return {"status": "ok"}

    @api.post("/studies", status_code=201)
    def submit(submission: Submission, request: Request, key: studies.Key = None) -> Status:
        """Queue a study, with its instance files."""
        return service.submit(submission, request.state.user, key)

    @api.get("/studies")
    def list_studies(
        request: Request,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int | None, Query(ge=1)] = None,
    ) -> list[Status]:
        """List the studies that you may read, oldest first."""
        return service.statuses(request.state.user, offset, limit)

    async def require_access(study_id: str, request: Request) -> None:
        to_change = request.method != "GET"
        service.registry.require_access(request.state.user, study_id, to_change=to_change)

    study = APIRouter(prefix="/studies/{study_id}", dependencies=[Depends(require_access)])
    ask_tell.add_routes(study, service.hosting)
    studies.add_routes(study, service)
    api.include_router(study)
    return api


def _refuse(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        problems = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:5])
        status, detail = 422, "; ".join(problems).replace("Value error, ", "")
    elif isinstance(error, RequestError):
        status, detail = error.status, str(error)
    else:
        status = next(status for kinds, status in STATUSES.items() if isinstance(error, kinds))
        detail = str(error)
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
