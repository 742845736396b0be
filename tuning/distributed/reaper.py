"""A process that clears away a local Ray when its driver is gone.

If the driver is killed, Ray's agents live on for minutes, and its scratch folder stays for good.
"""

import select
import shutil
import subprocess
import sys
from contextlib import suppress

import psutil


def watch(scratch: str) -> "subprocess.Popen[bytes]":
    """Watch those of our children that use a scratch folder. Closing its input sets it to work."""
    ours = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if scratch in " ".join(child.cmdline()):
                ours.append(str(child.pid))
    command = [sys.executable, "-P", "-m", __name__, scratch, *ours]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    )


def _reap(scratch: str, *ids: str) -> None:
    """psutil knows a process by its start too, so an id that was used again is safe."""
    parents = [psutil.Process(int(number)) for number in ids if psutil.pid_exists(int(number))]
    known, pause, ended = set(parents), 0.1, False
    while not ended:
        for parent in parents:
            with suppress(psutil.Error):
                known.update(parent.children())
        ended, pause = bool(select.select([sys.stdin], [], [], pause)[0]), min(2 * pause, 60)
    for process in known:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _reap(*sys.argv[1:])
