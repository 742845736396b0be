"""What this process may use of its machine."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    """Count the cores that this process may use, and can keep busy under its CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.floor(min([allowed or 1, *_cpu_quotas()])))


def gpus() -> int:
    """Count NVIDIA's devices ourselves, as Ray's search for accelerators may ask other hosts."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return len([device for device in visible.split(",") if device])
    return len(list(Path("/dev").glob("nvidia[0-9]*")))


def _cpu_quotas() -> Iterator[float]:
    """Yield the quota, in cores, of each control group that holds this process and has one."""
    for line in _text(OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 has a folder for each controller. A container may see its own group at the top.
        for group in (Path(path), *Path(path).parents):
            folder = CGROUPS.joinpath(controllers, *group.parts[1:])
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            words = [word for name in files for word in _text(folder / name).split()]
            if len(words) == 2 and words[0].isdigit():
                yield int(words[0]) / int(words[1])


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""
