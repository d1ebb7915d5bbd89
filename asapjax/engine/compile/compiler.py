"""Ahead-of-time compilation, in the background and through the disk cache.

An executable is stored under a hash of its lowered program, so it can never be stale. For the
package's own models a second entry, under a hash of the package's source, points to it and
saves the tracing too. Both hashes cover the library versions, XLA's flags and the processor.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import platform
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache as remembered
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from jax.typing import ArrayLike

from asapjax.engine.compile import cache, xla
from asapjax.engine.compile.devices import Device

Names = Sequence[Sequence[str]]
Shapes = Sequence[tuple[tuple[int, ...], str]]
Function = Callable[..., tuple[list[jax.Array], Names | None]]
"""Takes arrays. Returns a list of arrays, and their names if it has any."""

_background = ThreadPoolExecutor(max_workers=3, thread_name_prefix="asapjax-compile")


class Program:
    """A function compiled for fixed argument shapes. It starts compiling when it is made.

    Args:
        identity: Text that fixes `function`, given the package's source; None if nothing does.
        effort: "hot" for a program that runs thousands of times, "cold" for a few times.
        one_kernel: Compile it whole on the CPU. Only for a function that is known to use every
            argument: XLA aborts the process on one that does not.
    """

    def __init__(
        self,
        function: Function,
        arguments: Sequence[ArrayLike],
        device: Device,
        identity: str | None = None,
        effort: str = "hot",
        one_kernel: bool = False,
    ) -> None:
        self.device = device
        self.names: Names = []
        self._options = xla.options(device.platform, effort)
        self._one_kernel = one_kernel and device.platform == "cpu"
        self._inputs = jax.tree.structure((tuple(range(len(arguments))), {}))
        self._call: Compiled | None = None
        shapes = [(np.shape(each), str(np.result_type(each))) for each in arguments]
        self._pointer = identity and self._key(identity, shapes, source_hash())
        pointer = cache.read(self._pointer) if self._pointer else None
        self._source = function, shapes
        self._pending: Future[Compiled] | Future[Compiled | None]
        if pointer:
            key, self.names, outputs = json.loads(pointer)
            self._pending = _background.submit(self._load, key, outputs)
        else:
            self._pending = self._trace(function, shapes)

    def __call__(self, *arguments: ArrayLike) -> list[jax.Array]:
        return (self._call or self._wait())(*arguments)

    def _wait(self) -> Compiled:
        self._call = self._pending.result() or self._trace(*self._source).result()
        return self._call

    def _key(self, *parts: object) -> str:
        return digest(*parts, self._options, self.device, self.device.device_kind, _environment())

    def _trace(self, function: Function, shapes: Shapes) -> Future[Compiled]:
        def program(*arguments: jax.Array) -> list[jax.Array]:
            outputs, names = function(*arguments)
            self.names = json.loads(json.dumps(names))
            return outputs

        place = jax.device_put(0, self.device).sharding
        abstract = [jax.ShapeDtypeStruct(*each, sharding=place) for each in shapes]
        lowered, text = xla.lower(program, abstract, self._one_kernel)
        outputs = len(lowered.out_info)
        key = self._key(text)
        # Tracing is what registers the library routines that custom calls need.
        if self._pointer and "custom_call" not in text:
            cache.write(self._pointer, json.dumps([key, self.names, outputs]).encode())
        return _background.submit(lambda: self._load(key, outputs) or self._compile(key, lowered))

    def _compile(self, key: str, lowered: Lowered) -> Compiled:
        compiled = xla.compile_with(lowered, self._options)
        with contextlib.suppress(ValueError, TypeError, RuntimeError):  # not every backend can
            cache.write(key, serialize_executable.serialize(compiled)[0])
        return compiled

    def _load(self, key: str, outputs: int) -> Compiled | None:
        content = cache.read(key)
        if content is None:
            return None
        try:
            return serialize_executable.deserialize_and_load(
                content,
                self._inputs,
                jax.tree.structure([0] * outputs),
                backend=self.device.client,
                execution_devices=[self.device],
            )
        except Exception:  # whatever is wrong with the entry, compiling again mends it
            return None


def digest(*parts: object) -> str:
    """A hexadecimal hash of the parts' representations."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@remembered
def source_hash() -> str:
    package = Path(__file__).parents[2]
    return digest(*(hashlib.sha256(p.read_bytes()).digest() for p in sorted(package.rglob("*.py"))))


@remembered
def _environment() -> str:
    """All that machine code depends on, besides the program."""
    processor = [platform.machine(), os.environ.get("PROCESSOR_IDENTIFIER", "")]
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as file:
            processor += re.findall(r"^(?:model name|flags|Features).*", file.read(8192), re.M)[:2]
    except OSError:
        processor.append(platform.node())
    versions = (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version())
    return digest(versions, platform.system(), processor, os.environ.get("XLA_FLAGS"))
