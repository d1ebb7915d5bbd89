"""Members on a Dask cluster, which reruns the tasks of any worker that it loses."""

from __future__ import annotations

import pickle
import queue
import threading
import time
import uuid
from typing import Any

from asapjax.engine.batch.journal import encode
from asapjax.engine.batch.members import Job, failure
from asapjax.engine.batch.processes import pack
from asapjax.engine.batch.work import Work
from asapjax.engine.compile.compiler import source_hash
from asapjax.engine.errors import SettingError

GPU_TASK = 256
"""Members in each task for a worker with GPUs. A CPU takes them one by one."""

_jobs: dict[str, Job] = {}
_loading = threading.Lock()


def connect(address: str) -> Any:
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


def serve_cluster(job: Job, work: Work, client: Any, device: str) -> None:
    """Keep every worker supplied until the work is closed."""
    from distributed import KilledWorker

    name = f"asapjax-{uuid.uuid4().hex}"
    running: dict[Any, tuple[int, ...]] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    room, counted = 0, -1.0
    try:
        payload = client.submit(bytes, pack(job), key=name)  # a task, so that it can be remade
        while not work.closed.is_set():
            if time.monotonic() - counted > 1:
                room, counted = 3 * max(sum(client.nthreads().values()), 1), time.monotonic()
            while len(running) < room and (items := _take(work, device, wait=not running)):
                numbers, tasks = zip(*items, strict=True)
                arguments = (payload, f"{name} {source_hash()}", pack(tasks), device)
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
                records = [encode(failure("Every worker that ran it died."))] * len(numbers)
            for number, record in zip(numbers, records, strict=True):
                work.finish(number, record)
    except Exception as error:
        cause = f"the cluster failed ({type(error).__name__}: {error})"
        raise SettingError("scheduler", cause) from None


def _take(work: Work, device: str, wait: bool) -> list[tuple[int, Any]]:
    items: list[tuple[int, Any]] = []
    while len(items) < (1 if device == "cpu" else GPU_TASK):
        item = work.take(wait and not items)
        if item is None:
            break
        items.append(item)
    return items


def _run(payload: bytes, label: str, packed: bytes, device: str) -> list[bytes]:
    """On a worker: the records of some tasks. The job is unpacked once."""
    with _loading:
        if label not in _jobs:
            if label.split()[1] != source_hash():
                raise RuntimeError("a worker has another version of asapjax: install this one")
            _jobs.clear()
            _jobs[label] = pickle.loads(payload)
        job = _jobs[label]
    tasks = pickle.loads(packed)
    if device == "cpu":
        return [job.run(task) for task in tasks]
    from asapjax.engine.batch.batch import Batch

    with Batch(device=device) as batch:
        batch.begin(job, len(tasks))
        return [encode(record) for record in batch.run(tasks)]
