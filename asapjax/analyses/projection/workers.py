"""Chunks of replicates shared between this process and others, which need not import JAX.

Threads gain nothing here: NumPy's steps are too short, and they queue for the interpreter.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

import numpy as np

from asapjax.engine.batch.processes import Worker
from asapjax.engine.compile.watch import is_edited, is_patched, source_hash

Done = TypeVar("Done")

WORTH_A_WORKER = 0.7
"""Seconds of waiting work that repay starting another process."""


def in_order(work: Callable[[range], Done], chunks: Sequence[range], most: int) -> Iterator[Done]:
    """`work` on each chunk, by up to `most` processes. What a worker fails at is done here."""
    keep_freed_memory()
    waiting, began = deque(enumerate(chunks)), time.monotonic()
    taken: dict[int, Future[Done]] = {}
    lock, workers = threading.Lock(), 1
    payload = pickle.dumps(work) if most > 1 else b""

    def take() -> tuple[range, Future[Done]] | None:
        with lock:
            if not waiting:
                return None
            number, rows = waiting.popleft()
            return rows, taken.setdefault(number, Future())

    def feed(worker: Worker) -> None:
        item = None
        try:
            worker.ask(pickle.dumps(source_hash()) + payload)
            while item := take():
                item[1].set_result(pickle.loads(worker.ask(pickle.dumps(item[0]))))
        except Exception as error:
            if item:
                item[1].set_exception(error)

    with contextlib.ExitStack() as running:
        for number, rows in enumerate(chunks):
            while not (number in taken and taken[number].done()) and (own := take()):
                own[1].set_result(work(own[0]))
            found = taken.pop(number)
            yield work(rows) if found.exception() else found.result()
            backlog = (time.monotonic() - began) / (number + 1) * len(waiting)
            while workers < most and backlog > workers * WORTH_A_WORKER:
                workers += 1
                if not is_patched() and not is_edited():
                    with contextlib.suppress(OSError):
                        _start(feed, running)


def keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse: a large saving."""
    np.empty(30_000_000, np.uint8)


def _start(feed: Callable[[Worker], None], running: contextlib.ExitStack) -> None:
    worker = Worker(__name__)
    thread = threading.Thread(target=feed, args=[worker], daemon=True)
    thread.start()
    for ending in (worker.end, thread.join, worker.kill):  # they are called from the last
        running.callback(ending)


def _work_for_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    with os.fdopen(os.dup(1), "wb") as replies, contextlib.suppress(EOFError):
        os.dup2(2, 1)  # nothing that is printed may reach the parent as a reply
        wanted, work = pickle.load(sys.stdin.buffer), pickle.load(sys.stdin.buffer)
        reply = b"ready"
        while wanted == source_hash():
            pickle.dump(reply, replies)
            replies.flush()
            reply = pickle.dumps(work(pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    _work_for_parent()
