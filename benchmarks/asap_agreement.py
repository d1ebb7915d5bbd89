"""How closely a fit agrees with ASAP's own results for the same input.

A case is a folder with `input.dat`, `expected.json`, `admb.par` and `admb.rep`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.stock import Stock, as_predictions, stock_of
from asapjax.asap.arrays.data import POINTS, Rule
from asapjax.asap.model import AsapModel
from asapjax.asap.quantities.reference_points import against_references
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.fitting import evaluate
from asapjax.formats.admb import read_parameter_file
from benchmarks.differences import Difference

TOLERANCE = 1e-3
ERROR_TOLERANCES = {"asap1": 0.01, "asap3": 0.02}
SEARCH_ENDS = {"fmsy": 3.0, "fmax": 10.0, "f01": 5.0, "f30": 5.0, "f40": 5.0}
"""Where ASAP's bisections stop, in directed F at the most selected age."""
BISECTION_STEP = 1e-5
LARGEST_EXPONENTIAL = np.exp(60)
"""ADMB flattens exp() beyond this. Only a stock-recruit scaler without information gets there."""
ASAP1_NAMES = {
    **{"Fmsy": "fmsy", "Fmax": "fmax", "F0.1": "f01", "F30%SPR": "f30", "F40%SPR": "f40"},
    **{"Foy": "foy", "Fcurrent": "fcurrent", "SSmsy": "ssb_msy", "MSY": "msy", "SSoy": "ssb_oy"},
    **{"OY": "oy", "SSmsy_ratio": "ssb_msy_ratio", "Fmsy_ratio": "fmsy_ratio"},
    **{"virgin": "unfished_ssb", "alpha": "stock.alpha", "beta": "stock.beta"},
    "steepness": "SRR_steepness",
}
NEED_FMSY = ("foy", "ssb_msy", "msy", "ssb_oy", "oy", "ssb_msy_ratio", "fmsy_ratio")


def asap_agreement(case: Path, model: AsapModel, estimate: Estimate) -> list[Difference]:
    """Every comparison for one case.

    Where the fit is lower than ADMB's, or ADMB's Hessian failed, the fit must be no higher, and
    the results are compared at ADMB's parameters.
    """
    expected = json.loads((case / "expected.json").read_text(encoding="utf-8"))
    excess = estimate.objective - expected["objective"]
    found = [
        Difference("converged", float(not estimate.converged), 0),
        Difference("parameters", abs(estimate.optimum.free.sum() - expected["n_parameters"]), 0),
    ]
    errors = estimate.quantity_errors["ssb"]
    if expected["hessian_ok"] and not excess < -TOLERANCE:
        gap = relative(errors, expected["ssb_se"])
        found.append(Difference("ssb_se", gap, ERROR_TOLERANCES[model.name]))
        return found + results_agreement(case, model, estimate)
    found += [
        Difference("objective above ADMB's", excess, TOLERANCE, f"{excess:+.4g}"),
        Difference("years without ssb_se", float(np.sum(~(errors > 0))), 0),
    ]
    if not expected["hessian_ok"]:
        named = estimate.uncertainty.unidentified | estimate.uncertainty.on_bound
        names = ", ".join(np.array(model.parameters.names)[named][:6])
        found.append(Difference("no parameter named", float(not named.any()), 0, names))
    at_admb = evaluate(model, read_parameter_file(case / "admb.par", model.parameters))
    return found + results_agreement(case, model, at_admb, "at ADMB's parameters")


def results_agreement(
    case: Path, model: AsapModel, results: Evaluation, note: str = ""
) -> list[Difference]:
    """The comparisons that need no Hessian."""
    expected = json.loads((case / "expected.json").read_text(encoding="utf-8"))
    report = (case / "admb.rep").read_text(encoding="utf-8", errors="replace")
    values, components = results.quantities, expected["components"]
    gaps = {
        "objective": abs(results.objective - expected["objective"]),
        "components": np.max([abs(results.components[k] - v) for k, v in components.items()]),
        "ssb": relative(values["ssb"], expected["ssb"]),
        "recruits": relative(values["recruits"], expected["recruits"]),
    }
    if model.name == "asap1":
        gaps["f_at_age"] = relative(values["f_at_age"], report_table(report, "Total F"))
    else:
        gaps["f"] = relative(values["f"], expected["f_report"])
    found = [Difference(name, float(gap), TOLERANCE, note) for name, gap in gaps.items()]
    results, fault = _without_background_discards(model, results)
    advice = [
        *_reference_points(model, results, expected["reference_points"]),
        *_projections(model, results, report),
    ]
    return found + [replace(each, note=each.note or fault) for each in advice]


