"""Taking passwords, tokens and a machine's own paths out of what is to be handed on."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import quote

HIDDEN = "***"
# A shorter value would also be found where it means something else.
LEAST_LENGTH = 6

_NAME = r"(?:password|passwd|secret|token|api[-_]?key|access[-_]?key|secret[-_]?key|credentials?)"
_VALUE = r"""([^\s"'`\\&;,()<>{}\[\]$]+)"""
_QUOTE = r"""\\?["']"""
# Where a secret stands. What the last of these find must also look like one.
_CERTAIN = (
    r"://[^/\s:@\"']*:([^/\s\"']+)@",
    rf"(?:\bBearer|Authorization: *\w+) +{_VALUE}",
    rf"--?[\w-]*{_NAME}(?:=| +|{_QUOTE}, *)(?:{_QUOTE})?{_VALUE}",
    rf"[?&]\w*{_NAME}={_VALUE}",
    rf"(?:password|passwd)(?:{_QUOTE})? *[=:] *{_QUOTE}{_VALUE}",
)
_LIKELY = (rf"{_NAME}(?:{_QUOTE})? *[=:] *(?:{_QUOTE})?{_VALUE}(?![\w(\[])",)


def secrets_in(texts: Iterable[str]) -> set[str]:
    """Find secrets by where they stand, and add those of the environment."""
    found = {value for name, value in os.environ.items() if re.search(f"(?i){_NAME}$", name)}
    for text in texts:
        if "://" in text or re.search(f"(?i){_NAME}|bearer|authorization", text):
            found.update(*(re.findall(pattern, text, re.IGNORECASE) for pattern in _CERTAIN))
            likely = (each for p in _LIKELY for each in re.findall(p, text, re.IGNORECASE))
            found.update(filter(_looks_random, likely))
    return {each for each in found if len(each) >= LEAST_LENGTH and each[0] not in "-/*"}


def _looks_random(value: str) -> bool:
    """Tell a token from a word, a number or a variable that is called token."""
    has_both = re.search(r"[A-Za-z]", value) and re.search(r"\d", value)
    return bool(has_both) and not re.fullmatch(r"[-+.\de]+|[a-z_.]+\d", value)


class Scrubber:
    """Replaces secrets, some folders by other ones, and what is then left of the home folder."""

    def __init__(self, secrets: Iterable[str], moved: Mapping[Path, str]) -> None:
        homes = {each for each in (Path.home(), Path.home().resolve()) if each.name}
        paths = {str(each): "~" for each in homes} | {str(old): new for old, new in moved.items()}
        self._paths = {form: new for old, new in paths.items() for form in _spellings(old)}
        self._secrets = [form for secret in secrets for form in _spellings(secret)]
        folders = rf"(?<![\w.~-])(?:{_any_of(self._paths)})(?![\w-]|\.\w)"
        self._pattern = re.compile(f"{_any_of(self._secrets)}|{folders}")

    def text(self, text: str) -> str:
        scrubbed = self._pattern.sub(lambda match: self._paths.get(match[0], HIDDEN), text)
        return re.sub(r"(://[^/\s:@\"']*:)[^/\s\"']+@", rf"\1{HIDDEN}@", scrubbed)

    def has_secret(self, content: bytes) -> bool:
        return any(secret.encode() in content for secret in self._secrets)

    def content(self, content: bytes) -> bytes:
        """Scrub a file. In a binary one nothing may move, so there the finds are overwritten."""
        text = content.decode(errors="surrogateescape")
        if b"\0" in content:
            text = self._pattern.sub(lambda match: self._blanked(match[0]), text)
        else:
            text = self.text(text)
        return text.encode(errors="surrogateescape")

    def _blanked(self, found: str) -> str:
        return "x" * len(found.encode(errors="surrogateescape"))


def _spellings(text: str) -> set[str]:
    return {text, json.dumps(text)[1:-1], quote(text)}


def _any_of(texts: Iterable[str]) -> str:
    """Write a pattern that prefers the longest, and without any matches nothing."""
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or "(?!)"
