"""The training and test instances of an irace scenario, as entries that a shell would take."""

import logging
import os
import re
import shlex
from collections import Counter
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.irace.keys import Keys
from shoptune.pipelines.inputs.lines import code_lines

USUAL_FOLDER = "Instances"

log = logging.getLogger(__name__)


def training_instances(keys: Keys, version: int | None) -> list[str]:
    """An entry that is repeated has more weight, so its copies get numbers and stay."""
    entries = keys.texts("instances") or _listed(keys, "train", version)
    seen, numbered = Counter[str](), []
    for entry in entries:
        seen[entry] += 1
        numbered.append(entry if seen[entry] == 1 else f"{entry} #{seen[entry]}")
    return numbered


def test_instances(keys: Keys) -> list[str]:
    entries = keys.texts("testInstances") or _listed(keys, "test", None)
    distinct = list(dict.fromkeys(entries))
    if repeats := len(entries) - len(distinct):
        log.warning(
            "The test instances have %d repeated lines, which are dropped: a test would take them "
            "for further instances. confirm.seeds sets how often each one is run.",
            repeats,
        )
    return distinct


def without_copy_number(entry: str) -> str:
    return re.sub(r" #\d+$", "", entry)


def _listed(keys: Keys, kind: str, version: int | None) -> list[str]:
    key, listing = f"{kind}InstancesDir", f"{kind}InstancesFile"
    folder = keys.path(key) if keys.has(key) else None
    may_be_usual = kind == "train" and key not in keys.mentioned
    if keys.has(listing):
        entries = [code for _, code in code_lines(keys.path(listing), quotes=False)]
        if not entries:
            raise keys.error(listing, "lists no instances")
        if may_be_usual and _lies_in_usual_folder(entries[0].split()[0], keys, version):
            folder = keys.base / USUAL_FOLDER
        return [shlex.quote(f"{folder}/") + entry if folder else entry for entry in entries]
    folder = folder or (keys.base / USUAL_FOLDER if may_be_usual else None)
    files = sorted(map(str, matching_files(str(folder), keys.base))) if folder else []
    if not files and (folder or kind == "train"):
        raise StudyError(
            f"{key}: there are no files in {folder or USUAL_FOLDER}; correct it, or set {listing}"
        )
    return list(map(shlex.quote, files))


def _lies_in_usual_folder(entry: str, keys: Keys, version: int | None) -> bool:
    """irace 3 puts that folder in front of the entries, and irace 4 does not."""
    usual: Path = keys.base / USUAL_FOLDER
    inside, as_written = (
        os.path.exists(path)  # noqa: PTH110
        for path in (f"{usual}/{entry}", keys.path("execDir") / entry)
    )
    if inside != as_written:
        return inside
    return version == 3 or (version is None and usual.is_dir())
