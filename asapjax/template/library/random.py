"""Random numbers. A random_number_generator gives ADMB's own uniform and normal sequences."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from asapjax.template.language.state import State
from asapjax.template.language.values import (
    Fault,
    Thing,
    Value,
    Vector,
    as_array,
    as_vector,
    vectors_of,
)
from asapjax.template.library.registry import built_in
from asapjax.template.tape import operations as ops


class Generator(Thing):
    """The Mersenne Twister, less its first number."""

    title = "a random number generator"

    def __init__(self, seed: int) -> None:
        self.state = np.random.RandomState(seed % 2**32)
        self._waiting: list[float] = []
        self.next()

    def saved(self) -> Self:
        return copy.deepcopy(self)

    def next(self) -> float:
        if not self._waiting:
            whole = self.state.randint(0, 2**32, 624, np.uint32)
            self._waiting = ((whole[::-1] + 0.5) / 2**32).tolist()
        return self._waiting.pop()

    def uniform(self, count: int) -> np.ndarray:
        ready = [self.next() for _ in range(min(count, len(self._waiting)))]
        return np.append(
            ready, (self.state.randint(0, 2**32, count - len(ready), np.uint32) + 0.5) / 2**32
        )

    def normal(self, count: int) -> np.ndarray:
        first, second = self.uniform(2 * count).reshape(count, 2).T
        return np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second)


def _generator(machine: State, source: Value) -> Generator:
    """A bare seed starts afresh at each call, and gives other numbers than ADMB's."""
    machine.memory.irreversible()
    if isinstance(source, Generator):
        return source
    machine.foreign_draws = machine.foreign_draws or machine.recorder.place
    machine.recorder.steps -= 50
    return Generator(machine.memory.whole(source))


def _fill(machine: State, x: Value, draw: Callable[[int], np.ndarray]) -> None:
    for row in vectors_of(as_array(x)):
        machine.recorder.steps -= len(row) >> 4
        machine.memory.fill(row, Vector(draw(len(row)).astype(float), row.low, "double"))


@built_in("randu .better_rand")
def uniform(machine: State, source: Value) -> float:
    if machine.memory.turn is not None and isinstance(source, Generator):
        return machine.memory.turn.draw(source.uniform)
    return _generator(machine, source).next()


@built_in("randn")
def normal(machine: State, source: Value) -> float:
    if not isinstance(source, Generator):
        source = _generator(machine, source)
    do, first, second = machine.recorder.scalar, uniform(machine, source), uniform(machine, source)
    radius = do(ops.SQRT, do(ops.MULTIPLY, -2.0, do(ops.LOG, first)))
    return do(ops.MULTIPLY, radius, do(ops.COS, do(ops.MULTIPLY, 2 * math.pi, second)))


@built_in(".fill_randu")
def fill_uniform(machine: State, x: Value, source: Value) -> None:
    _fill(machine, x, _generator(machine, source).uniform)


@built_in(".fill_randn")
def fill_normal(machine: State, x: Value, source: Value) -> None:
    _fill(machine, x, _generator(machine, source).normal)


@built_in(".fill_randbi")
def fill_binary(machine: State, x: Value, chance: Value, source: Value) -> None:
    if isinstance(chance, int) and isinstance(source, float):  # with a bare seed, that comes first
        chance, source = source, chance
    generator, limit = _generator(machine, source), machine.memory.known(chance)
    _fill(machine, x, lambda count: generator.uniform(count) <= limit)


@built_in(".fill_multinomial")
def fill_categories(machine: State, x: Value, source: Value, shares: Value) -> None:
    generator, weights = _generator(machine, source), as_vector(shares)
    edges = np.cumsum([machine.memory.known(each) for each in weights.data.tolist()])
    if not len(edges) or not edges[-1] > 0:
        raise Fault("the probabilities must have a positive sum")
    edges = edges[:-1] / edges[-1]
    _fill(machine, x, lambda count: weights.low + np.searchsorted(edges, generator.uniform(count)))


@built_in(".reinitialize")
def reinitialize(machine: State, source: Value, seed: Value) -> None:
    vars(_generator(machine, source)).update(vars(Generator(machine.memory.whole(seed))))


def _foreign(machine: State, source: Value) -> np.random.RandomState:
    machine.foreign_draws = machine.foreign_draws or machine.recorder.place
    return _generator(machine, source).state


@built_in("randpoisson")
def poisson(machine: State, mean: Value, source: Value) -> float:
    return float(_foreign(machine, source).poisson(machine.memory.known(mean)))


@built_in("sgamma")
def gamma(machine: State, shape: Value, source: Value) -> float:
    return float(_foreign(machine, source).gamma(machine.memory.known(shape)))
