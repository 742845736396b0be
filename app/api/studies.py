"""The routes that every study has."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse, Response

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.service.messages import Rerun
from shoptune.pipelines.service.outputs import best_of_unfinished
from shoptune.pipelines.service.service import Service
from shoptune.pipelines.service.status import Status
from shoptune.pipelines.workflows.logs import RunFilter

Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=200,
        description="The same request under the same key makes nothing new.",
    ),
]


Budget.model_rebuild()  # FastAPI warns of a model whose building is put off


def add_routes(study: APIRouter, service: Service) -> None:
    outputs = service.outputs

    @study.get("")
    def status(study_id: str) -> Status:
        """Follow a study's progress."""
        return service.status(study_id)

    @study.get("/best")
    def best(study_id: str, response: Response, so_far: bool = False) -> dict[str, Any]:
        """Fetch what `tune --json` prints, or for a rerun what `rerun --json` does.

        Before the end it gives the best so far, with the status 409 unless `so_far` is set.
        """
        service.hosting.wait_for_results(study_id)
        if (now := service.status(study_id)).state == "done":
            return outputs.result(study_id)
        response.status_code = 200 if so_far else 409
        return best_of_unfinished(now)

    @study.get("/runs", response_class=Response)
    def runs(study_id: str) -> Response:
        """Fetch the runs so far, as CSV."""
        return Response(outputs.runs(study_id), media_type="text/csv")

    @study.get("/report", response_class=HTMLResponse)
    def report(study_id: str) -> FileResponse:
        """Fetch a finished study's report."""
        service.hosting.wait_for_results(study_id)
        return FileResponse(outputs.report(study_id), media_type="text/html")

    @study.get("/logs", response_class=PlainTextResponse)
    def logs(
        study_id: str,
        failed: bool = False,
        config: int | None = None,
        run: int | None = None,
        last: Annotated[int, Query(ge=1, le=10_000)] = 100,
    ) -> str:
        """Fetch the study's own messages, and what `shoptune logs` prints for the chosen runs."""
        return outputs.logs(study_id, RunFilter(failed, config, run, last))

    @study.get("/folder", response_class=Response)
    def folder(study_id: str) -> Response:
        """Fetch the study's ledger and any results, as a zip file."""
        return Response(outputs.archive(study_id), media_type="application/zip")

    @study.post("/cancel")
    def cancel(study_id: str) -> Status:
        """Stop a study. Its finished runs are kept."""
        return service.cancel(study_id)

    @study.post("/resume")
    def resume(study_id: str) -> Status:
        """Carry on with a cancelled or failed study."""
        return service.resume(study_id)

    @study.post("/budget")
    def budget(study_id: str, budget: Budget) -> Status:
        """Raise a study's budget to these amounts, and carry on with it."""
        return service.raise_budget(study_id, budget)

    @study.post("/rerun", status_code=201)
    def rerun(
        study_id: str, request: Request, wanted: Rerun | None = None, key: Key = None
    ) -> Status:
        """Queue a rerun of a study's best. It gets an id of its own."""
        return service.rerun(study_id, wanted or Rerun(), request.state.user, key)

    @study.delete("", status_code=204)
    def delete(study_id: str) -> None:
        """Remove a study that has ended, with its reruns. Its runs stay in MLflow."""
        service.delete(study_id)
