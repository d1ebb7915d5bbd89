"""A batch of refits: where its members run, and where their records are kept."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

from asapjax.engine.batch.journal import Journal, Record
from asapjax.engine.batch.members import Job
from asapjax.engine.batch.processes import Processes
from asapjax.engine.batch.work import Progress, Work
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.cores import core_count
from asapjax.engine.fitting import single_threaded


class Records(Sequence[Record]):
    """Some members' records in order, read from the journal when they are asked for."""

    def __init__(self, journal: Journal, numbers: range) -> None:
        self._journal, self._numbers = journal, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, position: Any) -> Any:
        return self._journal[self._numbers[position]]

    def __iter__(self) -> Iterator[Record]:
        return map(self._journal.__getitem__, self._numbers)


class Batch:
    """A context in which to `begin` a job, and then `run` one or more rounds of its tasks.

    The journal is removed when the context ends well, and is kept for resuming otherwise.

    Args:
        journal: The journal's file. By default a temporary one.
        identity: Text that fixes what each member is. A journal with another is refused.
        workers: Processes, this one included; on a GPU, the most members at once on each.
        scheduler: The address of a Dask cluster, whose workers use `device`.
    """

    def __init__(
        self,
        journal: Path | None = None,
        identity: str = "",
        *,
        device: str = "cpu",
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.device, self.workers = device, workers
        self._cleanup = ExitStack()
        self._threads: list[threading.Thread] = []
        self._own_share: Callable[[Any], bytes] | None = None
        self._client = None
        with ExitStack() as undo:
            if scheduler is not None:
                from asapjax.engine.batch.cluster import connect

                self._client = connect(scheduler)
                undo.callback(self._client.close)
            self._journal = Journal(journal, identity)
            self._cleanup.push(undo.pop_all())
        self.work = Work(self._journal, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, *details: Any) -> None:
        self.work.close()
        try:
            self._cleanup.close()
            for thread in self._threads:
                thread.join()
        finally:
            self._journal.close(keep=kind is not None)

    def begin(self, job: Job, size: int) -> None:
        """Set up whatever will run `job`, for rounds of about `size` members."""
        self._cleanup.enter_context(single_threaded())
        servers: Sequence[Callable[[], None]]
        if self._client is not None:
            from asapjax.engine.batch.cluster import serve_cluster

            servers = [partial(serve_cluster, job, self.work, self._client, self.device)]
        elif self.device != "cpu" or os.environ.get("ASAPJAX_VECTORISE") == "1":
            from asapjax.engine.batch.vectorised import chunk_width, serve_vectorised

            devices = find_devices(self.device)
            width = chunk_width(job.searched or job.model, devices, size, self.workers)
            servers = [partial(serve_vectorised, job, self.work, each, width) for each in devices]
        else:
            job.load_programs()  # here first, so that the workers find them in the cache
            processes = Processes(job, self.work, (self.workers or core_count()) - 1)
            self._cleanup.callback(processes.close)
            servers, self._own_share = processes.servers, job.run
        self._threads = [
            threading.Thread(target=self._serve, args=[server], daemon=True) for server in servers
        ]
        for thread in self._threads:
            thread.start()

    def run(self, tasks: Sequence[Any]) -> Records:
        """The record of each task. A resumed batch must ask for the same rounds in order."""
        numbers = self.work.add(tasks)
        self.work.complete(self._own_share)
        return Records(self._journal, numbers)

    def _serve(self, server: Callable[[], None]) -> None:
        try:
            server()
        except BaseException as error:
            self.work.close(error)
