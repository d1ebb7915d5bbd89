"""The processor cores that fits may use."""

import os
import threading

cores_are_busy = threading.Event()
"""Set while a batch has several processes, when a second thread would only get in their way."""


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
