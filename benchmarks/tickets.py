"""Peak memory of `asapjax cpue` on a million simulated tickets.

Run `python benchmarks/tickets.py`. Each step has a fresh process, so its peak is its own. The
yardstick for time is `pandas.read_csv` on the same file, which checks nothing.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import asapjax
from asapjax.cpue.simulate import simulate_tickets, true_index

VESSELS, DELIVERIES = 3000, 32.0
LIMIT_MB = 2000


def write(path: Path) -> str:
    lines = simulate_tickets(vessels=VESSELS, deliveries=DELIVERIES)
    lines.to_csv(path, index=False)
    return f"{lines['ticket'].nunique():,} tickets on {len(lines):,} lines"


def read_with_pandas(path: Path) -> str:
    return f"{len(pd.read_csv(path)):,} lines"


def standardise(path: Path) -> str:
    table = asapjax.cpue(path, out=path.with_name("results"), min_years=3, min_deliveries=6).cpue
    error = np.abs(table["index"] / true_index(table["year"]) - 1).max()
    return f"index within {error:.1%} of the simulated trend"


def peak_megabytes() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measured(step: Callable[[Path], str], path: Path) -> tuple[str, float, float]:
    """What the step reports, its CPU seconds and the process's peak memory."""
    start = time.process_time()
    return step(path), time.process_time() - start, peak_megabytes()


def main() -> None:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for step in (write, read_with_pandas, standardise):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                results[step] = pool.submit(measured, step, Path(folder, "tickets.csv")).result()
    outcome, seconds, peak = results[standardise]
    print(f"{results[write][0]}, {VESSELS:,} vessels, one period: {outcome}")
    print(f"Peak memory {peak:,.0f} MB (limit {LIMIT_MB:,})")
    print(
        f"CPU time {seconds:.1f} s, {seconds / results[read_with_pandas][1]:.0f} x pandas.read_csv"
    )
    sys.exit(peak >= LIMIT_MB)


if __name__ == "__main__":
    main()
