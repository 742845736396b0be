"""The instances of a study, as the ledger keeps them and as workers get them."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from shoptune.instances import catalog
from shoptune.instances.formats.json_form import from_json, to_json
from shoptune.instances.generators import fuzzified, with_flexible_due_dates
from shoptune.instances.model import Instance
from shoptune.instances.text import spellings
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_facts import NO_FACTS, InstanceFacts
from shoptune.pipelines.inputs.schema import InstanceReadOptions

DIGEST_LENGTH = 32

_LIKE_A_PATH = re.compile(r"[/\\*?]|\[.+\]|^~|\.[A-Za-z][A-Za-z0-9]{0,5}$")


@dataclass(frozen=True)
class InstanceRef:
    """One instance.

    Attributes:
        name: What results call it: a path from the study's folder, a built-in name or a label.
        path: The file, if there is one.
        content: The instance in its JSON form, if shoptune read or generated it.
    """

    name: str
    digest: str = ""
    path: str | None = None
    content: str | None = None
    facts: InstanceFacts = NO_FACTS

    @property
    def identity(self) -> str:
        """What two references share if they are the same instance."""
        return self.digest if self.content or self.is_object else self.path or self.name

    @property
    def is_object(self) -> bool:
        """Whether it is in a program's memory, and only its digest is stored."""
        return bool(self.digest) and self.path is None and self.content is None


NO_INSTANCE = InstanceRef("")


def resolve(
    entries: Sequence[str], base: Path, read_options: InstanceReadOptions | None
) -> list[InstanceRef]:
    """Expand files, folders, globs, built-in names and labels into instances, each name once.

    With `read_options`, for a built-in solver, files are open shops and there are no labels.
    """
    instances = {
        instance.name: instance
        for entry in entries
        for instance in _expand(entry, base, read_options)
    }
    return list(instances.values())


def groups_of(instances: Iterable[InstanceRef]) -> dict[str, str]:
    """Return each instance's group by its name; nothing unless all have one, and some differ."""
    groups = {
        each.name: each.facts.group or "" for each in sorted(instances, key=lambda i: i.facts.place)
    }
    return groups if all(groups.values()) and len(set(groups.values())) > 1 else {}


def from_here(entries: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Make absolute those entries that name files from the current folder."""
    texts = [str(entries)] if isinstance(entries, str | os.PathLike) else map(str, entries)
    here = Path.cwd()
    return [
        str(here / text) if matching_files(text, here) and text[0] != "~" else text
        for text in texts
    ]


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None


def content_digest(content: bytes) -> str:
    """Return the digest that a file with this content would have."""
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def current_digest(instance: InstanceRef) -> str:
    """Return the digest of what a run on this instance would get now."""
    if instance.content is not None:
        return from_json(instance.content).digest()
    return file_digest(Path(instance.path)) if instance.path else instance.digest


def matching_files(entry: str, base: Path) -> list[Path]:
    """Return the file that an entry names, those in its folder, or those that its glob matches."""
    matches = (_files_matching(spelling, base) for spelling in spellings(entry))
    return next(filter(None, matches), [])


def _files_matching(entry: str, base: Path) -> list[Path]:
    pattern = os.path.expanduser(entry)  # noqa: PTH111
    exact = bool(entry) and os.path.exists(base / pattern)  # noqa: PTH110
    found = [pattern] if exact else glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207
    files = {file for name in found for file in _files_at(Path(os.path.normpath(base / name)))}
    return sorted(files, key=_natural)


def _expand(
    entry: str, base: Path, read_options: InstanceReadOptions | None
) -> Iterator[InstanceRef]:
    files = matching_files(entry, base)
    if catalog.is_built_in(entry) and not files:
        yield from (
            _parsed(each.name, each, None, read_options) for each in catalog.built_in(entry)
        )
    elif not files and read_options and re.search(r"#[0-9]+$", entry):
        (shop,) = catalog.load_instances(
            base / entry, machines_in_rows=read_options.machines_in_rows
        )
        yield _parsed(entry, shop, base / entry.rpartition("#")[0], read_options)
    elif not files and _LIKE_A_PATH.search(entry):
        raise StudyError(f"'{entry}' matches no file; paths are relative to {base}")
    elif not files and read_options:
        raise catalog.not_found(entry)
    elif not files:
        yield InstanceRef(entry)
    for file in files:
        name = str(file) if Path(entry).expanduser().is_absolute() else os.path.relpath(file, base)
        if read_options is None:
            yield InstanceRef(name, file_digest(file), str(file))
            continue
        shops = catalog.load_instances(file, machines_in_rows=read_options.machines_in_rows)
        for number, shop in enumerate(shops, 1):
            yield _parsed(f"{name}#{number}" if len(shops) > 1 else name, shop, file, read_options)


def _parsed(
    name: str, shop: Instance, file: Path | None, read_options: InstanceReadOptions | None
) -> InstanceRef:
    if read_options and read_options.fuzzify is not None:
        if not shop.fuzzy:
            shop = fuzzified(shop, spread=read_options.fuzzify)
        if shop.due is None:
            shop = with_flexible_due_dates(shop)
    path = str(file) if file else None
    return InstanceRef(name, shop.digest(), path, to_json(shop), InstanceFacts.of_shop(shop))


def _files_at(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for file in path.rglob("*"):
        hidden = any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
        if file.is_file() and not hidden:
            yield file


def _natural(path: Path) -> tuple[list[object], str]:
    """Sort a2 before a10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
