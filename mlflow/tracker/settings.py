"""The environment that keeps MLflow from calling out, and the names of stores and links."""

import os
import re
from pathlib import Path

QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
# By default a server that is down blocks a call for minutes, and a retried call can make a run
# twice. The sync process does its own retrying.
PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
STORE_FILE = "mlflow.db"


class TrackingError(RuntimeError):
    """MLflow cannot be reached, or refused."""


def apply_environment() -> None:
    """Call this before MLflow is imported."""
    os.environ.update(QUIET)
    for name, value in (PATIENCE | {"MLFLOW_LOGGING_LEVEL": "ERROR"}).items():
        os.environ.setdefault(name, value)


def embedded_uri(folder: Path) -> str:
    return f"sqlite:///{folder.resolve() / STORE_FILE}"


def sqlite_path(uri: str) -> Path | None:
    return Path(uri.removeprefix("sqlite:///")) if uri.startswith("sqlite:///") else None


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def without_password(uri: str) -> str:
    return re.sub(r"(://[^:/@]*):[^/]*@", r"\1@", uri)


def experiment_link(base: str, experiment_id: str | None) -> str:
    """Link to an experiment's runs, or to all. Without the query the UI opens its GenAI pages."""
    page = "" if experiment_id is None else f"/{experiment_id}/runs"
    return f"{without_password(base).rstrip('/')}/#/experiments{page}?workflowType=machine_learning"
