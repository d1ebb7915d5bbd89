"""The few compiled programs that serve every fit of one model structure."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from itertools import chain
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef
from jax.typing import ArrayLike

from asapjax.engine.compile import xla
from asapjax.engine.compile.aligned import padded
from asapjax.engine.compile.compiler import Names, Program, Shapes, is_unaltered, when_patched
from asapjax.engine.compile.devices import Device, find_devices
from asapjax.engine.compile.functions import (
    BLOCK,
    MOST_ROWS,
    Outputs,
    derivatives,
    evaluation,
    gradient,
    hessian,
    hessian_in_lanes,
)
from asapjax.engine.compile.lanes import LANES
from asapjax.engine.compile.padding import Padding, spare_years
from asapjax.engine.cores import cores_are_busy
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Equations, Model
from asapjax.engine.objective import Context, Objective, context_of

SMALL_DATA = 12_000
"""With fewer numbers than this in its context, a Hessian is faster as one kernel."""

Found = TypeVar("Found")
Placed = list[Array]
"""A packed context, on the device."""

_second_thread = ThreadPoolExecutor(thread_name_prefix="asapjax-hessian")


class Programs:
    """Compiled programs for one `Objective` and one set of data shapes, made as needed."""

    def __init__(
        self, objective: Objective, tree: PyTreeDef, shapes: Shapes, device: Device
    ) -> None:
        self.objective, self.tree, self.device = objective, tree, device
        self.size = sum(math.prod(shape) for _, shape, _ in objective.layout)
        self._shapes = shapes
        self._sizes = [math.prod(shape) for shape, _ in shapes]
        self.examples = [np.zeros(sum(self._sizes))]
        self._programs: dict[Callable[..., Outputs], Program] = {}
        self._has_lanes = xla.suits_lanes(device.platform) and _is_packaged(objective.equations)

    def start(self, *functions: Callable[..., Outputs]) -> None:
        """Begin compiling those that are not ready, side by side."""
        for wanted in functions:
            function = hessian_in_lanes if wanted is hessian and self._has_lanes else wanted
            if function not in self._programs:
                is_hot, identity = wanted in (gradient, hessian), self.identity(function)
                self._programs[function] = Program(
                    self.flat(function),
                    [*self.leading_arguments(function), *self.examples],
                    self.device,
                    identity,
                    effort="hot" if is_hot else "cold",
                    one_kernel=identity is not None and self._suits_one_kernel(wanted),
                )

    def leading_arguments(self, function: Callable[..., Outputs]) -> list[np.ndarray]:
        """Examples of the arguments that come before the context."""
        extra: dict[Callable[..., Outputs], list[np.ndarray]] = {
            hessian: [np.zeros(BLOCK, np.int32)],
            hessian_in_lanes: [np.zeros(MOST_ROWS, np.int32), np.zeros((), np.int32)],
            derivatives: [np.zeros((BLOCK, self.size))],
        }
        return [np.zeros(self.size), *extra.get(function, [])]

    def flat(self, function: Callable[..., Outputs]) -> Callable[..., Outputs]:
        """`function` taking its leading arguments and then a `packed` context."""

        def call(*arguments: Array) -> Outputs:
            parts = zip(lax.split(arguments[-1], self._sizes), self._shapes, strict=True)
            leaves = [lax.reshape(part, shape).astype(dtype) for part, (shape, dtype) in parts]
            return function(self.objective, jax.tree.unflatten(self.tree, leaves), *arguments[:-1])

        return call

    def looping(self, function: Callable[..., Outputs]) -> Callable[..., Outputs]:
        """As `flat`, for a function that only takes gradients of its objective, over and over.

        Where the gradient's own program is one kernel, it is one here too.
        """
        is_kernel = self.identity(gradient) and self._suits_one_kernel(gradient)
        if not is_kernel or self.device.platform != "cpu":
            return self.flat(function)

        def call(*arguments: Array) -> Outputs:
            examples = [np.zeros(self.size), *self.examples]
            kernel = xla.inner_kernel(lambda *each: self.flat(gradient)(*each)[0], examples)

            @jax.custom_jvp
            def objective(vector: Array, context: Array) -> Array:
                return kernel(vector, context)[0][0]

            @objective.defjvp
            def _(at: tuple[Array, Array], along: tuple[Array, Array]) -> tuple[Array, Array]:
                [output] = kernel(*at)
                return output[0], jnp.sum(output[1:] * along[0])

            return function(objective, arguments[-1], *arguments[:-1])

        return call

    def identity(self, function: Callable[..., Outputs]) -> str | None:
        """Text that fixes a program, if all of its code is the package's own."""
        if not _is_packaged(self.objective.equations):
            return None
        text = f"{function.__name__} {self.objective} {self.tree} {self._shapes}"
        return None if re.search(r"0x[0-9a-f]{6}|\.\.\.", text) else text

    def place(self, context: Context) -> Placed:
        return [_on_device(packed(context)[0].tobytes(), self.device)]

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        """The objective, centring penalty included, and its (entry,) gradient."""
        output = np.asarray(self._program(gradient)(vector, *placed)[0])
        return float(output[0]), output[1:]

    def hessian(self, vector: np.ndarray, placed: Placed, entries: np.ndarray) -> np.ndarray:
        """The Hessian among the positions `entries`."""
        self.start(hessian)
        program = self._programs[hessian_in_lanes if self._has_lanes else hessian]
        most = MOST_ROWS if self._has_lanes else BLOCK
        calls = max(math.ceil(len(entries) / most), 1)
        calls += 0 if cores_are_busy.is_set() else calls % 2  # as many for each thread
        width = LANES * max(math.ceil(len(entries) / calls / LANES), 1)

        def rows_from(first: np.ndarray) -> np.ndarray:
            rows = entries[first:][:width].astype(np.int32)
            count = [np.array(len(rows), np.int32)] if self._has_lanes else []
            [found] = program(vector, np.resize(rows, most), *count, *placed)
            return np.asarray(found)[: len(rows)].take(entries, axis=1)

        blocks = side_by_side(rows_from, np.arange(0, len(entries), width))
        matrix = np.concatenate([np.empty((0, len(entries))), *blocks])
        return (matrix + matrix.T) / 2

    def evaluate(self, model: Model, vector: np.ndarray, placed: Placed) -> Evaluation:
        """The model's results at `vector`."""
        return as_evaluation(model, *self._results(evaluation, placed, vector))

    def differentiate(
        self, model: Model, vector: np.ndarray, placed: Placed, directions: np.ndarray
    ) -> tuple[Evaluation, Iterator[dict[str, np.ndarray]]]:
        """The results, and their quantities' (direction, *shape) derivatives, block by block.

        `directions` is (direction, entry). At least one block is given, even if it is empty.
        """
        along = partial(self._results, derivatives, placed, vector)
        filled = np.pad(directions, ((0, BLOCK), (0, 0)))
        starts = np.arange(0, max(len(directions), 1), BLOCK)
        self.start(derivatives)

        def pair(first: int) -> list[tuple[Names, list[np.ndarray]]]:
            return side_by_side(lambda start: along(filled[start:][:BLOCK]), starts[first:][:2])

        def blocks() -> Iterator[dict[str, np.ndarray]]:
            later = chain.from_iterable(map(pair, range(2, len(starts), 2)))
            for start, (names, outputs) in zip(starts, chain(opening, later), strict=True):
                rows = slice(len(directions) - start)
                yield {
                    name: output[(rows, *_labelled(model, name))]
                    for (section, name), output in zip(names, outputs, strict=True)
                    if section == "slopes"
                }

        opening = pair(0)
        return as_evaluation(model, *opening[0]), blocks()

    def _results(
        self, function: Callable[..., Outputs], placed: Placed, *leading: np.ndarray
    ) -> tuple[Names, list[np.ndarray]]:
        program = self._program(function)
        aligned = [padded(each, len(each)) for each in leading]
        outputs = [np.asarray(each) for each in program(*aligned, *placed)]
        return program.names, outputs

    def _suits_one_kernel(self, function: Callable[..., Outputs]) -> bool:
        """It saves a fixed cost for each operation, which matters only for small arrays."""
        is_light = function is gradient or (function is hessian and sum(self._sizes) < SMALL_DATA)
        return is_light and self.objective.equations.suits_one_kernel

    def _program(self, function: Callable[..., Outputs]) -> Program:
        if function not in self._programs:
            self.start(function)
        return self._programs[function]


