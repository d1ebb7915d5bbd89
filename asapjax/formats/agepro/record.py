"""What an AGEPRO input says. Weights are in kg, biomass in tonnes and numbers in fish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.engine.findings import Finding

WEIGHTS = ("STOCK_WEIGHT", "SSB_WEIGHT", "MEAN_WEIGHT", "CATCH_WEIGHT", "DISC_WEIGHT")
"""Each may reuse an earlier one's draws, with a source of -1 for the first, and so on."""

AT_AGE = (*WEIGHTS, "NATMORT", "MATURITY", "FISHERY", "DISCARD")
BY_FLEET = ("CATCH_WEIGHT", "DISC_WEIGHT", "FISHERY", "DISCARD")
BIOMASSES = ("ssb", "biomass", "mean_biomass")
"""In the order of `[REFPOINT]`, and of the kinds of rebuilding target."""


class Drawn(NamedTuple):
    """`means` (fleet, year, age), with one year unless `by_year`, and `cvs` (fleet, age).

    A section that is not by fleet has one fleet.
    """

    means: np.ndarray
    cvs: np.ndarray
    by_year: bool = False


class Listed(NamedTuple):
    """(row, fleet, age) values from a file: a row for each replicate, or each of its years."""

    rows: np.ndarray
    by_year: bool


class RecruitModel(NamedTuple):
    """AGEPRO's number for a model, and the values on each of its lines."""

    number: int
    lines: tuple[np.ndarray, ...]


class Recruit(NamedTuple):
    """Recruits are times `unit`, from SSB over `ssb_unit`. `chances` is (year, model)."""

    unit: float
    ssb_unit: float
    chances: np.ndarray
    models: tuple[RecruitModel, ...]


class Rebuild(NamedTuple):
    """`kind` is one of BIOMASSES, and `chance` a fraction."""

    year: int
    target: float
    kind: str
    chance: float


class PStar(NamedTuple):
    chances: np.ndarray
    overfishing_f: float
    year: int


@dataclass(frozen=True, eq=False)
class AgeproInput:
    """An `.inp` with the files that it names.

    Attributes:
        simulations: Replicates for each row of `numbers`.
        numbers: (row, age) as the first year starts, in units of `numbers_unit`.
        at_age: By section. A name stands for the section whose draws are reused.
        spawning: (2, year) the parts of F, and of M, that come before spawning.
        harvest_kinds: (year,) 0 for F, 1 for landings and 2 for landings with discards.
        harvest: (fleet, year).
        adjustment: (age,) multiplies the starting numbers.
        thresholds: Of BIOMASSES and then of F; 0 is none.
        percentile: One more to report, in percent.
        keeps_numbers: Whether the `.xx1` file is wanted.
        files: Those that were read besides the `.inp`.
    """

    title: str
    years: range
    ages: range
    simulations: int
    seed: int
    numbers: np.ndarray
    numbers_unit: float
    at_age: Mapping[str, Drawn | Listed | str]
    spawning: np.ndarray
    recruit: Recruit
    harvest_kinds: np.ndarray
    harvest: np.ndarray
    adjustment: np.ndarray | None = None
    thresholds: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    rebuild: Rebuild | None = None
    p_star: PStar | None = None
    largest_weight: float = 10.0
    largest_mortality: float = 1.0
    percentile: float | None = None
    keeps_numbers: bool = False
    files: tuple[Path, ...] = ()
    findings: tuple[Finding, ...] = ()

    def bound(self, section: str) -> float:
        """The largest value that a section's draws may take."""
        if section in WEIGHTS:
            return self.largest_weight
        return self.largest_mortality if section == "NATMORT" else 1.0
