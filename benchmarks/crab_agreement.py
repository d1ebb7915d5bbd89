"""How closely the crab model reproduces an independent implementation and the published results.

The reference folder holds `crab/attainable.json`, `crab/published/` and the unrounded
inputs in `crab/external/`.
"""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asapjax.crab.inputs import COMPOSITIONS, CrabInputs
from asapjax.crab.model import CrabModel
from asapjax.engine.estimate import Estimate
from asapjax.engine.fitting import evaluate, fit_model
from asapjax.engine.model import Model
from asapjax.formats.tables import Table
from asapjax.runs.run import open_run
from benchmarks.differences import Difference

RUNS = {"21.0": "crab", "23.0": "crab-23.0"}
_CURVES = ("ret1", "ret2", "winter_ret")
_NAMES = {
    "log_initial_numbers": ["log_N76"],
    "log_mean_recruits": ["log_R0"],
    "recruit_deviations": [f"rec_dev_{year}" for year in range(1976, 2023)],
    "initial_logits": [f"a{i}" for i in range(1, 8)],
    "recruit_logits": ["r1", "r2"],
    "log_moult_slope": ["log_molt_slope"],
    "log_moult_l50": ["log_molt_L50"],
    "growth_intercept": ["growth_b1"],
    "growth_slope": ["growth_b2"],
    "growth_sd": ["growth_sigma"],
    "log_winter_l50": ["log_winter_L50"],
    "winter_selectivity": [f"winter_sel{i}" for i in range(1, 4)],
    "log_retention_slope": [f"log_{curve}_slope" for curve in _CURVES],
    "log_retention_l50": [f"log_{curve}_L50" for curve in _CURVES],
    "log_cpue_q": [f"log_q{i}" for i in range(1, 4)],
    "cpue_extra_variance": ["cpue_extra_var"],
    "survey_q": ["q_NMFS", "q_ADFG", "q_NBS"],
}
"""The reference's name for each entry of a parameter block, where the two differ."""


def crab_agreement(reference: Path) -> list[Difference]:
    """Models 21.0 and 23.0, on the bundled and the unrounded inputs, against both references."""
    folder = Path(reference) / "crab"
    fits = json.loads((folder / "attainable.json").read_text(encoding="utf-8"))["fits"]
    found: list[Difference] = []
    for number, source in RUNS.items():
        bundled = open_run(source).model
        models = {
            "document": bundled,
            "document_renormalised": bundled.override({"compositions": {"rescale": True}}),
            "external": CrabModel(unrounded_inputs(bundled.inputs, folder), bundled.settings),
        }
        for data, model in models.items():
            estimate, case = fit_model(model), f"{number} {data}"
            found.append(Difference(f"{case}: converged", float(not estimate.converged), 0))
            found += _against_independent(
                f"{case}, independent", model, estimate, fits[data][number]
            )
            if data != "document_renormalised":
                found += _against_published(number, data, estimate, folder / "published")
    return found


def reference_vector(model: Model, named: Mapping[str, float]) -> np.ndarray:
    """The reference's parameters in the model's order. Those that it leaves out are fixed."""
    vector = model.parameters.start.copy()
    for block, part in model.parameters.slices.items():
        for i, name in zip(range(part.start, part.stop), _NAMES.get(block, [block]), strict=True):
            vector[i] = named[name] if model.parameters.estimated[i] else vector[i]
    return vector


def unrounded_inputs(inputs: CrabInputs, folder: Path) -> CrabInputs:
    """The bundled inputs with the values in `folder`/external laid over them."""
    tables = {
        name: replace(table, columns={key: each.copy() for key, each in table.columns.items()})
        for name, table in inputs.tables.items()
    }

    def external(name: str) -> list[dict[str, str]]:
        return _rows(folder / "external" / f"{name}.csv")

    for row in external("catch_differences"):
        table = tables[row["file"]]
        table[row["column"]][_find(table, row, "year")] = float(row["external_crab"])
    for row in external("trawl_survey"):
        table = tables["trawl_survey"]
        for column in ("abundance_thousand_crab", "cv"):
            table[column][_find(table, row, "year", "survey")] = float(row[column])
    tables["size_classes"]["weight_lb"][:] = [
        float(row["weight_lb"]) for row in external("weights")
    ]
    for row in external("comp_counts"):
        table = tables[f"comp_{row['series']}"]
        counts = [float(cell) for key, cell in row.items() if key.startswith(("new_", "old_"))]
        table["proportions"][_find(table, row, "year", "survey")] = counts
    tags, lower = tables["tag_recoveries"], tables["size_classes"]["lower_mm"].tolist()
    tags["proportions"][:] = 0
    for row in external("tag_counts"):
        release = _find(tags, row, "years_at_liberty", "release_class_mm")
        tags["proportions"][release, lower.index(float(row["recovery_class_mm"]))] = float(
            row["crab"]
        )
    for name in COMPOSITIONS:
        columns = tables[name].columns
        columns["sample"] = columns["proportions"].sum(axis=1)
        columns["proportions"] /= columns["sample"][:, None]
    return CrabInputs(tables)


