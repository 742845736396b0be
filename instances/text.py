"""Decoding users' text files, however their editor saved them."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

MAX_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

log = logging.getLogger(__name__)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Read a file, or raise `OSError` with the reason in `strerror`."""
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise OSError(0, f"it is larger than the limit of {limit:,} bytes")
    return data


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    return decode(read_bytes(path, limit))


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252; or raise `OSError`.

    Lines end in a line feed, unbreakable blanks become plain ones, and DOS's end-of-file byte goes.
    """
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2] and data[:2].strip(b"\0"):
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not re.search(r"[\0-\x08]", text):
            if encoding == "cp1252":
                odd = re.search(r"\w{0,20}[^\0-\x7f][^\s,;]{0,20}", text)
                log.warning(
                    "A file is not UTF-8, so it was read as Windows-1252, as in %r.", odd and odd[0]
                )
            return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").removesuffix("\x1a")
    raise OSError(0, "it is not a text file in a known encoding; save it as UTF-8")


def composed(name: str) -> str:
    """Write an accented letter as one character, as a Mac may have stored it as two."""
    return unicodedata.normalize("NFC", name)


def spellings(name: str) -> list[str]:
    """List the Unicode forms in which a file system may hold a name, the given one first."""
    return list(dict.fromkeys([name, composed(name), unicodedata.normalize("NFD", name)]))
