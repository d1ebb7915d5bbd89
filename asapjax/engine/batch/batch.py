"""A batch of refits: where its members run, and where their records are kept."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Generic

from asapjax.engine.batch.cluster import connect, serve_cluster
from asapjax.engine.batch.journal import Journal, Record, encode
from asapjax.engine.batch.members import Job
from asapjax.engine.batch.processes import Processes
from asapjax.engine.batch.vectorised import chunk_width, serve_vectorised
from asapjax.engine.batch.work import Progress, Task, Work
from asapjax.engine.compile import xla
from asapjax.engine.compile.compiler import can_be_shared, forget_patched_programs
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.cores import core_count
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import note
from asapjax.engine.fitting import single_threaded

ALTERED = "asapjax or JAX has been patched or edited since this process imported it"


@dataclass(frozen=True)
class Records:
    """Some members' records in order, read from the journal when they are asked for."""

    journal: Journal
    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: int) -> Record:
        return self.journal[self.numbers[position]]

    def __iter__(self) -> Iterator[Record]:
        return map(self.journal.__getitem__, self.numbers)


@dataclass(frozen=True)
class Batch(Generic[Task]):
    """Runs one or more rounds of a job's tasks. `own_share` runs a task in the calling thread."""

    work: Work[Task]
    own_share: Callable[[Task], bytes] | None

    def run(self, tasks: Sequence[Task]) -> Records:
        """The record of each task. A resumed batch must ask for the same rounds in order."""
        numbers = self.work.add(tasks)
        self.work.complete(self.own_share)
        return Records(self.work.journal, numbers)


@contextmanager
def open_batch(
    job: Job[Task],
    size: int,
    journal: Journal,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[Batch[Task]]:
    """Set up whatever will run `job`, for rounds of about `size` members.

    `workers` counts processes, this one included; on a GPU, the most members at once on each.
    `scheduler` is the address of a Dask cluster, whose workers use `device`.
    """
    work: Work[Task] = Work(journal, progress)
    servers: Sequence[Callable[[], None]]
    own_share = None

    def serve(server: Callable[[], None]) -> None:
        try:
            with xla.pinned():
                server()
        except BaseException as error:
            work.close(error)

    forget_patched_programs()
    if hasattr(job.model, "own_programs"):  # a template's tapes are swept on the CPU
        device = "cpu"
    with xla.pinned(), single_threaded(), ExitStack() as threads, ExitStack() as helpers:
        if scheduler is not None:
            if not can_be_shared():
                raise SettingError("scheduler", f"{ALTERED}, so a cluster would run other code")
            client = connect(scheduler)
            helpers.callback(client.close)
            servers = [partial(serve_cluster, job, work, client, device, _run_alone)]
        elif device != "cpu" or os.environ.get("ASAPJAX_VECTORISE") == "1":
            devices = find_devices(device)
            width = chunk_width(job.searched or job.model, devices, size, workers)
            servers = [partial(serve_vectorised, job, work, each, width) for each in devices]
        else:
            job.load_programs()  # here first, so that the workers find them in the cache
            others = (workers or core_count()) - 1
            if others and not can_be_shared():
                others, message = 0, f"No worker process was started, because {ALTERED}."
                work.findings.add(note("worker_lost", message))
            processes = Processes(job, work, others)
            helpers.callback(processes.close)
            servers, own_share = processes.servers, job.run
        helpers.callback(work.close)
        for server in servers:
            thread = threading.Thread(target=serve, args=[server], daemon=True)
            thread.start()
            threads.callback(thread.join)
        yield Batch(work, own_share)


def _run_alone(job: Job[Task], tasks: Sequence[Task], device: str) -> list[bytes]:
    """A cluster's worker runs its tasks as a batch of its own, if it has a GPU to fill."""
    if device == "cpu":
        return [job.run(task) for task in tasks]
    with Journal() as journal, open_batch(job, len(tasks), journal, device=device) as batch:
        return [encode(record) for record in batch.run(tasks)]
