"""Progress messages, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def status(quiet: bool) -> Iterator[Callable[[str], None]]:
    """A function that shows the present step: on one line in a terminal, else line by line."""
    if quiet:
        yield lambda message: None
    elif sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True, markup=False).status("Starting") as line:
            yield line.update
    else:
        yield lambda message: print(message, file=sys.stderr, flush=True)
