"""How well NUTS mixes on the bundled models, with its default settings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import asapjax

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
