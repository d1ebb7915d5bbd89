"""`project` on an AGEPRO case beside AGEPRO's results. Each difference is over its tolerance."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import asapjax
from asapjax.runs.results import Result, Summary
from benchmarks.differences import Difference

NAMES = {"jan1_biomass": "biomass", "catch": "removals"}
STATISTICS = {"mean": "mean", "median": "median", "p05": "lower", "p95": "upper"}


def agepro_inputs(folder: Path) -> list[Path]:
    return sorted(folder.glob("*/*.inp"))


def agepro_agreement(path: Path, seed: int = 0) -> list[Difference]:
    """`path` is an `.inp` with an `expected.json` beside it."""
    expected = json.loads(path.with_name("expected.json").read_text(encoding="utf-8"))
    expected, result = expected.get(path.stem, expected), asapjax.project(path, seed=seed)
    if "relative_tolerance" in expected:
        return list(_exact(result, expected))
    return [*_yearly(result, expected), *_searches(result, expected)]


def _over(name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: ArrayLike) -> Difference:
    gaps = np.abs(np.subtract(ours, theirs)) / np.maximum(tolerance, 1e-12)
    return Difference(name, float(gaps.max()), 1.0)


def _relative(name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> Difference:
    return _over(name, ours, theirs, tolerance * np.abs(theirs))


def _exact(result: Result, expected: Summary) -> Iterator[Difference]:
    tolerance = expected["relative_tolerance"]
    for name, theirs in expected.items():
        if (column := f"{NAMES.get(name, name)}_median") in result.project:
            yield _relative(name, result.project[column], theirs, tolerance)
    for name, theirs in expected["by_fleet"].items():
        column = f"{NAMES.get(name, name)}_mean"
        ours = result.project_fleets.pivot(index="fleet", columns="year", values=column)
        yield _relative(f"{name} by fleet", ours.to_numpy(), theirs, tolerance)


def _yearly(result: Result, expected: Summary) -> Iterator[Difference]:
    for name, theirs in expected.items():
        for statistic, suffix in STATISTICS.items():
            column = f"{NAMES.get(name, name)}_{suffix}"
            if column in result.project and statistic in theirs:
                pair = result.project[column], theirs[statistic]
                yield _over(f"{name} {statistic}", *pair, theirs[f"{statistic}_tolerance"])
    for name, theirs in (chances := expected.get("probability", {})).items():
        if (quantity := name.removesuffix("_above")) != name:
            ours = result.project[f"probability_{NAMES.get(quantity, quantity)}_above"]
            yield _over(f"P({quantity})", ours, theirs, chances[f"{name}_tolerance"])


def _searches(result: Result, expected: Summary) -> Iterator[Difference]:
    if theirs := expected.get("pstar"):
        ours = [each["catch"] for each in result.p_star]
        yield _relative("P* catch", ours, theirs["catch"], theirs["relative_tolerance"])
    if theirs := expected.get("rebuild"):
        yield _relative("Frebuild", result.f_rebuild, theirs["f"], theirs["relative_tolerance"])
    if theirs := expected.get("proxies"):
        ours = result.project[["ssb_median", "removals_median"]].tail(10).mean()
        pair = ours, [theirs["ssb_msy"], theirs["msy"]]
        yield _relative("SSBmsy and MSY", *pair, theirs["relative_tolerance"])
    if theirs := expected.get("advice"):
        ours = result.project.set_index("year").loc[theirs["years"], "removals_median"]
        yield _relative("ABC", ours, theirs["abc"], theirs["relative_tolerance"])
