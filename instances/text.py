"""Decoding users' text files, however their editor saved them."""

import codecs
import re
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Read a file by its byte-order mark, else as UTF-8, else as Windows-1252.

    Lines end in a line feed, and the end-of-file byte of DOS is dropped.

    Raises:
        OSError: The file cannot be read, or is not text.
    """
    data = path.read_bytes()
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")
    raise OSError(0, "it is not a text file in a known encoding; save it as UTF-8")
