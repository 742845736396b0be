"""A file in which a run notes what it asks for, so that this is known even if it is killed."""

import pickle
from contextlib import suppress
from pathlib import Path

from shoptune.tuning.space.suggestions import Suggestion, Suggestions


def note_suggestions(note: Path, suggestions: Suggestions) -> None:
    with suppress(OSError), note.open("ab", buffering=0) as file:
        file.write(pickle.dumps(suggestions))


def take_suggestions(note: Path, *, wanted: bool) -> Suggestions:
    """Remove the file. A value that was read and later asked for has the place of the request."""
    found: dict[str, Suggestion] = {}
    with suppress(OSError, EOFError, pickle.UnpicklingError), note.open("rb") as file:
        note.unlink()
        while wanted:
            for name, suggestion in pickle.load(file).items():
                found.pop(name, None)
                found[name] = suggestion
    return found
