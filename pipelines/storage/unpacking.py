"""Opening a study's archive. docs/paper.md gives its form. No code of the archive's is run here."""

import logging
import os
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from os import PathLike
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, ValidationError

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import file_digest
from shoptune.pipelines.storage.ledger import LEDGER_FILE, Ledger

VERSION = 1
MANIFEST, STUDY, FILES = "shoptune-pack.json", "study", "files"
# In an archive, paths begin with this in place of the folder into which it will be unpacked.
ROOT = "/shoptune-pack"
# In an unpacked folder, the file with the digest of its archive.
_ORIGIN = "unpacked-from"

log = logging.getLogger(__name__)


class Manifest(BaseModel):
    """`rewritten` has the files in which paths were replaced, each with the digest that it had."""

    version: int = VERSION
    name: str
    rewritten: dict[str, str] = {}


def study_folder(source: str | PathLike[str]) -> Path:
    """Return a folder as it is. An archive NAME.zip is first unpacked into NAME.unpacked."""
    archive = Path(source)
    if not (os.path.isfile(archive) and (archive.suffix == ".zip" or zipfile.is_zipfile(archive))):
        return archive
    folder, digest = archive.with_name(f"{archive.stem}.unpacked"), file_digest(archive)
    if not os.access(archive.parent, os.W_OK) and not folder.exists():
        folder = Path(folder.name)
    if not os.path.lexists(folder):
        _unpack(archive, folder, digest)
        log.info("%s is unpacked in %s.", archive, folder)
    elif not (folder / _ORIGIN).is_file() or (folder / _ORIGIN).read_text() != digest:
        raise StudyError(f"{folder} is not from this {archive.name}; move or remove that folder")
    return folder / STUDY


def rewrite_texts(ledger: Path, rewritten: Callable[[str], str]) -> None:
    """Change every text in a ledger, and leave no trace of what it was."""
    with closing(sqlite3.connect(ledger)) as database:
        database.create_function("rewritten", 1, rewritten)
        with database:
            for table, column in list(text_columns(database)):
                database.execute(
                    f"UPDATE {table} SET {column} = rewritten({column}) "
                    f"WHERE typeof({column}) = 'text'"
                )
        database.executescript("PRAGMA journal_mode=DELETE; VACUUM")


def text_columns(database: sqlite3.Connection) -> Iterator[tuple[str, str]]:
    query = """SELECT tables.name, columns.name FROM sqlite_master AS tables,
        pragma_table_info(tables.name) AS columns
        WHERE tables.type = 'table' AND columns.type = 'TEXT'"""
    return ((t, c) for t, c in database.execute(query) if t.isidentifier() and c.isidentifier())


def _unpack(archive: Path, folder: Path, digest: str) -> None:
    """The folder appears whole, or not at all."""
    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=folder.parent) as scratch:
        unfinished = Path(scratch, folder.name)
        try:
            with zipfile.ZipFile(archive) as opened:
                manifest = _manifest_in(opened)
                _extract(opened, unfinished)
            _settle(unfinished, folder.resolve(), manifest)
        except StudyError as error:
            raise StudyError(f"{archive}: {error}") from None
        except Exception as error:  # zipfile lets through whatever its decompressors raise
            raise StudyError(f"{archive} cannot be unpacked: {error}") from None
        (unfinished / _ORIGIN).write_text(digest)
        unfinished.rename(folder)


def _manifest_in(archive: zipfile.ZipFile) -> Manifest:
    try:
        manifest = Manifest.model_validate_json(archive.read(MANIFEST))
    except (KeyError, ValidationError):
        raise StudyError(f"shoptune pack has not made it, as it lacks a sound {MANIFEST}") from None
    if manifest.version > VERSION:
        raise StudyError(f"it has format version {manifest.version}; upgrade shoptune")
    return manifest


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    """Write plain files alone, so that no link can lead out of the folder."""
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if (size := sum(entry.file_size for entry in entries)) > shutil.disk_usage(folder.parent).free:
        raise StudyError(f"it unpacks to {size / 1e6:,.0f} MB, for which there is no room")
    for entry in entries:
        path = _inside(folder, entry.filename)
        path.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, path.open("xb") as target:
            shutil.copyfileobj(source, target)
        if entry.external_attr >> 16 & 0o100:
            path.chmod(path.stat().st_mode | 0o100)


def _inside(folder: Path, name: str) -> Path:
    parts = PurePosixPath(name).parts
    is_known = parts[:1] in [(MANIFEST,), (STUDY,), (FILES,)]
    if not is_known or ".." in parts:
        raise StudyError(f"its file {name[:80]!r} would lie outside its own folder")
    return folder.joinpath(*parts)


def _settle(unfinished: Path, final: Path, manifest: Manifest) -> None:
    """Let paths lead into the folder. The study gets a store of its own, whatever it names."""
    if set(str(final)) & set('"\\\n'):
        raise StudyError("move it into a folder without quotes or backslashes in its name")
    replaced = {ROOT: str(final)}
    for name, digest in manifest.rewritten.items():
        file = _inside(unfinished, name)
        file.write_bytes(file.read_bytes().replace(ROOT.encode(), os.fsencode(final)))
        replaced[digest] = file_digest(file)

    def restored(text: str) -> str:
        for old, new in replaced.items():
            text = text.replace(old, new)
        return text

    study = unfinished / STUDY
    for path in study.iterdir():  # a store, or a record of one, could point anywhere
        if path.is_file() and path.name != LEDGER_FILE:
            path.unlink()
    with Ledger(study) as ledger:
        ledger.update_metadata(tracking_uri=None)
    rewrite_texts(study / LEDGER_FILE, restored)
