"""What a release promised and stored, as `record_release.py` writes it and the tests read it."""

import inspect
import io
import json
import sqlite3
import sys
import tarfile
from contextlib import closing
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import shoptune
from shoptune.cli import app

DATA = Path(__file__).parents[1] / "data" / "releases"
RELEASES = sorted(folder.name for folder in DATA.glob("*/"))
ARCHIVE, SOLVER_ARCHIVE = "stored.tar.xz", "solver_studies.tar.xz"
# Releases after 524de6b have this one too. `further_studies.py` lists what is in it.
FURTHER_ARCHIVE = "further_studies.tar.xz"
# The commands whose ledgers the second archive holds.
_SMALL = "--set target.evaluations=300 --set confirm.seeds=1"
SOLVER_STUDIES = [
    f"tune demo --runs 200 {_SMALL}",
    f"tune tuned-dem --runs 20 {_SMALL}",
    "compare taillard:5x5:1-2 --evaluations 800 --seeds 2"
    " --solver dem:preset=tuned --solver em --solver runs/tuned-dem",
]
# Stored files hold absolute paths. In the archive this word stands for their folder.
HOME = b"@HOME@"


def recorded(release, name):
    return json.loads((DATA / release / f"{name}.json").read_text())


def pack(home, archive):
    """Archive a folder, with each SQLite database as the SQL that makes it."""
    with tarfile.open(archive, "w:xz") as tar:
        for file in sorted(filter(Path.is_file, home.rglob("*"))):
            if file.suffix in (".db-wal", ".db-shm", ".lock", ".pyc", ".png", ".svg", ".html"):
                continue
            member = tarfile.TarInfo(str(file.relative_to(home)))
            content = _as_sql(file) if file.suffix == ".db" else file.read_bytes()
            content = content.replace(bytes(home), HOME).replace(sys.prefix.encode(), b"VENV")
            member.size, member.mode = len(content), file.stat().st_mode & 0o777
            tar.addfile(member, io.BytesIO(content))


def unpack(release, home, archive=ARCHIVE):
    """Lay out what a release stored, as if it had run in `home`."""
    with tarfile.open(DATA / release / archive) as tar:
        for member in tar:
            file = home / member.name
            file.parent.mkdir(parents=True, exist_ok=True)
            content = tar.extractfile(member).read().replace(HOME, bytes(home))
            if file.suffix == ".db":
                with closing(sqlite3.connect(file)) as database:
                    database.execute("PRAGMA synchronous = OFF")
                    database.executescript(content.decode())
            else:
                file.write_bytes(content)
            file.chmod(member.mode)
    return home


def _as_sql(file):
    with closing(sqlite3.connect(file)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        pragmas = [f"PRAGMA user_version = {version};", "PRAGMA journal_mode = WAL;"]
        return "\n".join([*database.iterdump(), *pragmas]).encode()


def python_surface():
    """Describe each public function, and each public class with its attributes and methods."""
    surface = {}
    for name in shoptune.__all__:
        thing = getattr(shoptune, name)
        if name in ("Instance", "TaguchiSampler") or not inspect.isclass(thing):
            surface[name] = _arguments(thing)
        if not inspect.isclass(thing):
            continue
        attributes = [field.name for field in fields(thing)] if is_dataclass(thing) else []
        for member in {*attributes, *vars(thing)}:
            if not member.startswith("_"):
                value = vars(thing).get(member)
                surface[f"{name}.{member}"] = _arguments(value) if inspect.isfunction(value) else {}
    return dict(sorted(surface.items()))


def _arguments(function):
    """Give each argument's position, if it has one, and its default, if it has one."""
    return {
        name: {
            "position": None if each.kind is each.KEYWORD_ONLY else place,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
        if each.kind is not each.VAR_KEYWORD
    }


def command_line_surface(command=None, name="shoptune"):
    """Give each command's flags and positional arguments, with how many values each takes."""
    command = command or typer.main.get_command(app)
    words = {}
    for place, option in enumerate(command.params):
        is_flag = option.opts[0].startswith("-")
        for word in [*option.opts, *option.secondary_opts] if is_flag else [f"argument {place}"]:
            words[word] = {
                "values": 0 if getattr(option, "is_flag", False) else option.nargs,
                "repeats": option.multiple,
                "required": option.required,
            }
    surface = {name: words}
    for word, child in getattr(command, "commands", {}).items():
        surface |= command_line_surface(child, f"{name} {word}")
    return surface


def key_paths(data, path=""):
    """List every key in some JSON, as in "gain.mean" and "schedule[].job"."""
    if isinstance(data, list):
        return sorted({each for item in data for each in key_paths(item, f"{path}[]")})
    found = []
    for key, value in data.items() if isinstance(data, dict) else ():
        found += [f"{path}.{key}", *key_paths(value, f"{path}.{key}")]
    return sorted(found)


def routes(openapi):
    return sorted(f"{m.upper()} {path}" for path, ways in openapi["paths"].items() for m in ways)
