"""Time and memory as a problem grows. Each size is measured in a fresh process and cache."""

from __future__ import annotations

import json
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import asapjax
from asapjax.engine.compile import programs as kinds
from asapjax.engine.fitting import fit_model
from asapjax.engine.objective import context_of
from asapjax.runs.run import open_run
from benchmarks.processes import Command, run_process
from benchmarks.simulated import simulated_stock

SIZES: dict[str, dict[str, Any]] = {
    "30 years, 10 ages, 3 indices": {},
    "300 years": {"years": 300},
    "100 ages": {"ages": 100},
    "30 indices": {"indices": 30},
    "60 years, 12 fleets, 5 indices": {"years": 60, "fleets": 12, "indices": 5, "at_age": True},
}
SIZE_HEADER = [
    *("Stock", "Parameters", "Compile", "Gradient", "Fit", "Peak GB"),
    *("Converged with SEs", "Worst SSB error in SEs"),
]
MEMORY_HEADER = ["Command", "Seconds", "Peak GB", "Limit GB"]


def sizes(device: str) -> Iterator[list[Any]]:
    """A row for each size, with its times as multiples of the first's."""
    first = None
    for name in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "measured.json")
            command = [sys.executable, "-m", "benchmarks.scale", name, device, str(output)]
            _, peak = run_process(command, {"ASAPJAX_CACHE_DIR": folder}, watch=True)
            count, *times, sound, error = json.loads(output.read_bytes())
        first = first or times
        ratios = [f"{ours / base:.1f}x" for ours, base in zip(times, first, strict=True)]
        yield [name, count, *ratios, peak, "yes" if sound else "NO", error]


def memory(device: str) -> Iterator[list[Any]]:
    """Whole commands, workers included. The fits start from an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        command, long = Command(Path(folder, "cache"), device), Path(folder, "long.dat")
        asapjax.write_asap(simulated_stock(years=100, projections=100)[0], long)
        yield ["fit sardine", *command.measure("fit", "sardine"), 1]
        yield ["fit: 100 years, and 100 projected", *command.measure("fit", long), 2]
        horizon = ("--set", "projection.years=100")
        yield ["project: the same, stochastic", *command.measure("project", long, *horizon), 2]
        small = Path(folder, "small.dat")
        asapjax.write_asap(simulated_stock(years=8, ages=5, indices=1)[0], small)
        command.seconds("jitter", small, "--runs", "2")
        seconds, peak = command.measure("jitter", small, "--runs", "1000")
        yield ["1,000 jitters of an 8-year stock", seconds, peak, None]
        more = command.measure("jitter", small, "--runs", "10000")
        yield ["10,000 jitters of it", *more, 1.2 * peak]


def _measure(name: str, device: str) -> list[Any]:
    record, truth = simulated_stock(**SIZES[name])
    model = open_run(record).model
    times = []
    for _ in range(2):
        start = time.perf_counter()
        estimate = fit_model(model, device=device)
        times.append(time.perf_counter() - start)
    programs = kinds.programs_for(model, device)
    placed, vector = programs.place(context_of(model)), estimate.optimum.vector
    gradient = min(timeit.repeat(lambda: programs.gradient(vector, placed), number=50))
    errors = estimate.quantity_errors["ssb"]
    sound = bool(estimate.converged and (errors > 0).all())
    worst = float(np.max(np.abs(estimate.quantities["ssb"] - truth) / errors))
    count = int(estimate.optimum.free.sum())
    return [count, times[0] - times[1], gradient, times[1], sound, worst]


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(json.dumps(_measure(*sys.argv[1:3])), encoding="utf-8")
