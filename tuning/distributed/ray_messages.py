"""Ray's own warnings and state dumps, which it would print on standard output."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from shoptune.tuning.distributed import ray_internals

LOG_FILE = "ray.log"

log = logging.getLogger(__name__)
log.propagate = False
log.addHandler(logging.NullHandler())


def diverted() -> AbstractContextManager[None]:
    """Keep Ray from printing its messages. A Ray that prints in another way goes on printing."""

    def note(message: Mapping[str, list[str]], *_: object, **__: object) -> None:
        log.warning("%s", "\n".join(message["lines"]))

    return ray_internals.replaced(ray_internals.PRINT_MESSAGE, note)


@contextmanager
def written_to(folder: Path) -> Iterator[None]:
    """Add the diverted messages to a file in the folder, which the first of them creates."""
    with closing(logging.FileHandler(folder / LOG_FILE, encoding="utf-8", delay=True)) as handler:
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(handler)
        try:
            yield
        finally:
            log.removeHandler(handler)
