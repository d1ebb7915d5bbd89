"""Many members' searches served together by vmapped programs: the path for GPUs.

Each device holds a chunk of members. One that finishes is replaced at once, so the chunk never
waits for its slowest member. The steps' linear algebra stays on the host.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple

import jax
import numpy as np

from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, Search, last_word
from asapjax.engine.batch.work import Task, Work
from asapjax.engine.compile import programs as kinds
from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.devices import Device
from asapjax.engine.compile.programs import BLOCK, Programs, programs_for
from asapjax.engine.estimate import Optimum
from asapjax.engine.fitting import optimise
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.optimise.search import Request, search

WIDEST = 256
HOST_BYTES = 2e9
"""For the searches' matrices, over all devices."""

ARRAYS_PER_DATUM = 40
"""A generous count of the intermediate values that one derivative keeps for each number of data."""


class Ask(NamedTuple):
    """A request, with the programs and the context's arrays that answer it."""

    request: Request
    programs: Programs
    arrays: list[np.ndarray]


Answer = tuple[float, np.ndarray] | np.ndarray | None
"""The objective and gradient, or a Hessian; None sets a member going."""


def chunk_width(model: Model, devices: list[Device], members: int, most: int | None = None) -> int:
    """Members on each device at once: a power of two that fits in memory and is kept busy."""
    size = model.parameters.size
    data = size + sum(np.size(leaf) for leaf in jax.tree.leaves(model.data))
    device_bytes = (devices[0].memory_stats() or {}).get("bytes_limit", HOST_BYTES) / 2
    fits = min(
        device_bytes / (8 * BLOCK * ARRAYS_PER_DATUM * data),
        HOST_BYTES / len(devices) / (8 * 5 * size**2),
        most or WIDEST,
    )
    wanted = math.ceil(math.log2(max(members / len(devices), 1)))
    return 2 ** min(int(math.log2(max(fits, 1))), wanted)


def serve_vectorised(job: Job[Task], work: Work[Task], device: Device, width: int) -> None:
    """Run members on one device until the work is closed."""
    seats: dict[int, tuple[int, Generator[Ask, Answer, Record]]] = {}
    waiting: dict[int, Ask] = {}
    stacks: dict[Programs, Stack] = {}

    def advance(row: int, answer: Answer) -> None:
        try:
            waiting[row] = seats[row][1].send(answer)
        except Exception as end:
            waiting.pop(row, None)
            work.finish(seats.pop(row)[0], last_word(end))

    with np.errstate(all="ignore"):
        while not work.closed.is_set():
            while len(seats) < width and (item := work.take(wait=not seats)):
                row = min(set(range(width)) - set(seats))
                seats[row] = item[0], _asks(job.member(item[1], device.platform), device)
                advance(row, None)
            if asks := _commonest(waiting):
                programs = next(iter(asks.values())).programs
                if programs not in stacks:
                    stacks[programs] = Stack(programs, width)
                for row, answer in stacks[programs].answer(asks).items():
                    advance(row, answer)


def _asks(member: Member, device: Device) -> Generator[Ask, Answer, Record]:
    """A member, with each of its searches spelt out as requests."""
    try:
        wanted = next(member)
        while True:
            wanted = member.send((yield from _spelt_out(wanted, device)))
    except StopIteration as end:
        return end.value


def _spelt_out(wanted: Search, device: Device) -> Generator[Ask, Answer, Optimum]:
    model, start, held, metric, phased = wanted
    if model.parameters.random.any():  # each inner search takes its own number of steps
        return optimise(model, start, held=held, metric=metric, phased=phased, device=device)
    programs, phase = programs_for(model, device), None
    requests = search(model, start, held=held, metric=metric, phased=phased)
    try:
        request = next(requests)
        while True:
            if request.phase != phase:
                phase = request.phase
                arrays = kinds.packed(context_of(model, phase, held))
            request = requests.send((yield Ask(request, programs, arrays)))
    except StopIteration as end:
        return end.value


def _commonest(asks: dict[int, Ask]) -> dict[int, Ask]:
    """The largest group of asks that one program can answer. The others wait their turn."""
    groups: dict[tuple[Programs, bool], dict[int, Ask]] = defaultdict(dict)
    for row, ask in asks.items():
        groups[ask.programs, ask.request.entries is None][row] = ask
    return max(groups.values(), key=len, default={})


class Stack:
    """The contexts of a chunk, a row for each member, and the programs that map over them."""

    def __init__(self, programs: Programs, width: int) -> None:
        self.programs, self.width = programs, width
        self._vectors = np.zeros((width, programs.size))
        self._host = [np.zeros((width, *each.shape), each.dtype) for each in programs.examples]
        self._placed = jax.device_put([each.copy() for each in self._host], programs.device)
        self._loaded: dict[int, list[np.ndarray]] = {}
        self._compiled: dict[Callable[..., kinds.Outputs], Program] = {}

    def answer(self, asks: dict[int, Ask]) -> Mapping[int, Answer]:
        """By row. The asks must be all for gradients or all for Hessians."""
        self._load(asks)
        entries = {r: a.request.entries for r, a in asks.items() if a.request.entries is not None}
        if entries:
            return self._hessians(entries)
        output = self._call(kinds.gradient)
        return {row: (float(output[row, 0]), output[row, 1:]) for row in asks}

    def _hessians(self, entries: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        blocks = -(-max(map(len, entries.values())) // BLOCK)
        wanted = np.zeros((self.width, blocks * BLOCK), np.int32)
        for row, chosen in entries.items():
            wanted[row, : len(chosen)] = chosen
        parts = [self._call(kinds.hessian, rows) for rows in np.hsplit(wanted, blocks)]
        matrices = {
            row: np.concatenate([part[row] for part in parts])[: len(chosen), chosen]
            for row, chosen in entries.items()
        }
        return {row: (matrix + matrix.T) / 2 for row, matrix in matrices.items()}

    def _load(self, asks: dict[int, Ask]) -> None:
        """Put each ask in its row, and send the device only the arrays that have changed."""
        changed = set()
        for row, ask in asks.items():
            # Idle rows take a real member's values: zeros could keep a root search from ending.
            rows = row if self._loaded else slice(None)
            self._vectors[rows] = ask.request.vector
            if self._loaded.get(row) is not ask.arrays:
                self._loaded[row] = ask.arrays
                for i, (stacked, array) in enumerate(zip(self._host, ask.arrays, strict=True)):
                    if not np.array_equal(stacked[row], array):
                        stacked[rows] = array
                        changed.add(i)
        for i in changed:
            self._placed[i] = jax.device_put(self._host[i].copy(), self.programs.device)

    def _call(self, function: Callable[..., kinds.Outputs], *more: np.ndarray) -> np.ndarray:
        arguments = [self._vectors.copy(), *more, *self._placed]
        if function not in self._compiled:
            single, identity = self.programs.flat(function), self.programs.identity(function)
            mapped = jax.vmap(lambda *each: single(*each)[0])
            self._compiled[function] = Program(
                lambda *each: (mapped(*each), None),
                arguments,
                self.programs.device,
                identity and f"vmap of {identity}",
            )
        return np.asarray(self._compiled[function](*arguments)[0])
