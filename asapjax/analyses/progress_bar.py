"""A batch's progress and the time left, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

from asapjax.engine.batch.work import Progress

SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator[Progress | None]:
    """A bar in a terminal, and otherwise a line now and then."""
    with ExitStack() as stack:
        if quiet:
            yield None
        else:
            yield _bar(title, stack) if sys.stderr.isatty() else _lines(title)


def _counts(done: int, total: int, left: float | None) -> str:
    clock = "" if left is None else f", {timedelta(seconds=round(left))} left"
    return f"{done:,} of {total:,} refits{clock}"


def _bar(title: str, stack: ExitStack) -> Progress:
    from rich import console, progress

    columns = ("{task.description}", progress.BarColumn(), "{task.fields[counts]}")
    bar = progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4
    )
    task = stack.enter_context(bar).add_task(title, total=None, counts="preparing")
    return lambda done, total, left: bar.update(
        task, completed=done, total=total, counts=_counts(done, total, left)
    )


def _lines(title: str) -> Progress:
    due = 0.0

    def show(done: int, total: int, left: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due or done == total:
            resumed = " (resumed)" if done and not due else ""
            due = time.monotonic() + SECONDS_BETWEEN_LINES
            print(f"{title}: {_counts(done, total, left)}{resumed}", file=sys.stderr, flush=True)

    return show
