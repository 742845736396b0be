"""Putting a study into one archive, with all that it takes to repeat its runs elsewhere."""

import logging
import os
import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.formatting import listed
from shoptune.pipelines.inputs.instance_refs import file_digest
from shoptune.pipelines.results.report.render import write_report
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage import unpacking
from shoptune.pipelines.storage.ledger import LEDGER_FILE, RESULTS, Ledger
from shoptune.pipelines.storage.moved_paths import path_mover
from shoptune.pipelines.storage.read_only import connect, copy_database
from shoptune.pipelines.storage.run_files import files_folder
from shoptune.pipelines.storage.stored_study import study_text
from shoptune.pipelines.storage.unpacking import FILES, MANIFEST, ROOT, STUDY, Manifest
from shoptune.pipelines.targets.code_identity import FUNCTION_DIGEST
from shoptune.pipelines.workflows.scrubbing import Scrubber, secrets_in

# A larger file is packed as it is, since it is data, and would have to be read whole.
MAX_SCRUBBED_BYTES = 200 * 10**6

log = logging.getLogger(__name__)


def pack(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None) -> Path:
    """Write a study, its code, its instances and its runs into one archive, and return its path.

    `rerun`, `report` and the commands that read a study take the archive in place of the folder.
    Passwords, tokens and the home folder's path are taken out.

    Args:
        folder: The study's folder.
        out: The archive. The default is the folder's name with `.zip`, in the current folder.

    Raises:
        ValueError: The study has no result yet, or a file of its runs has changed or is gone.
    """
    home = unpacking.study_folder(folder)
    archive = Path(out or f"{home.resolve().name}.zip")
    if archive.is_dir() or (archive.exists() and not zipfile.is_zipfile(archive)):
        raise StudyError(f"{archive} is there already, and is no archive; name a new file")
    with tempfile.TemporaryDirectory(prefix="shoptune-") as scratch:
        staged = Path(scratch)
        manifest = _stage(home, staged)
        with Ledger(staged / STUDY) as ledger:
            write_report(ledger, StudyData.read(ledger), Path(archive.name))
            (ledger.folder / RESULTS / "study.yaml").write_text(
                study_text(ledger), encoding="utf-8"
            )
        (staged / MANIFEST).write_text(manifest.model_dump_json(indent=2))
        _write(staged, archive)
    return archive


def _stage(home: Path, staged: Path) -> Manifest:
    """Fill a folder with what the archive is to hold, but for the results."""
    (staged / STUDY).mkdir()
    with Ledger(home) as ledger:
        if ledger.metadata.kind != "study" or ledger.history.finalists() is None:
            raise StudyError(f"{home} holds no study that has a result; resume it first")
        metadata, moved = ledger.metadata, path_mover(ledger.metadata, home)
        needed = _needed_files(ledger, home)
        kept = [files_folder(home, run.id) for run in ledger.history.runs]
    copy_database(home / LEDGER_FILE, staged / STUDY / LEDGER_FILE)
    with closing(connect(staged / STUDY / LEDGER_FILE)) as source:
        texts = [
            text
            for table, column in list(unpacking.text_columns(source))
            for (text,) in source.execute(f"SELECT DISTINCT {column} FROM {table}")
            if isinstance(text, str)
        ]
    with Ledger(staged / STUDY) as ledger:
        ledger.update_metadata(
            tracking_uri=None, target=_with_portable_programs(metadata.target, needed)
        )

    folders = [Path(metadata.base), *_contenders_folders(metadata.target, Path(metadata.base))]
    roots = _roots([*folders, *(path.parent for path in needed)])
    places = {_place_of(path, roots): Path(moved(str(path))) for path in needed}
    for each in filter(Path.is_dir, kept):
        files = (file for file in each.rglob("*") if file.is_file())
        places |= {f"{STUDY}/{file.relative_to(home)}": file for file in files}
    small = (file for file in places.values() if file.stat().st_size <= MAX_SCRUBBED_BYTES)
    secrets = secrets_in([*texts, *(file.read_bytes().decode(errors="replace") for file in small)])
    replaced = {root: f"{ROOT}/{place}" for root, place in roots.items()}
    replaced |= {Path(metadata.folder): f"{ROOT}/{STUDY}"} if metadata.folder else {}
    scrubber = Scrubber(secrets, replaced)
    unpacking.rewrite_texts(staged / STUDY / LEDGER_FILE, scrubber.text)
    if scrubber.has_secret(str(metadata.target).encode()):
        log.warning("A password or token is taken out of the target's call, so a rerun may fail.")
    for each in folders:  # a folder in which a target runs may hold none of its files
        (empty := staged / _place_of(each, roots)).mkdir(parents=True, exist_ok=True)
        (empty / ".keep").touch()
    return Manifest(name=metadata.name, rewritten=_copy(places, staged, scrubber))


