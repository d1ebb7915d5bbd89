"""The `asapjax` process, trimmed for a short life. `python -m asapjax` starts it too."""

import atexit
import contextlib
import gc
import os
import sys


def run() -> None:
    """Run one command and end the process."""
    gc.set_threshold(500_000, 20, 100)  # imports make many objects and almost no garbage
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # sharing small arrays out costs time
    # A lone fit keeps two of XLA's threads busy with its Hessians. A batch has processes instead.
    os.environ.setdefault("PJRT_NPROC", "2" if sys.argv[1:2] == ["fit"] else "1")
    os.environ.setdefault("ASAPJAX_TUNE_PROCESS", "1")  # no JAX code but ours runs here
    status: list[int] = []
    atexit.register(_leave, status)
    from asapjax.cli.main import main

    try:
        main()
    except SystemExit as end:
        status += [end.code] if isinstance(end.code, int) else []
        raise


def _leave(status: list[int]) -> None:
    """The last exit handler to run: skip taking JAX's modules apart, which only costs time."""
    if status:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with contextlib.suppress(OSError, ValueError):  # `main` has reported it
                stream.flush()
        os._exit(status[0])


if __name__ == "__main__":
    run()
