"""ASAP 3's `.rdat` file, with its names in its order: ASAPplots reads some parts by position."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from asapjax.asap.outputs import asap3_rdat_inputs as inputs
from asapjax.asap.outputs.asap3_rdat_inputs import Items, by_age, by_year, per_source
from asapjax.asap.outputs.diagnostics import NO_ERROR, Diagnostics, filled, log_sd, yearly_curve
from asapjax.asap.outputs.results import FAILED, Asap3Results
from asapjax.formats.rdat import Frame, Matrix, rdat_text

COMPONENTS = {
    "catch_total": "catch.total",
    "discard_total": "discard.total",
    "index_fit": "index.fit.total",
    "catch_age_comp": "catch.age.comp",
    "discard_age_comp": "discards.age.comp",
    "index_age_comp": "index.age.comp",
    "fleet_selectivity": "sel.param.total",
    "index_selectivity": "index.sel.param.total",
    "q_year1": "q.year1",
    "q_devs": "q.devs",
    "fmult_year1": "Fmult.year1.total",
    "fmult_devs": "Fmult.devs.total",
    "n_year1": "N.year1",
    "recruit_devs": "Recruit.devs",
    "steepness": "SR.steepness",
    "sr_scaler": "SR.scaler",
    "fmult_max_penalty": "Fmult.Max.penalty",
    "f_penalty": "F.penalty",
}
# Each component's source, and the name of a source's share.
SHARES = {
    "catch_total": ("fleet", "catch.{}"),
    "discard_total": ("fleet", "discard.{}"),
    "fmult_year1": ("fleet", "Fmult.year1.{}"),
    "fmult_devs": ("fleet", "Fmult.devs.{}"),
    "index_fit": ("ind", "index.fit.{}"),
    "q_year1": ("ind", "q.year1.{}"),
    "q_devs": ("ind", "q.devs.{}"),
}
ERRORS = {
    "catch_total": "catch.tot",
    "discard_total": "discard.tot",
    "index_fit": "ind.total",
    "n_year1": "N.year1",
    "fmult_year1": "Fmult.year1",
    "fmult_devs": "Fmult.devs.total",
    "recruit_devs": "recruit.devs",
    "fleet_selectivity": "fleet.sel.params",
    "index_selectivity": "index.sel.params",
    "q_year1": "q.year1",
    "q_devs": "q.devs",
    "steepness": "SR.steepness",
    "sr_scaler": "SR.scaler",
}


def asap3_rdat(results: Asap3Results, diagnostics: Diagnostics, time: datetime) -> str:
    """The file's text. A fit that failed has the added item `info$warning`."""
    estimate, mortality = results.estimate, results["natural_mortality_at_age"]
    info = {"date": time.strftime("%A, %d %b %Y at %H:%M:%S"), "program": "ASAP3"}
    likelihood = {f"lk.{label}": estimate.components[name] for name, label in COMPONENTS.items()}
    multipliers = (results.age_fits[kind].francis for kind in ("catch", "discards", "index"))
    names = (f"Neff.stage2.mult.{kind}" for kind in ("catch", "discard", "index"))
    contents = {
        "info": info | ({} if estimate.converged else {"warning": FAILED}),
        "parms": inputs.dimensions(results),
        "options": inputs.fields(results, inputs.OPTIONS),
        "like": {"lk.total": estimate.objective} | likelihood,
        "like.additional": _shares(results, diagnostics),
        **inputs.settings(results),
        "N.age": by_age(results, results["numbers_at_age"]),
        "Z.age": by_age(results, results["f_at_age"] + mortality),
        "F.age": by_age(results, results["f_at_age"]),
        **_catches(results, diagnostics),
        **_fleets(results),
        **_stock(results, diagnostics),
        **_indices(results, diagnostics),
        **_first_numbers(results, diagnostics),
        **_errors(results, diagnostics),
        "Neff.stage2.mult": dict(zip(names, multipliers, strict=True)),
    }
    comments = ["Written by asapjax in the layout of ASAP 3. Load it in R with dget()."]
    return rdat_text(contents, comments if estimate.converged else [*comments, FAILED])


