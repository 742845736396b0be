"""Keeping the secrets in a URI out of all that is printed or stored."""

import re
from urllib.parse import unquote, unquote_plus

# A key of the query whose value is a secret, or holds one as an ODBC connection string does.
_SECRET_IN_QUERY = re.compile(
    r"(?<=[?&;])[^?&;=]*(?:pass|pwd|secret|token|key|credential|odbc_connect)[^?&;=]*=([^&]*)&?",
    re.IGNORECASE,
)
_NAMES_A_FILE = ("passfile=", "sslkey=")
# People paste passwords as they are, so one may have any character. It reaches to the last @.
_AFTER_USER = re.compile(r"^([^/]*://[^:/]*):(.*)@(?=[^@]*$)", re.DOTALL)


def without_password(uri: str) -> str:
    return _split(uri)[0]


def hide_passwords(text: str, uri: str) -> str:
    """Take a URI's secrets out of a message, in which a library may have quoted them."""
    secrets = _split(uri)[1]
    forms = {form for each in secrets for form in (each, unquote(each), unquote_plus(each))}
    # A library that splits the URI elsewhere quotes a part, as its host or its port.
    forms |= {part for each in secrets for part in re.split(r"[@/?#:&]", each) if len(part) > 2}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def _split(uri: str) -> tuple[str, list[str]]:
    """Return the URI without its secrets, and the secrets."""
    secrets: list[str] = []
    if uri.startswith("sqlite"):
        return uri, secrets

    def remove(found: re.Match[str]) -> str:
        if found[0].startswith(_NAMES_A_FILE):
            return found[0]
        secrets.append(found[1])
        return ""

    rest = _SECRET_IN_QUERY.sub(remove, uri)
    rest = rest.rstrip("?&;") if secrets else rest
    if (found := _AFTER_USER.match(rest)) and not re.fullmatch(r"\d+/[^@]*\?[^@]*=[^@]*", found[2]):
        secrets.append(found[2])  # it is not a port, with an @ somewhere in the query
        rest = f"{found[1]}@{rest[found.end() :]}"
    return rest, secrets
