"""Timing whole processes: ADMB's executables and the `asapjax` command."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psutil

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

AS_INSTALLED = {"PYTHONPATH": "", "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}

USERS_XLA_FLAGS = os.environ.get("XLA_FLAGS", "")
"""As they were before any fit in this process added to them."""


@dataclass(frozen=True)
class Admb:
    """A compiled template and an input for it."""

    executable: Path
    data: Path

    def seconds(self, *flags: str) -> float:
        """The wall time of one run in a fresh folder."""
        with tempfile.TemporaryDirectory() as folder:
            return self.run_in(Path(folder), *flags)

    def run_in(self, folder: Path, *flags: str) -> float:
        """The wall time of one run, with its screen output turned down."""
        shutil.copyfile(self.data, folder / f"{self.executable.stem}.dat")
        command = [str(self.executable.resolve()), "-nox", "-iprint", "0", *flags]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
        elapsed = time.perf_counter() - start
        if not any(folder.glob("*.par")):
            raise RuntimeError(f"{self.executable} did not fit {self.data}")
        return elapsed

    def batch_seconds(self, fits: int, sample: int) -> float:
        """The time of `fits` runs with -nohess on every core, scaled up from `sample` per core."""
        start = time.perf_counter()
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(self.seconds, ["-nohess"] * (sample * CORES)))
        return (time.perf_counter() - start) * fits / (sample * CORES)


@dataclass(frozen=True)
class Command:
    """The `asapjax` command, with a compilation cache of its own.

    With `python`, it is the package that is installed there, and never a checkout that happens
    to be the working folder.
    """

    cache: Path
    device: str = "cpu"
    python: Path | None = None
    accepted: tuple[int, ...] = (0,)

    def seconds(self, *arguments: str | Path) -> float:
        """The wall time of the whole command, writing to a fresh folder."""
        with tempfile.TemporaryDirectory() as folder:
            return self.run_in(Path(folder), *arguments)[0]

    def measure(self, *arguments: str | Path) -> tuple[float, float]:
        """Wall seconds, and the peak gigabytes resident in the command and its workers."""
        with tempfile.TemporaryDirectory() as folder:
            return self.run_in(Path(folder), *arguments, watch=True)

    def run_in(
        self, folder: Path, *arguments: str | Path, watch: bool = False
    ) -> tuple[float, float]:
        """As `measure`. Chains that have not mixed still count, through their effective draws."""
        options = ["--out", str(folder), "--quiet", "--device", self.device]
        command = [*self._interpreter, "-m", "asapjax", *map(str, arguments), *options]
        accepted = (0, 3) if arguments[0] == "mcmc" else self.accepted
        return run_process(command, self._variables, watch, accepted)

    def printed_by(self, script: str, *arguments: str | Path) -> str:
        """What a few lines of Python print, when they are run as the command is."""
        command = [*self._interpreter, "-c", script, *map(str, arguments)]
        variables = os.environ | self._variables
        return subprocess.check_output(command, env=variables, encoding="utf-8").strip()

    @property
    def _interpreter(self) -> list[str]:
        return [sys.executable] if self.python is None else [str(self.python)]

    @property
    def _variables(self) -> dict[str, str]:
        installed = {} if self.python is None else AS_INSTALLED
        return {"ASAPJAX_CACHE_DIR": str(self.cache), "XLA_FLAGS": USERS_XLA_FLAGS, **installed}


def run_process(
    command: list[str], variables: dict[str, str], watch: bool, accepted: Sequence[int] = (0,)
) -> tuple[float, float]:
    """Wall seconds and, if watched, the peak gigabytes of a process and its children."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=os.environ | variables)
    while watch and process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if process.communicate() and process.returncode not in accepted:
        raise RuntimeError(f"exit status {process.returncode} from {' '.join(command)}")
    return time.perf_counter() - start, peak / 1e9


def imports_jax(arguments: list[str]) -> bool:
    command = [sys.executable, "-X", "importtime", "-m", "asapjax", *arguments]
    log = subprocess.run(command, capture_output=True, check=True).stderr
    return any(line.split(b"|")[-1].strip() == b"jax" for line in log.splitlines())