def _needed_files(ledger: Ledger, home: Path) -> list[Path]:
    """List the runs' files where they were. Raise unless each is still what the runs had."""
    metadata, moved = ledger.metadata, path_mover(ledger.metadata, home)
    base, instances = Path(metadata.base), ledger.instances().values()
    if FUNCTION_DIGEST in metadata.code or any(each.is_object for each in instances):
        log.warning(
            "The function or the instances were in a program's memory, and cannot be packed. A "
            "rerun needs them again, from Python."
        )
    digests: dict[Path, str | None] = {base / Path(t).expanduser(): None for t in metadata.tables}
    digests |= {base / name: d for name, d in (metadata.code | metadata.named_files).items()}
    digests |= {Path(i.path): None if i.content else i.digest for i in instances if i.path}
    digests.pop(base / FUNCTION_DIGEST, None)
    now = {Path(os.path.normpath(path)): digest for path, digest in digests.items()}
    gone = {path for path in now if not os.path.isfile(moved(str(path)))}
    faults = [f"{path} is gone" for path in gone if now[path]]
    faults += [
        f"{path} has changed"
        for path, digest in now.items()
        if digest and path not in gone and file_digest(Path(moved(str(path)))) != digest
    ]
    if faults:
        raise StudyError(
            f"the runs could not be repeated, as {listed(faults)}; put that back first"
        )
    return [path for path in now if path not in gone]


def _contenders_folders(target: Mapping[str, Any], base: Path) -> Iterator[Path]:
    for each in target.get("contenders", {}).values():
        yield Path(os.path.normpath(base / each.get("folder", ".")))


def _with_portable_programs(target: Mapping[str, Any], packed: list[Path]) -> dict[str, Any]:
    """Name an installed program, such as an environment's Python, as it is found on any path."""
    keys = dict(target)
    if (words := keys.get("command")) and words[0].startswith("/") and Path(words[0]) not in packed:
        keys["command"] = [Path(words[0]).name, *words[1:]]
        log.info(
            "The program %s is not packed. A rerun looks for it on the path.", keys["command"][0]
        )
    if "contenders" in keys:
        keys["contenders"] = {
            name: each | {"target": _with_portable_programs(each["target"], packed)}
            for name, each in keys["contenders"].items()
        }
    return keys


def _roots(folders: Iterable[Path]) -> dict[Path, str]:
    """Choose the folders that the archive mirrors, each with its place there.

    None lies above the home folder, whose name would then be in the archive.
    """
    home, parts = Path.home().resolve(), defaultdict(list)
    for folder in folders:
        shared = len(Path(os.path.commonpath([home, folder])).parts)
        parts[folder.parts[: min(shared + 1, max(len(home.parts), 2))]].append(folder)
    roots = [Path(os.path.commonpath(own)) for own in parts.values()]
    return {root: f"{FILES}/{number}" for number, root in enumerate(roots, 1)}


def _place_of(path: Path, roots: Mapping[Path, str]) -> str:
    root = max(filter(path.is_relative_to, roots), key=lambda each: len(each.parts))
    return str(Path(roots[root], path.relative_to(root)))


def _copy(places: Mapping[str, Path], staged: Path, scrubber: Scrubber) -> dict[str, str]:
    """Return the former digest of each of the target's files that had to be changed."""
    rewritten = {}
    for place, source in places.items():
        (target := staged / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
        if source.stat().st_size > MAX_SCRUBBED_BYTES:
            continue
        content = source.read_bytes()
        if (scrubbed := scrubber.content(content)) != content:
            target.chmod(target.stat().st_mode | 0o200)
            target.write_bytes(scrubbed)
            if place.startswith(FILES):
                what = "a password or token" if scrubber.has_secret(content) else "a path"
                log.warning("In the archive's copy of %s, %s is replaced.", source, what)
                rewritten[place] = file_digest(source)
    return rewritten


def _write(staged: Path, archive: Path) -> None:
    unfinished = archive.with_name(f"{archive.name}.part")
    try:
        with zipfile.ZipFile(
            unfinished, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
        ) as file:
            for path in sorted(filter(Path.is_file, staged.rglob("*"))):
                file.write(path, path.relative_to(staged))
        unfinished.replace(archive)
    except FileNotFoundError:
        raise StudyError(f"there is no folder {archive.parent} for the archive") from None
    finally:
        unfinished.unlink(missing_ok=True)
