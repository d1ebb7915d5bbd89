"""The sweeps as compiled programs, and the few sizes to which their arrays are padded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial

import jax
import numpy as np

from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.devices import find_devices
from asapjax.template.tape.sweeps import Results

SMALLEST = 8192
NARROWEST = 256

Sweep = Callable[..., Results]


def bucket(count: int) -> int:
    """The next power of two."""
    return max(SMALLEST, 1 << (count - 1).bit_length())


def width_for(count: int) -> int:
    """The next power of four."""
    return max(NARROWEST, 4 ** (((count - 1).bit_length() + 1) // 2))


def placed(arrays: Sequence[np.ndarray]) -> list[jax.Array]:
    """For arguments that are given over and over."""
    return jax.device_put(list(arrays), find_devices("cpu")[0])


def run(sweep: Sweep, arguments: Sequence[np.ndarray], *static: int) -> list[jax.Array]:
    return program_for(sweep, arguments, *static)(*arguments)


def program_for(sweep: Sweep, arguments: Sequence[np.ndarray], *static: int) -> Program:
    return _program(sweep, static, tuple((each.shape, each.dtype) for each in arguments))


@cache
def _program(
    sweep: Sweep, static: tuple[int, ...], shapes: tuple[tuple[tuple[int, ...], np.dtype], ...]
) -> Program:
    examples = [np.broadcast_to(np.zeros((), kind), shape) for shape, kind in shapes]
    device, identity = find_devices("cpu")[0], f"tape {sweep.__name__} {static}"
    return Program(partial(sweep, *static), examples, device, identity, "loop", one_kernel=True)
