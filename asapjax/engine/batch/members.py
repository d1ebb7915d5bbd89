"""What a batch is made of.

A member is a generator. It yields each `Search` that it needs, is sent the `Optimum`, and returns
a record of its results. So it does not know whether its searches run alone or vectorised.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from asapjax.engine.batch.journal import Record, encode
from asapjax.engine.batch.work import Task
from asapjax.engine.compile import programs as kinds
from asapjax.engine.estimate import Optimum
from asapjax.engine.fitting import evaluate, marginal_of, optimise, single_threaded
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of


class Search(NamedTuple):
    """The arguments of `fitting.optimise`."""

    model: Model
    start: np.ndarray | None = None
    held: np.ndarray | None = None
    metric: np.ndarray | None = None
    phased: bool = True


Member = Generator[Search, Optimum, Record]


@dataclass(frozen=True, eq=False)
class Job(Generic[Task]):
    """All that a process needs to run any member of a batch.

    Attributes:
        member: Makes a member from its task (often just its number) and the kind of device.
        model: The base model, whose programs most members use.
        evaluates: The members call `evaluate`.
        searched: Another model whose gradient the members need.
    """

    member: Callable[[Task, str], Member]
    model: Model
    evaluates: bool = True
    searched: Model | None = None

    def load_programs(self) -> None:
        """Compile the programs, or load them from the cache, and wait until they are ready."""
        models = [self.model] if self.searched is None else [self.searched, self.model]
        start = self.model.parameters.start
        if self.model.parameters.random.any():
            with np.errstate(all="ignore"):
                for marginal in [marginal_of(model) for model in models]:
                    marginal.inner.load_programs()
            if self.evaluates:
                evaluate(self.model, start)
            return
        kinds.programs_for(models[0]).start(kinds.gradient)
        if self.evaluates:
            evaluate(self.model, start)
        for model in models:
            programs = kinds.programs_for(model)
            placed = programs.place(context_of(model))
            programs.gradient(start, placed)
        with np.errstate(all="ignore"):
            programs.hessian(start, placed, np.arange(1))

    def run(self, task: Task) -> bytes:
        """One member's encoded record, computed on this process's CPU. A failure is a record."""
        try:
            with single_threaded(), np.errstate(all="ignore"):
                member = self.member(task, "cpu")
                model, start, held, metric, phased = next(member)
                while True:
                    optimum = optimise(model, start, held=held, metric=metric, phased=phased)
                    model, start, held, metric, phased = member.send(optimum)
        except Exception as end:
            return last_word(end)


def last_word(end: Exception) -> bytes:
    """The encoded record of a member that has returned, or raised."""
    if isinstance(end, StopIteration) and isinstance(end.value, Record):
        return encode(end.value)
    return encode(Record(f"{type(end).__name__}: {' '.join(str(end).split())[:500]}"))


def random_stream(seed: int, number: int, name: str = "") -> np.random.Generator:
    """A member's random numbers. Each `name` has a stream that no other disturbs."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, *name.encode())))