class PaddedPrograms(Programs):
    """Served by the programs of a longer model. `flat` still takes the model's own shapes."""

    def __init__(
        self, objective: Objective, tree: PyTreeDef, shapes: Shapes, device: Device, years: int
    ) -> None:
        super().__init__(objective, tree, shapes, device)
        self._padding = padding = Padding(objective, tree, shapes, years)
        self.longer = _shared_programs(padding.objective, tree, padding.shapes, device)

    def start(self, *functions: Callable[..., Outputs]) -> None:
        self.longer.start(*functions)

    def place(self, context: Context) -> Placed:
        return [_on_device(self._padding.context(*packed(context)).tobytes(), self.device)]

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        value, slope = self.longer.gradient(self._padding.vector(vector), placed)
        return value, slope[self._padding.positions]

    def hessian(self, vector: np.ndarray, placed: Placed, entries: np.ndarray) -> np.ndarray:
        padding = self._padding
        return self.longer.hessian(padding.vector(vector), placed, padding.positions[entries])

    def _results(
        self, function: Callable[..., Outputs], placed: Placed, *leading: np.ndarray
    ) -> tuple[Names, list[np.ndarray]]:
        names, outputs = self.longer._results(function, placed, *map(self._padding.vector, leading))
        named = zip(names, outputs, strict=True)
        return names, [self._padding.shortened(part, name, each) for (part, name), each in named]


