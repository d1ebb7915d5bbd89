"""How closely asapjax agrees with SEDAR 73: ADMB's fits, and its published tables.

`python -m benchmarks.bam_agreement REFERENCE [FOLDER]` prints the comparisons. REFERENCE holds
`red_snapper/` and `published/`. FOLDER holds a saved `ensemble` and `project` of `snapper`.
"""

from __future__ import annotations

import csv
import dataclasses
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import asapjax
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.runs.results import Result, load
from asapjax.runs.run import Run, open_run
from asapjax.runs.screen import text_table
from benchmarks.asap_agreement import Difference

PEELS = {2018: 1, 2016: 3}
CENTRING_VARIANCE = 5e-5
"""What ADMB's penalty on a deviation vector's mean adds to the variance of each entry."""
SIGNIFICANT_DIGITS = 7
"""The published tables were made from output with this many, and pad it with zeros."""

MANAGEMENT = {
    **{"F30": "f30", "F40": "f40", "E_F30": "exploitation_f30", "B_F30": "biomass_f30"},
    **{"SSB_F30": "ssb_f30", "MSST": "ssb_limit", "L_F30": "landings_f30", "R_F30": "recruits_f30"},
    **{f"{percent}%F30": f"f_{percent}_percent" for percent in (85, 75, 65)},
    **{f"L_{percent}%F30": f"landings_{percent}_percent" for percent in (85, 75, 65)},
    **{"F_2017-2019/F30": "f_over_f30", "E_2017-2019/E_F30": "current_exploitation_status"},
    **{"SSB_2019/MSST": "ssb_over_msst", "SSB_2019/SSB_F30": "ssb_over_ssb_f30"},
}
BENCHMARKS = {
    **{name: name for name in ("f20", "f30", "f40", "fmsy", "ssb_f30", "ssb_msy", "r0")},
    **{name: name for name in ("f_current", "f_over_f30", "ssb_over_ssb_f30", "ssb_over_msst")},
    **{"msst": "ssb_limit", "b_f30_mt": "biomass_f30", "r_f30": "recruits_f30", "msy_klb": "msy"},
    **{"l_f30_klb": "landings_f30", "l_f30_knum": "landed_numbers_f30"},
    **{"d_f30_klb": "discards_f30", "d_f30_knum": "discarded_numbers_f30"},
    **{"e_f30_num": "exploitation_f30", "e_num_over_e_f30": "current_exploitation_status"},
}
PENALTIES = {
    **{"Nage.init": "initial_ages", "SRfit": "recruitment", "SRearly": "early_recruitment"},
    **{"SRend": "late_recruitment", "fullF": "high_f", "Ftune": "tuning_f", "priors": "priors"},
}
PARAMETERS = {
    **{"len_cv_val": "length_cv[population]", "len_cv_val_L": "length_cv[landings]"},
    **{"len_cv_val_20": "length_cv[size_limit]", "log_R0": "log_r0", "F_init": "initial_f"},
    **{"rec_sigma": "recruitment_sd", "log_dev_rec": "recruitment_deviation"},
}
LIMBS = {"A50": "a50", "slope": "slope", "A502": "falling_offset", "slope2": "falling_slope"}
TABLES = {
    30: "f30_mean",
    31: "f30_high",
    32: "rebuild_500_mean",
    33: "rebuild_500_high",
    34: "rebuild_675_mean",
    35: "rebuild_675_high",
}
FORECAST_COLUMNS = {  # the published column, and its multiple of ours
    "recruits": ("R.{}", 1e-3),
    "f": ("F.{}", 1.0),
    "ssb": ("S.{}(1e8)", 1.0),
    "landed_numbers": ("L.{}(n)", 1e-3),
    "landings": ("L.{}(w)", 1.0),
    "discarded_numbers": ("D.{}(n)", 1e-3),
    "discards": ("D.{}(w)", 1.0),
}
PUBLISHED = {"share culled": 0.08, "P(SSB < SSB at F30%)": 0.978, "P(F > F30%)": 0.998}
TWO_STEP_GAIN = 0.21


def snapper(reference: Path, last_year: int | None = None) -> Run:
    """The base run, or the run of a peel's own file."""
    return open_run("snapper", _stem(reference, last_year, "bam.dat"))


def bam_agreement(reference: Path) -> list[Difference]:
    """Every comparison that needs no ensemble."""
    run = snapper(reference)
    found = fit_agreement(reference, run.model, run.estimate())
    found += error_agreement(reference, run.model, run.estimate())
    found += management_agreement(reference, run.estimate())
    for year in PEELS:
        peel = snapper(reference, year)
        own = fit_agreement(reference, peel.model, peel.estimate(), year)
        found += [dataclasses.replace(each, quantity=f"{year}: {each.quantity}") for each in own]
    return found + retro_agreement(reference, run) + forecast_agreement(reference, run)


