"""MLflow's own server, with a script on its page that keeps saved views as they were saved.

`mlflow server --app-name shoptune` finds it through an entry point.
"""

from importlib.resources import files
from pathlib import Path
from typing import Any

NAME = "shoptune"


def create_app() -> Any:
    from flask import request
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app

    script = files(__package__).joinpath("ui_app.js").read_text(encoding="utf-8")

    @pages.before_request
    def index_with_script() -> str | None:
        index = Path(pages.static_folder or "", "index.html")
        if request.path != "/" or not index.is_file():
            return None
        page = index.read_text(encoding="utf-8")
        return page.replace("<head>", f"<head><script>{script}</script>", 1)

    return app
