"""The user's files that a command line names, and on which its results may depend."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from shoptune.pipelines.targets.code_identity import Choices
from shoptune.pipelines.targets.import_scan import module_files, with_imports

SCRIPTS = ".bash .gms .jl .js .lua .m .mjs .mod .mzn .php .pl .py .r .rb .sh .tcl .ts"
COMPILED = ".class .jar"
MAX_SCRIPT_BYTES = 10**6

_SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/proc", "/sbin", "/sys", "/usr")
_INSTALLED = (*_SYSTEM, sys.prefix, sys.base_prefix)
_PATH = re.compile(r"[\w.+@/-]+")


def code_files(words: Sequence[str], base: Path) -> list[Path]:
    """List the programs and scripts anywhere in a command, with the Python that they import.

    A program that is installed, or linked as a virtual environment's is, is on every node.
    """
    program, *others = (_resolved(word, base) for word in words)
    is_installed = words[0].startswith("/") and not program.is_relative_to(base)
    own = [program] if "/" in words[0] and not is_installed and not program.is_symlink() else []
    own += others[:1]
    own += [file for file in _files_in(words[1:], base) if is_code(file, base)]
    own = [*filter(os.path.isfile, own), *_modules_in(words, base)]
    return list(dict.fromkeys([*own, *_imported_by(own, _folders_in(words, base))]))


def files_named_by(words: Sequence[str], base: Path) -> list[Path]:
    """List every file that a command names, or that a script among those does in turn."""
    found = _files_in(words if "/" in words[0] else words[1:], base)
    for file in found:
        script = _words_of_script(file)
        # A script often names its neighbours from its own folder, as in "$HERE/solver".
        neighbours = [word.lstrip("/") for word in script]
        more = [*_files_in(script, base), *_files_in(neighbours, file.parent)]
        more += _modules_in(script, base)
        more += _imported_by([file, *more], _folders_in(neighbours, file.parent))
        found += [each for each in dict.fromkeys(more) if each not in found]
    return found


def files_among(base: Path, choices: Choices) -> list[Path]:
    """List the files whose names are among the parameters' values."""
    texts = (each for values in choices.values() for each in values if isinstance(each, str))
    return _own_files((_resolved(text, base) for text in texts), base)


def _resolved(word: str, base: Path) -> Path:
    return Path(os.path.normpath(base / word))


def _parts(words: Iterable[str]) -> list[str]:
    """Look inside words such as --config=a.cfg, and the script after `sh -c`."""
    return [part for word in words for part in _PATH.findall(word)]


def _is_installed(path: Path, base: Path) -> bool:
    places = (each for each in _INSTALLED if not base.is_relative_to(each))
    return any(map(path.resolve().is_relative_to, places))


def _own_files(paths: Iterable[Path], base: Path) -> list[Path]:
    files = filter(os.path.isfile, dict.fromkeys(paths))
    return [file for file in files if not _is_installed(file, base)]


def _folders_in(words: Sequence[str], base: Path) -> list[Path]:
    """List the current folder, and those to which `cd`, PYTHONPATH or a class path may lead."""
    paths = dict.fromkeys(_resolved(part, base) for part in _parts(words) if part.strip("/"))
    return [base, *(p for p in filter(os.path.isdir, paths) if not _is_installed(p, base))]


def _files_in(words: Sequence[str], base: Path) -> list[Path]:
    names, folders = [*words, *_parts(words)], _folders_in(words, base)
    return _own_files((_resolved(name, folder) for folder in folders for name in names), base)


def _modules_in(words: Sequence[str], base: Path) -> list[Path]:
    """Find the files behind `python -m NAME`, and the classes beside that of `java NAME`."""
    parts, found = _parts(words), list[Path]()
    for folder in _folders_in(words, base):
        for before, name in pairwise(parts):
            if not all(map(str.isidentifier, name.split("."))):
                continue
            if before == "-m":
                found += with_imports(module_files(folder, f"{name}.__main__"), folder)
            if os.path.isfile(main := folder / f"{name.replace('.', '/')}.class"):
                found += sorted(main.parent.glob("*.class"))
    return found


def _imported_by(files: Iterable[Path], folders: Sequence[Path]) -> list[Path]:
    scripts = (file for file in files if file.suffix == ".py")
    return [each for file in scripts for each in with_imports([file], file.parent, *folders)]


def is_code(file: Path, base: Path) -> bool:
    if file.suffix.lower() in f"{SCRIPTS} {COMPILED}".split():
        return True
    return file.is_relative_to(base) and _start_of(file).startswith((b"#!", b"\x7fELF"))


def _words_of_script(file: Path) -> list[str]:
    """Any word of a shell script may be a file. In another language, only its own kind is."""
    text = _start_of(file).decode(errors="replace")
    is_shell = file.suffix in (".sh", ".bash") or re.match(r"#!.*\b(ba|da|k|z)?sh\b", text)
    if not is_shell and file.suffix.lower() not in SCRIPTS.split():
        return []
    words = _PATH.findall(re.sub(r"(?m)(^|\s)#.*|\$\w+", " ", text))
    return words if is_shell else [word for word in words if word.endswith(file.suffix)]


def _start_of(file: Path) -> bytes:
    with suppress(OSError), file.open("rb") as opened:
        return opened.read(MAX_SCRIPT_BYTES)
    return b""
