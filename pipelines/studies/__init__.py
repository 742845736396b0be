"""The ready-made studies, one to a YAML file."""

from importlib.resources import files


def ready_made() -> dict[str, str]:
    """Return the text of each study by its name."""
    found = sorted(files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".yaml")
    }
