"""The routes of a study whose runs are made elsewhere. None holds a thread while it waits."""

from asyncio import wrap_future
from typing import Any

from fastapi import APIRouter

from shoptune.pipelines.service.hosting import Hosting
from shoptune.pipelines.service.messages import Ask, EarlierRuns, Renewal, Tell


def add_routes(study: APIRouter, hosting: Hosting) -> None:
    @study.post("/ask")
    async def ask(study_id: str, wanted: Ask | None = None) -> dict[str, Any]:
        """Lease a trial. Its `id` is null if the study is `done`, or `open` ones must be told."""
        return await wrap_future(hosting.ask(study_id, wanted or Ask()))

    @study.post("/tell")
    async def tell(study_id: str, told: Tell) -> dict[str, Any]:
        """Record a trial's result. The same one again does nothing, and another is refused."""
        return await wrap_future(hosting.tell(study_id, told))

    @study.post("/renew")
    async def renew(study_id: str, wanted: Renewal) -> dict[str, Any]:
        """Extend a worker's leases, and list the trials that are still its own."""
        return await wrap_future(hosting.renew(study_id, wanted))

    @study.get("/trials")
    async def trials(study_id: str) -> dict[str, Any]:
        """Say whether the study is `done`, and list the trials that are `open`."""
        return await wrap_future(hosting.trials(study_id))

    @study.post("/runs")
    async def add_runs(study_id: str, runs: EarlierRuns) -> dict[str, Any]:
        """Take in a table of runs that were made beforehand."""
        return await wrap_future(hosting.add(study_id, runs))

    @study.post("/sync")
    async def sync(study_id: str) -> dict[str, Any]:
        """Wait until MLflow has every run."""
        return await wrap_future(hosting.sync(study_id))
