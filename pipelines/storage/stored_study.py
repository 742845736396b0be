"""The study that a ledger holds, as a study file would say it."""

from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.loader import (
    REPLACED_HEADING,
    RawStudy,
    replaced_comment,
    settings_in,
)
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.moved_paths import current_base
from shoptune.pipelines.targets.base import FORMER_CALLS


def study_text(ledger: Ledger) -> str:
    """Return the file as it was written, or if keys were replaced, with their values in place."""
    text = _text(ledger)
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
        text, base = _text(ledger), current_base(metadata, ledger.folder)
    # Before format version 4 it was not recorded whether a runner may be called twice at once.
    workers = 1 if "irace" in metadata.target and metadata.first_version < 4 else metadata.workers
    settings = {"name": metadata.name} | settings_in(text, base)
    return RawStudy(str(folder), text, base, settings, workers)


def _text(ledger: Ledger) -> str:
    """Before format version 4 the text was that of the first session, so add what came later."""
    metadata = ledger.metadata
    later: dict[str, object] = {}
    if ledger.version < 4 and metadata.accepted:
        later["target"] = {k: v for k, v in metadata.target.items() if k != FORMER_CALLS}
    if ledger.version < 4 and len(metadata.budgets) > 1:
        first = settings_in(metadata.text, current_base(metadata, ledger.folder))
        if "budget" in first:
            later["budget"] = metadata.budgets[-1]
        else:  # a comparison, which was given more seeds
            lap = len(first["compare"]["contenders"]) * len(ledger.instances())
            later["compare.seeds"] = int(metadata.budgets[-1]["runs"]) // lap
    return metadata.text + replaced_comment(later)
