"""An external study's instances stay here. The service gets for each a file with its digest."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import InstanceRef, content_digest, file_digest
from shoptune.pipelines.targets.fingerprint import Fingerprints, taking_digests


class LocalInstance(NamedTuple):
    """An object or the path of a file, with the digest of its content."""

    given: object
    digest: str

    @classmethod
    def of_file(cls, file: Path) -> "LocalInstance":
        return cls(str(file), file_digest(file))

    @classmethod
    def of_object(cls, given: object) -> "LocalInstance":
        with taking_digests("the instances"):
            return cls(given, Fingerprints().of(given))

    @property
    def stand_in(self) -> bytes:
        return self.digest.encode()


def matched(
    hosted: Iterable[InstanceRef], here: Mapping[str, LocalInstance]
) -> dict[str, LocalInstance]:
    """Find here each of a study's instances that is a file on the service.

    Each is known by its content, so it may have another name. An empty file fits any of its name.
    """
    by_digest = {digest: each for each in here.values() for digest in _as_hosted(each)}
    found = {}
    for each in filter(lambda each: each.path and not each.content, hosted):
        named = here.get(each.name)
        fits = named and each.digest in (*_as_hosted(named), content_digest(b""))
        if not (own := named if fits else by_digest.get(each.digest)):
            fault = "differs from the study's" if named else "is not here"
            raise StudyError(f"the instance {each.name} {fault}, and no other has its content")
        found[each.name] = own
    return found


def _as_hosted(instance: LocalInstance) -> tuple[str, str]:
    """Return the digest that the service notes of the file itself, and of its stand-in."""
    return instance.digest, content_digest(instance.stand_in)
