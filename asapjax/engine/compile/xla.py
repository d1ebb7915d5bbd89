"""How JAX and XLA are tuned for programs made of hundreds of small array operations.

Only 64-bit mode affects an answer beyond rounding. Options are given to each of our programs
where XLA allows it. They come and go between releases, so one that it does not know is dropped.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import jax
import jaxlib
from jax._src.config import disable_jit, trace_context, transfer_guard_host_to_device
from jax.stages import Compiled, Lowered
from jax.typing import ArrayLike

Options = dict[str, Any]
Traced = Callable[..., list[jax.Array]]

NO_UNROLLING = (
    "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1,xla_cpu_disable_slp_vectorizer=1"
)
"""Halves the time to compile. XLA takes it only from the environment, when it starts."""

NO_DUPLICATES = "xla_cpu_use_multi_output_fusion=true"
"""Stops XLA from computing a value afresh for each of its users, which halves a Hessian's time
under jaxlib 0.10. Later releases are faster without it."""

SMALL_LOOPS = "xla_cpu_small_while_loop_byte_threshold=200000"
"""Has a loop over years compiled as one kernel, in a program that is not one as a whole."""

SKIPPED_PASSES = "cpu_multi_output_fusion,simplification after layout assignment"
"""The first comes with NO_DUPLICATES and is not wanted. The second gives wrong numbers: it can drop
a transposition that has been left out of a fusion."""

ONE_VECTOR_LOOP = "-force-vector-interleave=1,-enable-epilogue-vectorization=false"
"""Has LLVM write one vector version of each loop, not three, which compiles in a fifth less time.
LLVM ends the process on an option that it does not know, so only a tested release gets these."""

SPLITTING_PASSES = "tree_reduction_rewriter,cpu-parallel-task-assigner"
"""The first makes two kernels of every long sum, for a precision that doubles do not need. The
second shares a kernel between threads, which a "loop" cannot bear and small arrays do not repay."""

_NEEDS_RUNTIME = re.compile(
    r"hlo\.(custom_call|scatter|sort|fft|cholesky|triangular_solve|top_k|convolution|rng|composite)"
)
"""Operations that XLA cannot put inside a single kernel."""

_NOT_TRACED = re.compile(r"jax_platforms|cache|async_dispatch|traceback|jax_num_cpu_devices")
"""Settings of JAX that change no program. A worker's differ from its parent's."""

_our_traces = jax.make_user_context(False)
"""Keeps JAX from reusing in our programs a trace that other code made, perhaps under a patch."""


def configure() -> None:
    """Set what must be set for the whole process. Only 64-bit mode takes effect once JAX runs.

    XLA's flags can slow other JAX code, so they wait for `ASAPJAX_TUNE_PROCESS=1`, which the
    command sets and its workers inherit.
    """
    jax.config.update("jax_enable_x64", True)
    flags = os.environ.get("XLA_FLAGS", "")
    if os.environ.get("ASAPJAX_TUNE_PROCESS") == "1" and "xla_backend_extra_options" not in flags:
        added = NO_UNROLLING
        if jaxlib.__version__ == "0.10.2":
            added += f",{ONE_VECTOR_LOOP}"
        if jaxlib.__version__.startswith("0.10.") and "xla_disable_hlo_passes" not in flags:
            added += f',{NO_DUPLICATES},{SMALL_LOOPS} --xla_disable_hlo_passes="{SKIPPED_PASSES}"'
        os.environ["XLA_FLAGS"] = f"{flags} {added}".strip()
    if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:  # changing threads costs more than a call
        jax.config.update("jax_cpu_enable_async_dispatch", False)


def suits_lanes(platform: str) -> bool:
    """Without the flags that `configure` adds, a Hessian in lanes is slower than one by `vmap`."""
    return platform == "cpu" and SMALL_LOOPS in os.environ.get("XLA_FLAGS", "")


@contextmanager
def pinned() -> Iterator[None]:
    """In this thread, the settings that fitting needs, whatever the caller's are.

    A search meets NaN and infinity on its way, and steps back from them.
    """
    with ExitStack() as stack:
        stack.enter_context(jax.enable_x64(True))
        stack.enter_context(jax.transfer_guard("allow"))
        for setting in (jax.debug_nans, jax.debug_infs, jax.disable_jit):
            stack.enter_context(setting(False))
        yield


def is_pinned() -> bool:
    """Whether `pinned` would change nothing, which is much quicker to ask."""
    is_debugging = jax.debug_nans.value or jax.debug_infs.value or disable_jit.value
    is_guarded = transfer_guard_host_to_device.value not in (None, "allow")
    return jax.enable_x64.value and not is_debugging and not is_guarded


def tracing_settings() -> str:
    """Every setting and context of JAX, in this thread, that could change a trace."""
    values = sorted(each for each in jax.config.values.items() if not _NOT_TRACED.search(each[0]))
    return re.sub(r" at 0x\w+", "", repr((values, trace_context())))


def compiler_settings() -> str:
    """The settings of JAX that change the machine code made from a lowered program."""
    return repr(sorted(each for each in jax.config.values.items() if "optimization" in each[0]))


def options(platform: str, effort: str) -> Options:
    """A "cold" program is left unoptimised: it compiles four times as fast.

    A "loop" is one kernel over long arrays.
    """
    if platform != "cpu":
        return {}
    return {
        "xla_backend_optimization_level": {"loop": 2, "hot": 1, "cold": 0}[effort],
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_parallel_codegen_split_count": 1,
        "xla_llvm_disable_expensive_passes": True,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_disable_hlo_passes": f"{SKIPPED_PASSES},{SPLITTING_PASSES}",
    }


def lower(
    function: Traced, arguments: Sequence[jax.ShapeDtypeStruct], one_kernel: bool
) -> tuple[Lowered, str]:
    """The lowered program and its text. As one CPU kernel a small one runs in half the time.

    Unused arguments are kept, so that the text alone identifies the program.
    """
    traced = jax.jit(function, keep_unused=True)
    with _without_source_locations(), _our_traces(True):
        if one_kernel and (whole := _as_one_kernel(traced)):
            lowered = jax.jit(whole, keep_unused=True).lower(*arguments)
            text = lowered.as_text()
            if not _NEEDS_RUNTIME.search(text):
                return lowered, text
        lowered = traced.lower(*arguments)
    return lowered, lowered.as_text()


def inner_kernel(function: Traced, examples: Sequence[ArrayLike]) -> Traced:
    """For use within a larger CPU program: as one kernel, if it can be. Call it while tracing."""
    traced = jax.jit(function, keep_unused=True)
    whole = _as_one_kernel(traced)
    return (
        traced if not whole or _NEEDS_RUNTIME.search(traced.lower(*examples).as_text()) else whole
    )


def compile_with(lowered: Lowered, wanted: Options) -> Compiled:
    """Compile, leaving out any option that XLA complains of, unless right answers need it."""
    try:
        with pinned():
            return lowered.compile(wanted)
    except jax.errors.JaxRuntimeError as error:
        known = {name: value for name, value in wanted.items() if name not in str(error)}
        if known == wanted or "xla_disable_hlo_passes" in wanted.keys() - known:
            raise
        return compile_with(lowered, known)


@contextmanager
def _without_source_locations() -> Iterator[None]:
    """A traceback for every operation is slow to record, to store and to load."""
    name = "jax_traceback_in_locations_limit"
    before = getattr(jax.config, name)
    jax.config.update(name, 0)
    try:
        yield
    finally:
        jax.config.update(name, before)


def _as_one_kernel(function: Traced) -> Traced | None:
    """Marked as XLA marks the small loops that it compiles whole; None if this JAX cannot."""
    try:
        from jax.experimental.scheduling_groups import xla_metadata_call
    except ImportError:
        return None
    return xla_metadata_call(xla_cpu_small_call="true", inlineable="false")(function)
