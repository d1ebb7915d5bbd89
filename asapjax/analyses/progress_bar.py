"""A batch's progress and the time left, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from asapjax.engine.batch.work import Progress

SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator[Progress | None]:
    """A bar in a terminal, and otherwise a line now and then."""
    due = 0.0

    def counts(done: int, total: int, left: float | None) -> str:
        clock = "" if left is None else f", {timedelta(seconds=round(left))} left"
        return f"{done:,} of {total:,} refits{clock}"

    def line(done: int, total: int, left: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due or done == total:
            resumed = " (resumed)" if done and left is None and not due else ""
            due = time.monotonic() + SECONDS_BETWEEN_LINES
            print(f"{title}: {counts(done, total, left)}{resumed}", file=sys.stderr, flush=True)

    if quiet or not sys.stderr.isatty():
        yield None if quiet else line
        return
    from rich import console, progress

    columns = ("{task.description}", progress.BarColumn(), "{task.fields[counts]}")
    screen = console.Console(stderr=True)
    with progress.Progress(*columns, console=screen, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(title, total=None, counts="preparing")
        yield lambda done, total, left: bar.update(
            task, completed=done, total=total, counts=counts(done, total, left)
        )
