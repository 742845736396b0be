"""The instances of a user's solver: from a study's entries to what a run is given."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from shoptune.instances.files import matrix_name, to_text
from shoptune.instances.formats.json_form import from_json
from shoptune.pipelines.inputs.instance_refs import InstanceRef, resolve
from shoptune.pipelines.inputs.schema import InstanceReadOptions


def files_or_labels(
    entries: Sequence[str], base: Path, read_options: InstanceReadOptions
) -> list[InstanceRef]:
    """Expand globs and built-in names. Files are the solver's to read, so no option applies."""
    return resolve(entries, base, None)


def objects_or_files(
    digests: Mapping[str, str],
    entries: Sequence[str],
    base: Path,
    read_options: InstanceReadOptions,
) -> list[InstanceRef]:
    """Take entries as the names of objects in memory, if `digests` has those."""
    if entries and entries[0] in digests:
        return [InstanceRef(name, digests[name]) for name in dict.fromkeys(entries)]
    return files_or_labels(entries, base, read_options)


def instance_argument(instance: InstanceRef) -> str | None:
    """Return an instance's path or label. A built-in one is written to a file for the purpose."""
    if instance.content is not None:
        if not _written(instance.content, instance.digest).exists():  # its Ray has ended
            _written.cache_clear()
        return str(_written(instance.content, instance.digest))
    return instance.path or instance.name or None


@cache
def _written(content: str, digest: str) -> Path:
    shop = from_json(content)
    text = to_text(shop)
    folder = tempfile.mkdtemp(prefix="shoptune-", dir=os.environ.get("RAY_TMPDIR") or None)
    # A worker's files go with Ray's folder, but nobody else clears up after the user's process.
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, f"{digest}.json" if text.startswith("{") else matrix_name(digest, shop))
    path.write_text(text)
    return path
