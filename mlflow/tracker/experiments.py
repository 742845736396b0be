"""Finding or making the experiment of a name."""

from platformdirs import user_data_path

from shoptune.tracker.client import DATABASES, open_client
from shoptune.tracker.settings import ARTIFACTS, sqlite_path


def experiment_named(uri: str, name: str) -> str:
    """Return the experiment's id. One that a user deleted keeps its name, so another is made."""
    client = open_client(uri)
    while (found := client.get_experiment_by_name(name)) and found.lifecycle_stage != "active":
        name += " (new)"
    if found:
        return str(found.experiment_id)
    kind = {"mlflow.experimentKind": "custom_model_development"}
    return client.create_experiment(name, _artifact_location(uri), kind)


def _artifact_location(uri: str) -> str | None:
    """Keep files beside a SQLite store, else in the user's data folder. Others have a place."""
    if not uri.startswith(DATABASES):
        return None
    database = sqlite_path(uri)
    folder = database.parent if database else user_data_path("shoptune")
    return (folder / ARTIFACTS).resolve().as_uri()
