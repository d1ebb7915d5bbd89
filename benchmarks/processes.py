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


@dataclass(frozen=True)
class Admb:
    """A compiled template and an input for it."""

    executable: Path
    data: Path

    def seconds(self, *flags: str) -> float:
        """The wall time of one run in a fresh folder, with its screen output turned down."""
        with tempfile.TemporaryDirectory() as folder:
            shutil.copyfile(self.data, Path(folder, self.executable.stem + ".dat"))
            command = [str(self.executable.resolve()), "-nox", "-iprint", "0", *flags]
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
            elapsed = time.perf_counter() - start
            if not any(Path(folder).glob("*.par")):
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
    """The `asapjax` command, with a compilation cache of its own."""

    cache: Path
    device: str = "cpu"

    def seconds(self, *arguments: str | Path) -> float:
        """The wall time of the whole command, writing to a fresh folder."""
        return self._run(arguments, watch=False)[0]

    def measure(self, *arguments: str | Path) -> tuple[float, float]:
        """Wall seconds, and the peak gigabytes resident in the command and its workers."""
        return self._run(arguments, watch=True)

    def _run(self, arguments: Sequence[str | Path], watch: bool) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            options = ["--out", folder, "--quiet", "--device", self.device]
            command = [sys.executable, "-m", "asapjax", *map(str, arguments), *options]
            return run_process(command, {"ASAPJAX_CACHE_DIR": str(self.cache)}, watch)


def run_process(command: list[str], variables: dict[str, str], watch: bool) -> tuple[float, float]:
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
    if process.communicate() and process.returncode:
        raise RuntimeError(f"exit status {process.returncode} from {' '.join(command)}")
    return time.perf_counter() - start, peak / 1e9


def imports_jax(arguments: list[str]) -> bool:
    command = [sys.executable, "-X", "importtime", "-m", "asapjax", *arguments]
    log = subprocess.run(command, capture_output=True, check=True).stderr
    return any(line.split(b"|")[-1].strip() == b"jax" for line in log.splitlines())
