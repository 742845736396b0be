"""The files that runs wrote, kept beside the ledger in a folder for each run."""

import shutil
from collections.abc import Mapping
from pathlib import Path

RUN_FILES = "run-files"


def files_folder(study: Path, run: int) -> Path:
    return study / RUN_FILES / str(run)


def store_files(study: Path, run: int, files: Mapping[str, bytes]) -> None:
    folder = files_folder(study, run)
    shutil.rmtree(folder, ignore_errors=True)  # of a run that was never recorded
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