def fit_agreement(
    reference: Path, model: Model, estimate: Estimate, last_year: int | None = None
) -> list[Difference]:
    """A fit against ADMB's. Series and benchmarks are compared as ratios."""
    expected, quantities = _expected(reference, last_year), estimate.quantities
    count, printed = model.parameters.estimated.sum(), expected["benchmarks"] | expected["status"]
    benchmarks = [quantities[ours] / printed[theirs] for theirs, ours in BENCHMARKS.items()]
    return [
        Difference("converged", float(not estimate.converged), 0),
        Difference("parameters", abs(count - expected["n_parameters"]), 0),
        Difference("objective", abs(estimate.objective - expected["objective"]), 1e-3),
        Difference("components", component_difference(estimate.components, expected), 1e-3),
        *_series_agreement(quantities, expected),
        Difference("benchmarks", _largest(np.subtract(benchmarks, 1)), 1e-4),
    ]


def component_difference(components: dict[str, float], expected: dict[str, Any]) -> float:
    """ADMB's stored terms for the two surveys come before they are halved."""
    halved = {"U.sCT": 0.5, "U.sVD": 0.5}
    theirs = {
        PENALTIES.get(name) or _series_name(*name.split(".", 1)): value * halved.get(name, 1)
        for name, value in expected["likelihood"].items()
    }
    return _largest([components[name] - theirs[name] for name in {*components, *theirs}])


def error_agreement(reference: Path, model: Model, estimate: Estimate) -> list[Difference]:
    """Every standard error in `bam.std`."""
    theirs: dict[str, list[float]] = {}
    for line in _stem(reference, None, "bam.std").read_text(encoding="utf-8").splitlines()[1:]:
        _, name, _, error = line.split()
        theirs.setdefault(name, []).append(float(error))
    ratios: list[float] = []
    for name, errors in theirs.items():
        positions = model.parameters.find(_parameter_name(name))
        ours = estimate.uncertainty.standard_errors[positions[model.parameters.present[positions]]]
        ratios += list(np.sqrt(ours**2 + CENTRING_VARIANCE * ("_dev_" in name)) / errors)
    note = f"{len(ratios)} parameters; deviations with ADMB's centring variance added"
    return [Difference("standard errors", _largest(np.subtract(ratios, 1)), 0.01, note)]


def management_agreement(reference: Path, estimate: Estimate) -> list[Difference]:
    """The 18 published quantities, in units of the last digit printed."""
    found = []
    for row in _management_rows(reference):
        printed = float(row["estimate"])
        decimals = min(2, SIGNIFICANT_DIGITS - len(str(int(printed))))
        difference = abs(estimate.quantities[MANAGEMENT[row["quantity"]]] - printed)
        found.append(Difference(row["quantity"], float(difference * 10**decimals), 0.5))
    return found


def retro_agreement(reference: Path, run: Run) -> list[Difference]:
    """The peels of `retro` against ADMB's fits of the peeled files."""
    table, found = asapjax.retro(run, peels=max(PEELS.values()), workers=1).tables["retro"], []
    for year, peel in PEELS.items():
        rows, expected = table[table["peel"] == peel], _expected(reference, year)
        objective = _largest(rows["objective"] - expected["objective"])
        own = [Difference("objective", objective, 1e-3), *_series_agreement(rows, expected)]
        found += [dataclasses.replace(d, quantity=f"retro {year}: {d.quantity}") for d in own]
    return found


def forecast_agreement(reference: Path, run: Run) -> list[Difference]:
    """The deterministic columns of Tables 30-35 at their F, in units of the last digit printed."""
    multipliers = _expected(reference)["forecast"]["f_over_f30_by_table"]
    scenarios = {
        str(number): {"f": "f30", "f_multiplier": multipliers[str(number)]}
        | {"recruitment": "recent" if name.endswith("high") else "mean"}
        for number, name in TABLES.items()
    }
    settings = run.model.settings
    projection = settings["projection"] | {"scenarios": scenarios, "uncertainty": "none"}
    del projection["replicates"]
    model = type(run.model)(run.model.inputs, settings | {"projection": projection})
    table, found = asapjax.project(dataclasses.replace(run, model=model)).tables["project"], []
    for number in TABLES:
        ours, theirs = table[table["scenario"] == str(number)], _forecast_table(reference, number)
        digits = {}
        for name, (column, scale) in FORECAST_COLUMNS.items():
            unit = 0.01 if name == "f" else 1.0
            rounded = np.rint(ours[name].to_numpy() * scale / unit)
            digits[name] = _largest(rounded - np.rint(theirs[column.format("b")] / unit))
        found.append(Difference(f"Table {number}: SSB", digits.pop("ssb"), 2))
        found.append(Difference(f"Table {number}: other columns", _largest([*digits.values()]), 1))
    return found


def ensemble_agreement(reference: Path, ensemble: Result) -> list[Difference]:
    """Medians and SDs of the kept members, as relative differences from the published ones.

    The notes give both values. Two decimals were printed, so a small SD is known coarsely.
    """
    table, found = ensemble.tables["ensemble"], []
    for row in _management_rows(reference):
        values = table.loc[table["kept"], MANAGEMENT[row["quantity"]]]
        for statistic, ours, theirs, tolerance in (
            ("median", values.median(), float(row["mcbe_median"]), 0.15),
            ("SD", values.std(), float(row["mcbe_se"]), 0.35),
        ):
            name, note = f"{row['quantity']}: {statistic}", f"{ours:.4g} against {theirs:.4g}"
            found.append(Difference(name, abs(ours / theirs - 1), tolerance, note))
    return found


