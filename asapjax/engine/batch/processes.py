"""Worker processes on this machine.

Each is a fresh interpreter that talks through its standard streams. Unlike `multiprocessing`, it
never imports the user's script, and it ends by itself if its parent is killed. Unlike `loky`, the
death of one leaves the others working, and each starts only when there is work to repay it.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

import cloudpickle

from asapjax.engine.batch.work import Task, Work
from asapjax.engine.compile.watch import is_edited, source_hash
from asapjax.engine.cores import core_count, cores_are_busy
from asapjax.engine.findings import note

if TYPE_CHECKING:
    from asapjax.engine.batch.members import Job

WORTH_A_WORKER = 2.0
"""Seconds of waiting work that repay starting another process."""

FIRST_LOOK = 0.2
"""Seconds before the pace of a batch is first judged."""

RESTARTS = 2

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1"
)

LAST_WORDS = 600
"""Characters of a dead worker's standard error that are reported."""


class Worker(subprocess.Popen[bytes]):
    """A process that waits for a job. Its standard error is kept in a file that has no name."""

    def __init__(self, module: str = __name__) -> None:
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        super().__init__(
            [sys.executable, "-P", "-X", "faulthandler", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": paths, "JAX_PLATFORMS": "cpu"},
        )

    def ask(self, message: bytes) -> bytes:
        assert self.stdin and self.stdout
        self.stdin.write(message)
        self.stdin.flush()
        return pickle.load(self.stdout)

    def cause_of_death(self) -> str:
        """How it ended, and what it last wrote."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(5)
        code = self.returncode
        cause = "It stopped answering." if code is None else f"Its exit status was {code}."
        if code is not None and code < 0:
            hint = ", as when memory runs out" if -code == signal.SIGKILL else ""
            cause = f"It was stopped by signal {-code} ({signal.strsignal(-code)}){hint}."
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - 100_000, 0))
        written = self._errors.read().decode(errors="replace")
        before, fatal, stack = written.partition("Fatal Python")  # faulthandler's report
        headline = stack.partition("\n")[0]
        crashed = " ".join(stack.partition("Current thread")[2].splitlines()[1:3])
        words = " ".join(f"{before} {fatal}{headline} {crashed}".split())
        return f"{cause} It last wrote: {words[-LAST_WORDS:]}" if words else cause

    def end(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self._errors, self:
            pass  # leaving these closes the streams, and waits


_spare: list[Worker] = []


def start_spare_worker() -> None:
    """Have the next batch's first worker import JAX while this process does, on an idle core."""
    if "jax" not in sys.modules and core_count() > 1 and not _spare:
        with contextlib.suppress(OSError):
            _spare.append(Worker())


class Processes(Generic[Task]):
    """Up to `count` workers, each started once there is enough work, and fed by its own thread."""

    def __init__(self, job: Job[Task], work: Work[Task], count: int) -> None:
        self.job, self.work = job, work
        self.servers = [lambda rank=rank: self._serve(rank) for rank in range(1, count + 1)]
        self._running: list[Worker] = []
        self._lock = threading.Lock()
        self._payload = b""

    def close(self) -> None:
        """End the workers. The work must have been closed."""
        with self._lock:
            for process in self._running:
                process.kill()

    def _serve(self, rank: int) -> None:
        for _ in range(1 + RESTARTS):
            while not (_spare and rank == 1) and not self.work.closed.wait(FIRST_LOOK):
                if self.work.backlog() > rank * WORTH_A_WORKER:
                    break
            process = self._start()
            if process is None:
                return
            try:
                self._feed(process)
            except (OSError, EOFError, pickle.UnpicklingError):
                if not self.work.closed.is_set():
                    message = "A worker process ended early; others took over its work."
                    cause = process.cause_of_death()
                    self.work.findings.add(note("worker_lost", f"{message} {cause}"))
            finally:
                cores_are_busy.clear()
                process.end()

    def _start(self) -> Worker | None:
        with self._lock:
            if self.work.closed.is_set():
                return None
            try:
                self._payload = self._payload or pack(source_hash()) + pack(self.job)
                process = _spare.pop() if _spare else Worker()
            except Exception as error:  # a user's model can refuse pickling in any way
                message = f"A worker process could not be started: {error}."
                self.work.findings.add(note("worker_lost", message))
                return None
            self._running.append(process)
            return process

    def _feed(self, process: Worker) -> None:
        process.ask(self._payload)
        cores_are_busy.set()
        while item := self.work.take():
            try:
                record = process.ask(pack(item[1]))
            except BaseException:
                self.work.give_back(item[0])
                raise
            self.work.finish(item[0], record)


def pack(value: Any) -> bytes:
    """`value` for another process, with the code of any class that a script or notebook defined."""
    return cloudpickle.dumps(value)


def _work_for_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(500_000, 20, 100)  # imports make many objects and almost no garbage
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # whatever a model prints must not reach the parent as a reply
        import asapjax.engine.batch.refit  # noqa: F401  (while the parent is still busy)

        wanted, job = pickle.load(sys.stdin.buffer), pickle.load(sys.stdin.buffer)
        job.load_programs()
        if wanted != source_hash() or is_edited():
            sys.exit("asapjax's files have changed since the batch's first process read them.")
        cores_are_busy.set()
        reply = b"ready"
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            reply = job.run(pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _work_for_parent()
