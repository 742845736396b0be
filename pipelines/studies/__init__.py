"""The ready-made studies, one to a YAML file."""

import hashlib
from importlib.resources import files

# The studies that have changed since a release, by the start of the SHA-256 of their text then.
_RELEASED = {
    "b0806fdaf9e21c50": "demo",
    "aa7f64a039f6172c": "tuned-dem",
    "c13bfe2fee898bf0": "tuned-em",
}


def ready_made() -> dict[str, str]:
    """Return the text of each study by its name."""
    found = sorted(files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".yaml")
    }


def is_released_text(name: str, text: str) -> bool:
    """Whether an earlier release had this text for a study that has another now."""
    return _RELEASED.get(hashlib.sha256(text.encode()).hexdigest()[:16]) == name
