"""How well NUTS mixes on the bundled models, with its default settings, and beside ADMB's."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import asapjax
from asapjax.analyses.mcmc.diagnostics import diagnose
from benchmarks.processes import CORES, Admb, Command

CHAINS = max(CORES, 2)
HEADER = [
    *("Model", "Terminal biomass R-hat", "Its effective draws", "Largest R-hat"),
    *("Fewest effective draws", "Divergences", "Verdict"),
]
MODELS = ("sardine-asap3", "crab")


def mixing(name: str, device: str = "cpu") -> list[Any]:
    result = asapjax.mcmc(name, device=device)
    terminal = result.quantities["terminal_ssb"]
    return [
        *(name, f"{terminal['r_hat']:.4f}", terminal["ess_bulk"]),
        *(f"{result.max_r_hat:.4f}", result.min_ess, result.divergences),
        "converged" if result.converged else f"NOT converged. {result.warnings[0]}",
    ]


def rows(device: str) -> Iterator[list[Any]]:
    return (mixing(name, device) for name in MODELS)


def our_seconds_a_draw(command: Command, data: Path, warmup: int, draws: int) -> float:
    """The whole command's seconds for each effective draw of its worst parameter."""
    lengths = ["--chains", str(CHAINS), "--warmup", str(warmup), "--draws", str(draws)]
    with tempfile.TemporaryDirectory() as folder:
        seconds = command.run_in(Path(folder), "mcmc", data, *lengths)[0]
        with np.load(Path(folder, "mcmc.npz")) as saved:
            return seconds / fewest_effective(saved["parameters"])


def admb_seconds_a_draw(admb: Admb, warmup: int, draws: int) -> float:
    """The same for ADMB's NUTS, with a chain on each core."""

    def chain(number: int) -> np.ndarray:
        lengths = ["-mcmc", str(warmup + draws), "-warmup", str(warmup)]
        with tempfile.TemporaryDirectory() as folder:
            admb.run_in(Path(folder), "-nuts", "-hbf", "1", "-mcseed", str(number + 1), *lengths)
            content = next(Path(folder).glob("*.psv")).read_bytes()
        size = int(np.frombuffer(content, np.int32, count=1)[0])
        return np.frombuffer(content, offset=4).reshape(warmup + draws, size)[warmup:]

    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        chains = np.stack(list(pool.map(chain, range(CHAINS))))
    return (time.perf_counter() - start) / fewest_effective(chains)


def fewest_effective(draws: np.ndarray) -> float:
    """The least bulk effective sample size among (chain, draw, parameter) values."""
    return float(np.nanmin([diagnose(each)["ess_bulk"] for each in np.moveaxis(draws, -1, 0)]))
