"""Ahead-of-time compilation, in the background and through the disk cache.

An executable is stored under a hash of its lowered program. For the package's own models a second
entry, the pointer, leads to it from a hash of the source and of JAX's settings, and saves the
tracing too. Only a process whose code is seen to be as installed reads or writes pointers.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import pickle
import platform
import re
import threading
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

from asapjax.engine.compile import cache, libraries, watch, xla
from asapjax.engine.compile.devices import Device, find_devices
from asapjax.engine.compile.guesses import Stored, claim

Names = Sequence[Sequence[str]]
Shapes = Sequence[tuple[tuple[int, ...], str]]
Function = Callable[..., tuple[list[jax.Array], Names | None]]
"""Takes arrays. Returns a list of arrays, and their names if it has any."""

_background = ThreadPoolExecutor(max_workers=3, thread_name_prefix="asapjax-compile")
_loading = ThreadPoolExecutor(max_workers=2, thread_name_prefix="asapjax-load")
"""A search waits for its first two programs, so the third must not take a core from them."""

_this_thread = threading.local()
_may_hold_patches = threading.Event()
"""Set while JAX may remember a trace of patched code."""

_forgetters: list[Callable[[], None]] = [jax.clear_caches]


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
        self._inputs = len(arguments)
        self._call: Compiled | None = None
        shapes = [(np.shape(each), str(np.result_type(each))) for each in arguments]
        self._identity = identity and (identity, shapes, self._one_kernel)
        self._source = function, shapes
        self._pending: Future[Compiled] | Future[Compiled | None]
        pointer = self._pointer()
        if pointer and (entry := cache.read(pointer)):
            key, self.names, outputs = json.loads(entry)
            stored = self._stored(key, outputs)
            self._pending = claim(stored) or _loading.submit(_load, stored, device)
        else:
            self._pending = self._trace(function, shapes)

    def __call__(self, *arguments: ArrayLike) -> list[jax.Array]:
        call = self._call or self._wait()
        if xla.is_pinned():
            return call(*arguments)
        with xla.pinned():
            return call(*arguments)

    def _wait(self) -> Compiled:
        self._call = self._pending.result() or self._trace(*self._source).result()
        return self._call

    def _key(self, *parts: object) -> str:
        return digest(*parts, self._options, _machine(self.device))

    def _stored(self, key: str, outputs: int) -> Stored:
        return Stored(key, self._inputs, outputs, _machine(self.device))

    def _pointer(self) -> str | None:
        """The key that stands for this program without tracing it, if one can be trusted to."""
        if not self._identity or not is_unaltered() or not watch.is_as_on_disk():
            return None
        code = watch.source_hash(), libraries.listing(), libraries.releases()
        with xla.pinned():
            return self._key(self._identity, code, xla.tracing_settings())

    def _trace(self, function: Function, shapes: Shapes) -> Future[Compiled]:
        def program(*arguments: jax.Array) -> list[jax.Array]:
            outputs, names = function(*arguments)
            self.names = json.loads(json.dumps(names))
            return outputs

        if not is_unaltered() or libraries.are_patched_within():
            _may_hold_patches.set()
        elif _may_hold_patches.is_set() or _last_listing[0] != libraries.listing():
            forget_patched_programs()
        pointer = None if _may_hold_patches.is_set() else self._pointer()
        place = jax.sharding.SingleDeviceSharding(self.device)
        with xla.pinned():
            abstract = [jax.ShapeDtypeStruct(*each, sharding=place) for each in shapes]
            lowered, text = xla.lower(program, abstract, self._one_kernel)
        if re.search(r"custom_call @\w*callback", text):  # its Python code is not in the text
            return _background.submit(xla.compile_with, lowered, self._options)
        outputs = len(lowered.out_info)
        key = self._key(text)
        # Tracing is what registers the library routines that custom calls need.
        if pointer and "custom_call" not in text and pointer == self._pointer():
            cache.write(pointer, json.dumps([key, self.names, outputs]).encode())
        stored = self._stored(key, outputs)
        claim(stored)
        return _background.submit(lambda: _load(stored, self.device) or self._compile(key, lowered))

    def _compile(self, key: str, lowered: Lowered) -> Compiled:
        _this_thread.used_jax_cache = False
        compiled = xla.compile_with(lowered, self._options)
        if not _this_thread.used_jax_cache:  # what was loaded from there is saved without its code
            with contextlib.suppress(ValueError, TypeError, RuntimeError, pickle.PicklingError):
                cache.write(key, serialize_executable.serialize(compiled)[0])  # not every backend
        return compiled


def start_loading(wanted: Sequence[Stored]) -> dict[Stored, Future[Compiled | None]]:
    """Those that were compiled for this process's CPU."""
    device = find_devices()[0]
    ours = [each for each in wanted if each.machine == _machine(device)]
    return {each: _loading.submit(_load, each, device) for each in ours}


def _load(stored: Stored, device: Device) -> Compiled | None:
    content = cache.read(stored.key)
    if content is None:
        return None
    try:
        with xla.pinned():
            return serialize_executable.deserialize_and_load(
                content,
                jax.tree.structure((tuple(range(stored.inputs)), {})),
                jax.tree.structure([0] * stored.outputs),
                backend=device.client,
                execution_devices=[device],
            )
    except Exception:  # whatever is wrong with the entry, compiling again mends it
        return None


def _machine(device: Device) -> str:
    return digest(device, device.device_kind, _environment(), xla.compiler_settings())


def digest(*parts: object) -> str:
    """A hexadecimal hash of the parts' representations."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def is_unaltered() -> bool:
    """Whether nothing in the package, or among its libraries' public names, has been patched."""
    return not watch.is_patched() and libraries.listing() is not None


def can_be_shared() -> bool:
    """Whether a new process with the same `source_hash` would compute what this one does."""
    return is_unaltered() and not _may_hold_patches.is_set() and not watch.is_edited()


def when_patched(forget: Callable[[], None]) -> None:
    """Name a function that empties a store of programs. Whatever keeps them between fits must."""
    _forgetters.append(forget)


def forget_patched_programs() -> None:
    """Have the work that follows use the code as it is now, if that is or has been patched."""
    listing = libraries.listing()
    if _may_hold_patches.is_set() or not is_unaltered() or _last_listing[0] != listing:
        for forget in _forgetters:
            forget()
        _may_hold_patches.clear()
    _last_listing[0] = listing
    if not is_unaltered():
        _may_hold_patches.set()


def _note_jax_cache_hit(event: str, **details: str | int) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.used_jax_cache = True


_last_listing = [libraries.listing()]
jax.monitoring.register_event_listener(_note_jax_cache_hit)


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
