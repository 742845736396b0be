"""The study that a ledger holds, as a study file would say it."""

from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.loader import (
    REPLACED_HEADING,
    RawStudy,
    settings_in,
)
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.moved_paths import current_base


def study_text(ledger: Ledger) -> str:
    """Return the file as it was written, or if keys were replaced, with their values in place."""
    text = ledger.metadata.text
    if REPLACED_HEADING not in text:
        return text
    heading = (
        "# The study as it ran. Its paths are relative to the original file's folder.\n"
        "# To resume it, give shoptune tune the study's folder.\n"
    )
    return heading + as_yaml(settings_in(text, current_base(ledger.metadata, ledger.folder)))


def stored_study(folder: Path) -> RawStudy:
    """Return what resumes the study in a folder."""
    with Ledger(folder) as ledger:
        metadata = ledger.metadata
        if metadata.kind != "study":
            raise StudyError(f"{folder} holds a {metadata.kind}, and no study to resume")
    text, base = metadata.text, current_base(metadata, folder)
    settings = {"name": metadata.name} | settings_in(text, base)
    return RawStudy(str(folder), text, base, settings, metadata.workers)
