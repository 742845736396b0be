"""The tags that shoptune gives MLflow runs, and the keys of those runs. See docs/storage.md."""

VERSION = 8

VERSION_TAG = "shoptune.version"
KIND_TAG = "shoptune.kind"
ROLE_TAG = "shoptune.role"
SHORTLIST_TAG = "shoptune.shortlist"
BEST_TAG = "shoptune.best"
FOLDER_TAG = "shoptune.folder"
LAST_RUN_TAG = "shoptune.last_run"

STUDY = "study"


def config_key(number: int) -> str:
    return f"config/{number}"


def run_key(number: int) -> str:
    return f"run/{number}"
