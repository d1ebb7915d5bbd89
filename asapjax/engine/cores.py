"""The processor cores that fits may use."""

import contextlib
import math
import os
import threading
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

cores_are_busy = threading.Event()
"""Set while a batch has several processes, when a second thread would only get in their way."""


def core_count(root: Path = Path("/")) -> int:
    """The cores that this process may use, within any quota of its container or job."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *(math.ceil(quota) for quota in _quotas(root) if quota > 0)])


def _quotas(root: Path) -> Iterator[float]:
    """In cores, for this process's Linux control groups and each above them."""
    try:
        lines = (root / "proc/self/cgroup").read_text("utf-8", "replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            mounts, names = [""], ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mounts, names = [controllers, "cpu"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for mount in mounts:
            for each in (group, *group.parents):  # a container sees its own group at the top
                folder = root / "sys/fs/cgroup" / mount / each
                with contextlib.suppress(OSError, ValueError, ZeroDivisionError):  # "max" is none
                    quota, period = b" ".join((folder / x).read_bytes() for x in names).split()
                    yield int(quota) / int(period)