def _shares(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    items: Items = {
        "nfleets": results.record.n_fleets,
        "nindices": len(results.indices),
        "nselparms": len(diagnostics.residuals["fleet_selectivity"]),
        "nindexselparms": len(diagnostics.residuals["index_selectivity"]),
    }
    for component, (source, name) in SHARES.items():
        values = diagnostics.terms[component].values
        items |= per_source(source, {f"lk.{name}": values}) if len(values) > 1 else {}
    for component, name in (("fleet_selectivity", "sel"), ("index_selectivity", "indexsel")):
        numbers, _, values = diagnostics.terms[component]
        items |= {f"lk.{name}.param.{k:02}": each for k, each in zip(numbers, values, strict=True)}
    return items


def _catches(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    items: Items = {}
    compositions = {}
    for kind, name in (("catch", "catch"), ("discards", "discard")):
        fit = results.age_fits[kind]
        items[f"{name}.obs"] = by_year(results, results.observed(kind))
        items[f"{name}.pred"] = by_year(results, results[f"predicted_{kind}"])
        items[f"{name}.std.resid"] = by_year(results, diagnostics.residuals[f"{name}_total"])
        for ending, values in (("ob", fit.observed), ("pr", fit.predicted)):
            pairs = zip(values, fit.ages, strict=True)
            compositions[f"{name}.{{}}.{ending}"] = [by_age(results, *pair) for pair in pairs]
    return items | {"catch.comp.mats": per_source("fleet", compositions)}


def _fleets(results: Asap3Results) -> Items:
    record = results.record

    def matrices(parts: dict[str, np.ndarray]) -> Items:
        listed = {name: [by_age(results, each) for each in part] for name, part in parts.items()}
        return per_source("fleet", listed)

    items = {
        "fleet.sel.blocks": by_year(results, record.selectivity_block),
        "fleet.sel.start.age": record.fleet_first_age,
        "fleet.sel.end.age": record.fleet_last_age,
        "fleet.sel.option": record.selectivity_form,
        "fleet.sel.mats": matrices({"sel.m.{}": results["selectivity"]}),
        "fleet.Fmult": by_year(results, results["f_multiplier"]),
        "fleet.FAA": matrices(
            {"FAA.directed.{}": results["landed_f"], "FAA.discarded.{}": results["discard_f"]}
        ),
        "fleet.prop.release": matrices({"prop.release.{}": record.release_proportion}),
    }
    for kind, name in (("catch", "catch"), ("discards", "discard")):
        items |= _sample_sizes(results, kind, f"fleet.{name}")
    return items


def _sample_sizes(results: Asap3Results, kind: str, prefix: str) -> Items:
    fit = results.age_fits[kind]
    return {
        f"{prefix}.Neff.init": by_year(results, fit.sample_size),
        f"{prefix}.Neff.est": by_year(results, fit.sampled_effective_size),
    }


def _stock(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    years, q, curve = results.years, results.catchability, yearly_curve(results)
    walks = diagnostics.estimated["log_q_devs"].any()
    points = {"Fmax": "fmax", "F01": "f01", "F30": "f30", "F40": "f40", "Fcurrent": "terminal_f"}
    recruitment = {
        "year": years,
        "recruits": results["recruits"],
        "R.no.devs": results["expected_recruits"],
        "logR.dev": results["recruitment_deviations"],
        "SR.std.resid": diagnostics.residuals["recruit_devs"],
    }
    walk, level = per_source("ind", {"q.{}": q}), [each[0] for each in q]
    return {
        **({"q.random.walk": walk} if walks else {"q.indices": level}),
        "F.report": results["f"],
        "tot.jan1.B": results["biomass"],
        "SSB": results["ssb"],
        "exploitable.B": results["exploitable_biomass"],
        "Fref": {label: results[name] for label, name in points.items()},
        "SR.parms": {
            "SR.alpha": results["stock.alpha"],
            "SR.beta": results["stock.beta"],
            "SR.SPR0": curve["s.per.r.vec"][-1],
            "SR.S0": results["unfished_ssb"],
            "SR.R0": results["unfished_recruits"],
            "SR.steepness": results["SR_steepness"],
        },
        "SR.resids": Frame(recruitment, years),
        "SR.annual.parms": Frame({"year": years} | curve, years),
    }


def _indices(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    structure, record, fit = results.structure, results.record, results.age_fits["index"]
    cv, selectivity = (
        record.index_cv[structure.indices],
        results["index_selectivity"][results.live, 0],
    )
    items = {
        "index.sel": Matrix(selectivity, range(1, len(selectivity) + 1), results.ages),
        "index.nobs": [len(each) for each in results.index_years],
    }
    for name, by_row in {
        "year.counter": structure.row_years + 1,
        "year": structure.index_rows.years,
        "cv": filled(cv),
        "sigma": log_sd(cv),
        "obs": structure.totals["index"].observed,
        "pred": results["predicted_index"],
    }.items():
        items[f"index.{name}"] = per_source("ind", {"{}": results.at_observations(by_row)})
    items["index.std.resid"] = per_source("ind", {"{}": diagnostics.index_residuals["index_fit"]})
    if not (record.index_has_ages[results.indices] == 1).any():
        return items
    observed = [by_age(results, each) for each in fit.observed]
    predicted = [by_age(results, each) for each in fit.predicted]
    items["index.comp.mats"] = per_source("ind", {"{}.ob": observed, "{}.pr": predicted})
    return items | _sample_sizes(results, "index", "index")


def _first_numbers(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    deviations = {
        "N.year1.obs": results["numbers_at_age"][0],
        "N.year1.pred": results["expected_first_numbers"],
        "N.year1.std.resid": diagnostics.residuals["n_year1"],
    }
    return {"deviations.N.year1": deviations} if results.record.first_numbers_lambda > 0 else {}


def _errors(results: Asap3Results, diagnostics: Diagnostics) -> Items:
    """Unlike the report, this file has no discard residuals for a fleet without discards."""
    discards = results.observed("discards").sum(axis=1) > 0
    pairs = zip(diagnostics.errors["discard_total"], [*discards, discards.any()], strict=True)
    errors = diagnostics.errors | {"discard_total": [e if has else NO_ERROR for e, has in pairs]}
    named: Items = {}
    for component, total in ERRORS.items():
        *parts, overall = errors[component]
        if len(parts) > 1:
            source, name = SHARES[component]
            named |= per_source(source, {name.removeprefix("index.fit."): parts})
        named[total] = overall
    return {
        "RMSE.n": {f"rmse.n.{name}": each.residuals for name, each in named.items()},
        "RMSE": {f"rmse.{name}": each.size for name, each in named.items()},
    }
