"""Members on a Dask cluster, which reruns the tasks of any worker that it loses."""

from __future__ import annotations

import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from asapjax.engine.batch.journal import Record, encode
from asapjax.engine.batch.members import Job
from asapjax.engine.batch.processes import pack
from asapjax.engine.batch.work import Task, Work
from asapjax.engine.compile.compiler import can_be_shared
from asapjax.engine.compile.watch import source_hash
from asapjax.engine.errors import SettingError

if TYPE_CHECKING:
    from distributed import Client, Future

Runner = Callable[[Job[Task], Sequence[Task], str], list[bytes]]
"""Gives the encoded records of some tasks, on a worker's own device."""

GPU_TASK = 256
"""Members in each task for a worker with GPUs. A CPU takes them one by one."""

_jobs: dict[str, Job[Any]] = {}
_loading = threading.Lock()


def connect(address: str) -> Client:
    """A Dask client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        advice = 'needs Dask: install the dask extra (pip install ".[dask]" in the asapjax folder)'
        raise SettingError("scheduler", advice) from None
    try:
        return Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"cannot join a Dask cluster at {address}: {error}"
        raise SettingError("scheduler", cause) from None


def serve_cluster(
    job: Job[Task], work: Work[Task], client: Client, device: str, runner: Runner[Task]
) -> None:
    """Keep every worker supplied until the work is closed."""
    from distributed import KilledWorker

    name = f"asapjax-{uuid.uuid4().hex}"
    running: dict[Future, tuple[int, ...]] = {}
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()
    room, counted = 0, -1.0
    try:
        payload = client.submit(bytes, pack(job), key=name)  # a task, so that it can be remade
        while not work.closed.is_set():
            if time.monotonic() - counted > 1:
                room, counted = 3 * max(sum(client.nthreads().values()), 1), time.monotonic()
            while len(running) < room and (items := _take(work, device, wait=not running)):
                numbers, tasks = zip(*items, strict=True)
                arguments = (payload, f"{name} {source_hash()}", pack(tasks), device, runner)
                future = client.submit(_run, *arguments, pure=False)
                running[future] = numbers
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=0.5)
            except queue.Empty:
                continue
            numbers = running.pop(future)
            try:
                records = future.result()
            except KilledWorker:
                records = [encode(Record("Every worker that ran it died."))] * len(numbers)
            for number, record in zip(numbers, records, strict=True):
                work.finish(number, record)
    except Exception as error:
        cause = f"the cluster failed ({type(error).__name__}: {error})"
        raise SettingError("scheduler", cause) from None


def _take(work: Work[Task], device: str, wait: bool) -> list[tuple[int, Task]]:
    items: list[tuple[int, Task]] = []
    most = 1 if device == "cpu" else GPU_TASK
    while len(items) < most and (item := work.take(wait and not items)):
        items.append(item)
    return items


def _run(
    payload: bytes, label: str, packed: bytes, device: str, runner: Runner[Task]
) -> list[bytes]:
    """On a worker: the records of some tasks. The job is unpacked once."""
    with _loading:
        if label not in _jobs:
            if label.split()[1] != source_hash():
                raise RuntimeError("a worker has another version of asapjax: install this one")
            if not can_be_shared():
                raise RuntimeError("a worker's asapjax has changed since it started: restart it")
            _jobs.clear()
            _jobs[label] = pickle.loads(payload)
        job = _jobs[label]
    return runner(job, pickle.loads(packed), device)
