"""A traced function as one flat list of operations, with nothing done twice or in vain.

Most of `jax.numpy` is small jitted functions, each of which JAX traces again for every derivative
and every `vmap`. A flat graph is differentiated in a fraction of that time.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np
from jax import Array

if TYPE_CHECKING:  # slow to import, and a warm fit traces nothing
    from jax.extend.core import ClosedJaxpr, JaxprEqn, Var

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Value = TypeVar("Value")


class Step(NamedTuple):
    """An operation, and the numbers of the values that it reads and makes."""

    operation: JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


def applied(operation: JaxprEqn, operands: Sequence[Array]) -> list[Array]:
    """The operation's results for other operands."""
    primitive = operation.primitive
    results = primitive.bind(*operands, **primitive.get_bind_params(operation.params))
    return results if primitive.multiple_results else [results]


class Graph:
    """Values are numbered, the arguments first."""

    def __init__(self, traced: ClosedJaxpr) -> None:
        self._numbers = itertools.count()
        self._constants: dict[int, Any] = {}
        self._made: dict[Hashable, tuple[int, ...]] = {}
        self._steps: list[Step] = []
        self._outputs = self._add(traced, self._fresh(len(traced.in_avals)))
        needed, kept = set(self._outputs), []
        for step in reversed(self._steps):
            if step.operation.effects or needed.intersection(step.outputs):
                needed.update(step.inputs)
                kept.append(step)
        self._steps = kept[::-1]

    def run(
        self,
        arguments: Sequence[Value],
        apply: Callable[[JaxprEqn, Sequence[Value]], Sequence[Value]],
    ) -> list[Value]:
        """The outputs, with each operation carried out by `apply`."""
        values = dict(enumerate(arguments)) | self._constants
        for operation, inputs, outputs in self._steps:
            results = apply(operation, [values[each] for each in inputs])
            values.update(zip(outputs, results, strict=True))
        return [values[each] for each in self._outputs]

    def _add(self, traced: ClosedJaxpr, arguments: Sequence[int]) -> tuple[int, ...]:
        """Take in a function's operations, and those of the functions that it calls."""
        from jax.extend.core import Literal, primitives

        body = traced.jaxpr
        constants = [self._constant(each, id(each)) for each in traced.consts]
        numbers = dict(zip([*body.constvars, *body.invars], [*constants, *arguments], strict=True))

        def number(operand: Var | Literal) -> int:
            if isinstance(operand, Literal):
                return self._constant(operand.val, (operand.aval, np.array(operand.val).tobytes()))
            return numbers[operand]

        for operation in body.eqns:
            inputs = tuple(map(number, operation.invars))
            if operation.primitive is primitives.jit_p:
                outputs = self._add(operation.params["jaxpr"], inputs)
            elif (key := _identity(operation, inputs)) in self._made:
                outputs = self._made[key]
            else:
                outputs = self._made[key] = self._fresh(len(operation.outvars))
                self._steps.append(Step(operation, inputs, outputs))
            numbers.update(zip(operation.outvars, outputs, strict=True))
        return tuple(map(number, body.outvars))

    def _constant(self, value: Array | np.ndarray, key: Hashable) -> int:
        if key not in self._made:
            self._made[key] = self._fresh(1)
            self._constants[self._made[key][0]] = value
        return self._made[key][0]

    def _fresh(self, count: int) -> tuple[int, ...]:
        return tuple(itertools.islice(self._numbers, count))


def flattened(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The same function of arrays, run through its `Graph`."""

    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments, **named)
        outputs = Graph(traced).run(jax.tree.leaves((arguments, named)), applied)
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return call


def _identity(operation: JaxprEqn, inputs: tuple[int, ...]) -> Hashable:
    """Equal only for operations that must give the same results."""
    settings: Mapping[str, Hashable] = operation.params
    key = operation.primitive, inputs, tuple(sorted(settings.items()))
    try:
        hash(key)
    except TypeError:
        return object()
    return object() if operation.effects else key
