"""Sending a workload so that each node holds its large arrays once.

They go into a file, which every run's process maps into its memory. A page that a run writes to
becomes that process's own.
"""

import mmap
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from shoptune.pipelines.backends.workload import PreparedWorkload, Workload
from shoptune.pipelines.targets.pickling import pickled
from shoptune.tuning.isolation import room
from shoptune.tuning.isolation.moved_files import path_on_node

# A smaller array is not worth a place in the file.
LEAST_BYTES = 2**16


@dataclass(frozen=True)
class WorkloadWithArrays:
    """A pickled workload that lacks its large arrays.

    Attributes:
        spans: Where each is in the file.
        moves: On a node that was sent the file, the workload's other files were sent too.
    """

    pickled_workload: bytes
    file: Path
    spans: list[tuple[int, int]]
    moves: bool

    def prepared(self, root: Path | None) -> PreparedWorkload:
        with (path_on_node(self.file, root) if root else self.file).open("rb") as file:
            data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        buffers = [data[start:stop] for start, stop in self.spans]
        workload: Workload = pickle.loads(self.pickled_workload, buffers=buffers)
        return workload.prepared(root if self.moves else None)


@contextmanager
def packed(workload: Workload, *, moves: bool) -> Iterator[tuple[bytes, list[Path]]]:
    """Yield the work for a sandbox, and any file that another node must be sent for it."""
    large: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < LEAST_BYTES:
            return True
        large.append(buffer.raw())
        return False

    rest = pickled(workload, is_small)
    if not large:
        yield rest, []
        return
    folder = room.temporary_folder()
    with tempfile.NamedTemporaryFile(prefix="shoptune-", dir=folder) as file:
        spans = []
        with room.needed_in(folder):
            for array in large:
                start = file.seek(-file.tell() % mmap.PAGESIZE, os.SEEK_CUR)
                spans.append((start, start + file.write(array)))
            file.flush()
        path = Path(file.name)
        yield pickle.dumps(WorkloadWithArrays(rest, path, spans, moves)), [path]
