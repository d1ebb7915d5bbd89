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
from asapjax.runs.run import open_run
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
    """The same for ADMB's fit and NUTS, with a chain on each core."""
    table = open_run(admb.data).model.parameters
    bounds = table.lower[table.estimated], table.upper[table.estimated]
    lengths = ["-mcmc", str(warmup + draws), "-warmup", str(warmup), "-mcpin", "start"]
    no_fit = ["-nohess", "-maxfn", "0", "-phase", "1000"]

    def chain(number: int) -> np.ndarray:
        with tempfile.TemporaryDirectory() as name:
            admb.run_in(folder := Path(name))
            _write_metric_and_start(folder, *bounds)
            admb.run_in(folder, *no_fit, "-nuts", "-mcseed", str(number + 1), *lengths)
            saved = np.fromfile(next(folder.glob("*.psv")), offset=4)
        return saved.reshape(warmup + draws, -1)[warmup:]

    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        chains = np.stack(list(pool.map(chain, range(CHAINS))))
    return (time.perf_counter() - start) / fewest_effective(chains)


def _write_metric_and_start(folder: Path, lower: np.ndarray, upper: np.ndarray) -> None:
    """Let ADMB sample with its own Hessian as the metric, even with parameters on their bounds.

    Its NUTS needs a logit scale, on which its fit then fails. So the usual fit's Hessian is moved
    to that scale, and given the curvature of the Jacobian. Those on a bound start just inside.
    """
    size, width = len(lower), upper - lower
    layout = [("size", "i4"), ("matrix", "f8", (size, size)), ("flag", "i4"), ("scale", "f8", size)]
    [saved] = np.fromfile(folder / "admodel.hes", [*layout, ("mark", "i4"), ("fit", "f8", size)])
    share = (saved["fit"] - lower) / width
    is_inside = np.minimum(share, 1 - share) > 1e-3
    share = np.where(is_inside, share, share.clip(0.02, 0.98))
    scale = width * share * (1 - share)
    stretch = np.divide(scale, saved["scale"], out=np.zeros(size), where=is_inside)
    hessian = (saved["matrix"] + saved["matrix"].T) / 2 * np.outer(stretch, stretch)
    covariance = np.linalg.inv(hessian + np.eye(size) / 2)
    np.array((size, covariance, 1, scale), layout).tofile(folder / "admodel.cov")
    np.savetxt(folder / "start", lower + share * width)


def fewest_effective(draws: np.ndarray) -> float:
    """The least bulk effective sample size among (chain, draw, parameter) values."""
    return float(np.nanmin([diagnose(each)["ess_bulk"] for each in np.moveaxis(draws, -1, 0)]))
