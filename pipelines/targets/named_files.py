"""The user's files that a command line names, and on which its results may depend."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from shoptune.pipelines.targets.import_scan import module_files, with_imports

CODE_SUFFIXES = ".bash .gms .jar .jl .js .lua .m .mjs .mod .mzn .php .pl .py .r .rb .sh .tcl .ts"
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
    own += [file for file in _files_in(words[1:], base) if _is_code(file, base)]
    own = list(filter(os.path.isfile, own))
    imported = [
        each for file in own if file.suffix == ".py" for each in with_imports([file], file.parent)
    ]
    return list(dict.fromkeys([*own, *imported, *_modules_in(words, base)]))


def files_named_by(words: Sequence[str], base: Path) -> list[Path]:
    """List every file that a command names, or that a shell script among those does in turn."""
    is_path = "/" in words[0]
    found = _files_in(words if is_path else words[1:], base)
    for file in found:
        more = with_imports([file], file.parent) if file.suffix == ".py" else []
        if script := _words_of_shell_script(file):
            # A script often names its neighbours from its own folder, as in "$HERE/solver".
            neighbours = [word.lstrip("/") for word in script]
            more += [*_files_in(script, base), *_files_in(neighbours, file.parent)]
            more += _modules_in(script, base)
        found += [each for each in dict.fromkeys(more) if each not in found]
    return found


def _resolved(word: str, base: Path) -> Path:
    return Path(os.path.normpath(base / word))


def _parts(words: Iterable[str]) -> list[str]:
    """Look inside words such as --config=a.cfg, and the script after `sh -c`."""
    return [part for word in words for part in _PATH.findall(word)]


def _files_in(words: Sequence[str], base: Path) -> list[Path]:
    installed = [each for each in _INSTALLED if not base.is_relative_to(each)]
    paths = dict.fromkeys(_resolved(word, base) for word in [*words, *_parts(words)])
    return [
        path
        for path in filter(os.path.isfile, paths)
        if not any(path.resolve().is_relative_to(each) for each in installed)
    ]


def _modules_in(words: Sequence[str], base: Path) -> list[Path]:
    """Find the files behind `python -m NAME`."""
    names = [name for flag, name in pairwise(_parts(words)) if flag == "-m"]
    modules = [name for name in names if all(map(str.isidentifier, name.split(".")))]
    return with_imports([f for m in modules for f in module_files(base, f"{m}.__main__")], base)


def _is_code(file: Path, base: Path) -> bool:
    if file.suffix.lower() in CODE_SUFFIXES.split():
        return True
    return file.is_relative_to(base) and _start_of(file).startswith((b"#!", b"\x7fELF"))


def _words_of_shell_script(file: Path) -> list[str]:
    text = _start_of(file).decode(errors="replace")
    if file.suffix not in (".sh", ".bash") and not re.match(r"#!.*\b(ba|da|k|z)?sh\b", text):
        return []
    return _PATH.findall(re.sub(r"(?m)(^|\s)#.*|\$\w+", " ", text))


def _start_of(file: Path) -> bytes:
    with suppress(OSError), file.open("rb") as opened:
        return opened.read(MAX_SCRIPT_BYTES)
    return b""
