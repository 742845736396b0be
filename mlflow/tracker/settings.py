"""The environment that keeps MLflow from calling out, and the names of stores and links."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlencode

from platformdirs import user_cache_path

from shoptune.tracker.passwords import without_password
from shoptune.tuning.errors import RunError

QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
# By default a server that is down blocks a call for minutes, and a retried call can make a run
# twice. The sync process does its own retrying.
PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
WORKSPACE = "MLFLOW_WORKSPACE"
STORE_FILE = "mlflow.db"
ARTIFACTS = "artifacts"
_ODD = re.compile(r"[%?#\t\n\r\ud800-\udfff]")


class TrackingError(RunError):
    """MLflow cannot be reached, or refused."""


class SchemaError(TrackingError):
    """A database is not one that this MLflow can use without changing it."""


def apply_environment() -> None:
    """Call this before MLflow is imported."""
    os.environ.update(QUIET)
    for name, value in (PATIENCE | {"MLFLOW_LOGGING_LEVEL": "ERROR"}).items():
        os.environ.setdefault(name, value)


def embedded_uri(folder: Path) -> str:
    return sqlite_uri(folder / STORE_FILE)


def sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path.resolve()).replace("%", "%25").replace("?", "%3F")


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith("sqlite:///"):
        return None
    return Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0]))


def openable(uri: str) -> str:
    """Return a URI that MLflow can open.

    It takes a file's name now quoted and now as it is, so one with odd characters is reached
    through a link in the user's cache folder.
    """
    if (path := sqlite_path(uri)) is None or not _ODD.search(str(path)):
        return uri
    name = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]
    link = user_cache_path("shoptune", ensure_exists=True) / f"{name}.db"
    with suppress(FileExistsError):
        link.symlink_to(path.resolve())
    return f"sqlite:///{link}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def use_workspace(name: str | None) -> None:
    """Let this process's requests go to a server's workspace. None leaves that to the user."""
    if name:
        os.environ[WORKSPACE] = name
    elif name is not None:
        os.environ.pop(WORKSPACE, None)


def experiment_link(
    base: str, experiment_id: str | None, workspace: str | None = None, run_id: str | None = None
) -> str:
    """Link to a run, to an experiment's runs, or to all experiments.

    Without the query the UI opens its GenAI pages.
    """
    page = "" if experiment_id is None else f"/{experiment_id}/runs"
    page += f"/{run_id}" if run_id else ""
    query = urlencode(
        {"workflowType": "machine_learning"} | ({"workspace": workspace} if workspace else {})
    )
    address = re.sub(r"//[^/]*@", "//", without_password(base)).partition("?")[0].rstrip("/")
    return f"{address}/#/experiments{page}?{query}"
