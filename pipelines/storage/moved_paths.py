"""Following a target and its instances when they have moved together with the study's folder."""

import os
from collections.abc import Callable
from pathlib import Path

from shoptune.pipelines.storage.metadata import Metadata


def current_base(metadata: Metadata, folder: Path) -> Path:
    """Return where the study file's folder is now that the study is in `folder`."""
    return Path(path_mover(metadata, folder)(metadata.base))


def path_mover(metadata: Metadata, folder: Path) -> Callable[[str], str]:
    """Return a function that gives a recorded path as it is now that the study is in `folder`.

    A path changes only if the study file's folder is found in the same place relative to the
    study's as before, with all of the target's code.
    """
    if not metadata.folder:
        return str
    old_root = Path(os.path.commonpath([metadata.folder, metadata.base]))
    depth = len(Path(metadata.folder).relative_to(old_root).parts)
    places = [folder.resolve(), *folder.resolve().parents]
    if depth >= len(places):
        return str

    def moved(path: str) -> str:
        if not Path(path).is_relative_to(old_root):
            return path
        there = places[depth] / Path(path).relative_to(old_root)
        return str(there) if there.exists() else path

    base = Path(moved(metadata.base))
    return moved if all((base / name).exists() for name in metadata.code) else str