def beside_the_published(reference: Path, ensemble: Result, forecast: Result) -> pd.DataFrame:
    """Stochastic results that have no tolerance, since SEDAR 73's recipe is partly unknown."""
    chances = ensemble.summary["probabilities"]
    own = (ensemble.summary["share_culled"], chances["below_reference"], chances["overfishing"])
    rows = [(name, ours, PUBLISHED[name]) for name, ours in zip(PUBLISHED, own, strict=True)]
    multipliers = _expected(reference)["forecast"]["f_over_f30_by_table"]
    table, scenarios = forecast.tables["project"], forecast.summary["scenarios"]
    for number, name in TABLES.items():
        ours = table[table["scenario"] == name].set_index("year")
        theirs = _forecast_table(reference, number).set_index("Year")
        if name.startswith("rebuild"):
            rows.append((f"Table {number}: Frebuild", scenarios[name]["f"], theirs["F.b"].iloc[-1]))
            multiplier = scenarios[name]["f_multiplier"]
            rows.append((f"Table {number}: Frebuild / F30%", multiplier, multipliers[str(number)]))
        for year in (2023, 2044):
            label = f"Table {number}, {year}"
            for quantity, (column, scale) in FORECAST_COLUMNS.items():
                median = ours.loc[year, f"{quantity}_median"] * scale
                rows.append(
                    (f"{label}: {quantity}", median, theirs.loc[year, column.format("med")])
                )
            chance = ours.loc[year, "probability_rebuilt"]
            rows.append((f"{label}: P(rebuilt)", chance, theirs.loc[year, "pr.reb"]))
    for name in ("two_step_mean", "two_step_high"):
        rows.append((f"{name}: gain in landings", scenarios[name]["landings_gain"], TWO_STEP_GAIN))
    return pd.DataFrame(rows, columns=["quantity", "asapjax", "published"])


def _series_agreement(ours: Any, expected: dict[str, Any]) -> list[Difference]:
    return [
        Difference(name, _largest(np.asarray(ours[name]) / expected[theirs] - 1), 1e-4)
        for name, theirs in (("ssb", "ssb"), ("recruits", "recruits"), ("f", "f_apical"))
    ]


def _series_name(kind: str, source: str) -> str:
    """Our name for ADMB's, which is a kind such as "lenc" and a source such as "cHL.D"."""
    if kind in ("L", "D", "U"):
        return {"L": "catch_", "D": "discards_", "U": "index_"}[kind] + source.replace(".", "_")
    prefix = "discards" if source.endswith("D") else "index" if source[0] == "s" else "catch"
    return f"{prefix}_{source[:3]}_{'lengths' if kind == 'lenc' else 'ages'}"


def _parameter_name(name: str) -> str:
    if found := re.fullmatch(r"selpar_(\w+?)_(\w+)", name):
        return f"{LIMBS[found[1]]}[{found[2]}]"
    if found := re.fullmatch(r"log_dm_(\w+?)_(\w+)", name):
        return f"log_theta[{_series_name(*found.groups())}]"
    if found := re.fullmatch(r"log_(avg|dev)_F_(\w)_(\w+)", name):
        block = "log_mean_f" if found[1] == "avg" else "log_f_deviation"
        return f"{block}[{_series_name(found[2], found[3])}]"
    return PARAMETERS.get(name) or f"log_q[{name.removeprefix('log_q_cpue_')}]"


def _largest(differences: ArrayLike) -> float:
    return float(np.max(np.abs(np.asarray(differences, dtype=float))))


def _stem(reference: Path, last_year: int | None, name: str) -> Path:
    folder = reference / "red_snapper"
    return folder / name if last_year is None else folder / "peels" / f"endyr{last_year}-{name}"


def _expected(reference: Path, last_year: int | None = None) -> dict[str, Any]:
    return json.loads(_stem(reference, last_year, "expected.json").read_text(encoding="utf-8"))


def _management_rows(reference: Path) -> list[dict[str, str]]:
    text = (reference / "published" / "management_quantities.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _forecast_table(reference: Path, number: int) -> pd.DataFrame:
    return pd.read_csv(next((reference / "published").glob(f"table{number}_*.csv")))


def main(reference: str, folder: str | None = None) -> int:
    """With a folder, compare its saved results; without one, fit and compare."""
    if folder is None:
        found = bam_agreement(Path(reference))
    else:
        ensemble, forecast = load(folder, "ensemble"), load(folder, "project")
        found = ensemble_agreement(Path(reference), ensemble)
        beside = beside_the_published(Path(reference), ensemble, forecast)
        print(beside.to_string(index=False, float_format="{:.6g}".format), end="\n\n")
    rows = [
        (d.quantity, d.difference, d.tolerance, "ok" if d.passed else "MISS", d.note) for d in found
    ]
    print(text_table(["quantity", "difference", "tolerance", "", "note"], rows))
    return int(not all(each.passed for each in found))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
