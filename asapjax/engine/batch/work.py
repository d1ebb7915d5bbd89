"""The queue that hands a batch's tasks to whatever can run them, and takes their records back."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from asapjax.engine.batch.journal import Journal
from asapjax.engine.findings import Finding

Progress = Callable[[int, int, float | None], None]
"""Is told the members finished, the members so far asked for, and the seconds left if known."""

Task = TypeVar("Task")

POLL_SECONDS = 0.1


class Work(Generic[Task]):
    """Members are numbered in the order of asking. Any thread may call any method."""

    def __init__(self, journal: Journal, progress: Progress | None = None) -> None:
        self.findings: set[Finding] = set()
        self.total = 0
        self.closed = threading.Event()
        self.journal, self._progress = journal, progress
        self._changed = threading.Condition()
        self._waiting: deque[int] = deque()
        self._tasks: Sequence[Task] = ()
        self._unfinished = self._asked = 0
        self._began = time.monotonic()
        self._error: BaseException | None = None

    def add(self, tasks: Sequence[Task]) -> range:
        """Queue a round of tasks, less those in the journal. The last round must have ended."""
        with self._changed:
            numbers = range(self.total, self.total + len(tasks))
            self._tasks, self.total, self._began = tasks, numbers.stop, time.monotonic()
            self._waiting.extend(number for number in numbers if number not in self.journal)
            self._unfinished = self._asked = len(self._waiting)
            self._report()
        return numbers

    def take(self, wait: bool = True) -> tuple[int, Task] | None:
        """A member's number and task. With `wait`, None means that the batch has closed."""
        with self._changed:
            while wait and not self._waiting and not self.closed.is_set():
                self._changed.wait()
            if self.closed.is_set() or not self._waiting:
                return None
            number = self._waiting.popleft()
            return number, self._tasks[number - self.total + len(self._tasks)]

    def give_back(self, number: int) -> None:
        with self._changed:
            self._waiting.appendleft(number)
            self._changed.notify_all()

    def finish(self, number: int, record: bytes) -> None:
        with self._changed:
            if not self.closed.is_set():
                self.journal.add(number, record)
                self._unfinished -= 1
                self._report()

    def complete(self, run: Callable[[Task], bytes] | None = None) -> None:
        """Wait for the round to end. With `run`, this thread runs members meanwhile."""
        while True:
            with self._changed:
                if self._error:
                    raise self._error
                if not self._unfinished:
                    return
                item = self.take(wait=False) if run else None
                if item is None:
                    self._changed.wait(POLL_SECONDS)
            if run and item:
                self.finish(item[0], run(item[1]))

    def backlog(self) -> float:
        """Seconds until the tasks that nobody has taken would be done, at the pace so far."""
        with self._changed:
            finished = max(self._asked - self._unfinished, 1)
            return (time.monotonic() - self._began) / finished * len(self._waiting)

    def close(self, error: BaseException | None = None) -> None:
        """Hand out no more. `error` is raised in the thread that waits in `complete`."""
        with self._changed:
            self._error = self._error or error
            self.closed.set()
            self._changed.notify_all()

    def _report(self) -> None:
        self._changed.notify_all()
        if self._progress:
            finished, elapsed = self._asked - self._unfinished, time.monotonic() - self._began
            left = elapsed / finished * self._unfinished if finished else None
            self._progress(self.total - self._unfinished, self.total, left)
