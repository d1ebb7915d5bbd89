"""Every model beside its reference results."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from asapjax.formats.errors import InputError
from asapjax.runs.run import open_run
from asapjax.runs.sources import bundled_folder
from benchmarks.asap_agreement import asap_agreement
from benchmarks.differences import Difference

SHIPPED = bundled_folder() / "tests" / "asap" / "sardine"
BUNDLED = {SHIPPED: "sardine", SHIPPED / "asap3" / "base": "sardine-asap3"}
"""The shipped cases whose input is a bundled stock's."""

COLUMNS = ("objective", "components", "ssb", "recruits", "f", "ssb_se")
CASE_HEADER = ["Case", "Parameters", "Gradient", *COLUMNS, "Checks met", "Notes"]
DIFFERENCE_HEADER = ["Quantity", "Difference", "Tolerance", "Met", "Note"]


def find_cases(folders: Sequence[Path]) -> list[Path]:
    """The folders, at any depth, that hold an `expected.json`."""
    return [path.parent for folder in folders for path in sorted(folder.rglob("expected.json"))]


def case_rows(cases: Sequence[Path], device: str, missed: list[str]) -> Iterator[list[Any]]:
    """The largest differences from ADMB in each ASAP case. Misses are added to `missed`."""
    for case in cases:
        source = case / "input.dat" if (case / "input.dat").is_file() else case / "sardine.dat"
        try:
            run = open_run(BUNDLED.get(case.resolve(), source))
        except InputError as error:
            missed.append(case.name)
            yield [case.name, *[None] * (len(COLUMNS) + 2), "refused", str(error.problems[0])]
            continue
        estimate = run.estimate(device)
        found = asap_agreement(case, run.model, estimate)
        sizes = {each.quantity: f"{each.difference:.0e}" for each in found}
        failed = [f"MISSED {each.quantity}" for each in found if not each.passed]
        missed += [case.name] * bool(failed)
        expected = json.loads((case / "expected.json").read_text(encoding="utf-8"))
        gain = expected["objective"] - estimate.objective
        notes = [f"{gain:.3f} below ADMB"] * (gain > 1e-3)
        notes += ["ADMB's Hessian failed"] * (not expected["hessian_ok"])
        yield [
            *(case.name, int(estimate.optimum.free.sum()), f"{estimate.optimum.max_gradient:.0e}"),
            *(sizes.get(name, "-") for name in COLUMNS),
            f"{len(found) - len(failed)} of {len(found)}",
            "; ".join(notes + failed),
        ]


def difference_rows(found: Sequence[Difference], missed: list[str]) -> Iterator[list[Any]]:
    for each in found:
        missed += [each.quantity] * (not each.passed)
        met = "yes" if each.passed else "NO"
        yield [each.quantity, f"{each.difference:.1e}", f"{each.tolerance:g}", met, each.note]