def _without_background_discards(model: AsapModel, results: Evaluation) -> tuple[Evaluation, str]:
    """The advice as ASAP gives it: without the dead discards of fleets that are not directed."""
    data, stock = model.data, stock_of(results.predictions)
    assert stock is not None
    left_out = (1 - data.fleets.directed) @ (data.terminal @ results.predictions["discard_f"])
    if not left_out.any():
        return results, ""
    stock = stock._replace(background_f=stock.background_f - left_out)
    current = np.max(results.predictions["stock.f_current"] * stock.landed_selectivity + left_out)
    values = results.quantities
    advice = jax.jit(against_references)(data, stock, current, values["ssb"], values["f"])
    changed = replace(
        results,
        quantities=values | jax.device_get(advice),
        predictions=results.predictions | as_predictions(stock),
    )
    return changed, "without the discards of fleets that are not directed"


def _reference_points(
    model: AsapModel, results: Evaluation, expected: dict[str, float]
) -> Iterator[Difference]:
    """ASAP's misreports are reproduced from the multipliers, so that those are still checked."""
    known = results.values | results.predictions | results.quantities
    multipliers = dict(zip(POINTS, known["reference_multiplier"], strict=True))
    stock = stock_of(results.predictions)
    assert stock is not None
    for label, theirs in expected.items():
        name = ASAP1_NAMES.get(label, label)
        if name in NEED_FMSY and not multipliers["fmsy"] < SEARCH_ENDS["fmsy"]:
            continue
        if name in ("ssb_msy", "msy") and known["unfished_ssb"] > LARGEST_EXPONENTIAL:
            continue
        ours, note = known[name], ""
        if name in SEARCH_ENDS and not multipliers[name] < SEARCH_ENDS[name]:
            ends = (_as_asap_reports(model, stock, f) for f in (0.0, SEARCH_ENDS[name]))
            ours = min(ends, key=lambda end: abs(end - theirs))
            note = "ASAP gives the end of its search"
        elif name in SEARCH_ENDS and model.name == "asap3" and model.data.own.weighting[0] == 0:
            ours, note = _as_asap_reports(model, stock, multipliers[name]), "in ASAP's weighting"
        slack = (
            BISECTION_STEP
            if name in POINTS
            else 1e-9 * known["terminal_ssb"] * (name == "stock.beta")
        )
        yield Difference(name, relative(ours, theirs, slack), TOLERANCE, note)


def _as_asap_reports(model: AsapModel, stock: Stock, multiplier: float) -> float:
    if model.name == "asap1":
        return multiplier
    f = multiplier * (stock.landed_selectivity + stock.discard_selectivity) + stock.background_f
    survival = np.exp(-stock.natural_mortality - f)
    numbers = np.append(1.0, survival[:-1])
    numbers[-1] /= 1 - survival[-1]
    weights = model.data.own.weighting @ [np.ones_like(f), numbers, numbers * stock.stock_weight]
    return float(np.average(f, weights=weights * model.data.own.report_ages))


def _projections(model: AsapModel, results: Evaluation, report: str) -> Iterator[Difference]:
    """Each may be out by what ASAP's last bisection step is worth."""
    if model.data.outlook is None:
        return
    values, table = results.quantities, report_table(report, "Year, Total Yield")
    catch_slack = BISECTION_STEP * np.nan_to_num(values["projected_biomass"])
    columns = {
        "f": (report_table(report, "Projected Directed FAA").max(axis=1), BISECTION_STEP),
        "yield": (table[:, 1], catch_slack),
        "discards": (table[:, 2], catch_slack),
        "ssb": (table[:, -3], 0.0),
    }
    needs_fmsy = np.isin(model.data.outlook.rule, (Rule.FMSY, Rule.MSY, Rule.OY))
    has_fmsy = values["reference_multiplier"][POINTS.index("fmsy")] < SEARCH_ENDS["fmsy"]
    comparable = has_fmsy | (np.cumsum(needs_fmsy) == 0)
    note = "" if comparable.all() else "until ASAP uses the end of its search for Fmsy"
    for name, (theirs, slack) in columns.items():
        gap = relative(np.where(comparable, values[f"projected_{name}"], theirs), theirs, slack)
        yield Difference(f"projected_{name}", gap, TOLERANCE, note)


def relative(ours: ArrayLike, theirs: ArrayLike, slack: ArrayLike = 0.0) -> float:
    """The largest relative difference. One within `slack` of a tiny value counts as agreement."""
    size = np.maximum(np.abs(theirs), np.maximum(np.divide(slack, TOLERANCE), 1e-100))
    return float(np.max(np.abs(np.subtract(ours, theirs)) / size))


def report_table(report: str, heading: str) -> np.ndarray:
    """The rows of numbers under the line of a `.rep` file that starts with `heading`."""
    match = re.search(rf"^{heading}.*\n((?: *-?\d[-+.\de \t]*\n)+)", report, re.MULTILINE)
    if match is None:
        raise ValueError(f"the report has no table under '{heading}'")
    return np.loadtxt(match[1].splitlines(), ndmin=2)