def _against_independent(
    case: str, model: Model, estimate: Estimate, expected: dict[str, Any]
) -> Iterator[Difference]:
    there = evaluate(model, reference_vector(model, expected["parameters"]))
    total, results = expected["total_nll"], estimate.quantities
    yield _worst(case, "objective at its parameters", there.objective, total, 1e-5, False)
    components = there.components | {"tag": there.components["tags"]}
    names, values = zip(*expected["components"].items(), strict=True)
    yield _worst(
        case, "components there", [components[name] for name in names], values, 1e-5, False
    )
    yield _worst(case, "objective", estimate.objective, total, 0.02, False)
    yield _worst(case, "MMB 2024", results["terminal_ssb"], expected["mmb_2024"], 0.002)
    yield _worst(case, "OFL", results["ofl"], expected["ofl_total"], 0.002)
    errors = estimate.quantity_errors["ssb"]
    yield _worst(case, "MMB standard errors", errors, expected["mmb_sd_1976_2024"], 0.03)


def _against_published(
    number: str, data: str, estimate: Estimate, folder: Path
) -> Iterator[Difference]:
    """The tolerances are wider for the bundled inputs, which are rounded."""
    case, suffix = f"{number} {data}, published", number.replace(".", "_")
    results, is_exact = estimate.quantities, data == "external"
    total = float(_rows(folder / "likelihood.csv")[0][f"model_{suffix}"])
    yield _worst(case, "objective", estimate.objective, total, 0.3 if is_exact else 4, False)
    printed = {row["quantity"]: row[f"model_{suffix}"] for row in _rows(folder / "management.csv")}
    for title, name, key, rounded in (
        ("MMB 2024", "terminal_ssb", "mmb_2024", 0.04),
        ("B_MSY", "b_msy", "b_msy", 0.02),
        ("OFL", "ofl", "ofl_total", 0.04),
        ("ABC", "abc", "abc_total", 0.04),
    ):
        yield _worst(
            case, title, results[name], float(printed[key]), 0.005 if is_exact else rounded
        )
    rows = _rows(folder / "mmb.csv")
    mmb, sd = (
        [float(row[key]) for row in rows] for key in (f"mmb_{suffix}_million_lb", f"sd_{suffix}")
    )
    yield _worst(case, "MMB by year", results["ssb"], mmb, 0.02 if is_exact else 0.05)
    errors = estimate.quantity_errors["ssb"]
    yield _worst(case, "MMB standard errors", errors, sd, 0.03 if is_exact else 0.07)


def _worst(
    case: str, quantity: str, values: Any, expected: Any, tolerance: float, relative: bool = True
) -> Difference:
    """The largest difference; for a series, that of its worst year."""
    ours, theirs = np.ravel(values), np.ravel(expected)
    gaps = np.abs(ours - theirs) / (np.abs(theirs) if relative else 1)
    worst = np.argmax(gaps)
    note = f"{ours[worst]:.6g} against {theirs[worst]:.6g}"
    return Difference(f"{case}: {quantity}", float(gaps[worst]), tolerance, note)


def _rows(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def _find(table: Table, row: dict[str, str], *keys: str) -> int:
    """The one row of `table` that agrees with `row` in those `keys` that the table has."""
    wanted = {key: row[key] if key == "survey" else float(row[key]) for key in keys if key in table}
    same = [table[key] == value for key, value in wanted.items()]
    return int(np.flatnonzero(np.all(same, axis=0)).item())
