"""Files that runs need, for nodes that do not share the driver's file system."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from shoptune.tuning.isolation import room
from shoptune.tuning.isolation.moved_files import path_on_node

# By absolute path: a file's mode and content.
FileBundle = dict[str, tuple[int, bytes]]


def pack(files: Iterable[Path]) -> tuple[str, FileBundle]:
    """Return a name that depends on the content, and the bundle."""
    bundle = {
        str(file): (file.stat().st_mode & 0o777, file.read_bytes()) for file in sorted(set(files))
    }
    digest = hashlib.sha256()
    for name, (mode, content) in bundle.items():
        digest.update(f"{name!r} {mode} {len(content)}".encode() + content)
    return digest.hexdigest()[:16], bundle


def unpack(name: str, node: str, fetch: Callable[[], FileBundle]) -> Path:
    """Return the folder that stands for the driver's `/`. The node's first actor fetches it."""
    root = Path(room.temporary_folder(), f"shoptune-{node}-{name}")
    with room.needed_in(str(root.parent)):
        _fill(root, fetch)
    return root


def _fill(root: Path, fetch: Callable[[], FileBundle]) -> None:
    root.mkdir(mode=0o700, exist_ok=True)
    with FileLock(root / ".lock"):
        if not (root / ".complete").exists():
            for path, (mode, content) in fetch().items():
                file = path_on_node(Path(path), root)
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(content)
                file.chmod(mode | 0o600)
            (root / ".complete").touch()