def programs_for(model: Model, device: str | Device = "cpu") -> Programs:
    """The programs of every model that has this one's equations and shapes.

    A model that has `own_programs`, as a template does, is served by those instead.
    """
    if (own := getattr(model, "own_programs", None)) is not None:
        return own
    context = context_of(model)
    leaves = map(np.asarray, jax.tree.leaves(context))
    shapes = tuple((a.shape, "float64" if a.dtype.kind == "f" else a.dtype.name) for a in leaves)
    objective = Objective(model.equations, model.parameters.layout)
    chosen = find_devices(device)[0] if isinstance(device, str) else device
    return _shared_programs(objective, jax.tree.structure(context), shapes, chosen)


@lru_cache(maxsize=64)
def _shared_programs(
    objective: Objective, tree: PyTreeDef, shapes: Shapes, device: Device
) -> Programs:
    """A user's subclass or patch may take the last year to be the last row, so gets no padding."""
    years = spare_years(objective, tree, shapes) if _is_packaged(objective.equations) else 0
    if years and is_unaltered():
        return PaddedPrograms(objective, tree, shapes, device, years)
    return Programs(objective, tree, shapes, device)


when_patched(_shared_programs.cache_clear)


def packed(context: Context) -> list[np.ndarray]:
    """The context as a single array, since each argument adds to the cost of every call."""
    return [np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(context)], dtype=float)]


@lru_cache(maxsize=8)
def _on_device(numbers: bytes, device: Device) -> Array:
    """The latest are kept, since every fit of a batch goes through the same phases."""
    with xla.pinned():
        return jax.device_put(np.frombuffer(numbers), device)


def as_evaluation(model: Model, names: Names, outputs: Sequence[ArrayLike]) -> Evaluation:
    """A program's outputs, sorted by section and cut to their labels."""
    found: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for (section, name), output in zip(names, outputs, strict=True):
        labelled = _labelled(model, name) if section in ("quantities", "predictions") else ()
        found[section][name] = np.asarray(np.asarray(output)[labelled])
    components = {name: float(value) for name, value in found["components"].items()}
    return Evaluation(found["values"], components, found["quantities"], found["predictions"])


def side_by_side(function: Callable[[np.ndarray], Found], items: np.ndarray) -> list[Found]:
    """`function` of each item, the later half on a second thread: compiled code frees the lock."""
    if len(items) < 2 or cores_are_busy.is_set():
        return [function(item) for item in items]
    half = (len(items) + 1) // 2
    later = _second_thread.submit(lambda: [function(item) for item in items[half:]])
    return [function(item) for item in items[:half]] + later.result()


def _labelled(model: Model, name: str) -> tuple[slice, ...]:
    description = model.descriptions.get(name)
    return tuple(slice(len(labels)) for labels in description.axes.values()) if description else ()


def _is_packaged(equations: Equations) -> bool:
    """Whether these equations, and any that they wrap, are defined in this package."""
    inner = (each for each in vars(equations).values() if hasattr(each, "components"))
    return type(equations).__module__.startswith("asapjax.") and all(map(_is_packaged, inner))
