"""The parts of ASAP 3's `.rdat` that restate the input, and its way of naming things."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from asapjax.asap.arrays.structure import Selection
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.inputs.record import entries
from asapjax.asap.outputs.diagnostics import filled
from asapjax.asap.outputs.results import Asap3Results
from asapjax.formats.rdat import Matrix

Items = dict[str, Any]

OPTIONS = {
    "isfecund": "fecundity_option",
    "frac.yr.spawn": "spawning_fraction",
    "do.projections": "do_projections",
    "ignore.guesses": "ignore_guesses",
    "Freport.agemin": "f_report_first_age",
    "Freport.agemax": "f_report_last_age",
    "Freport.wtopt": "f_report_weighting",
    "use.likelihood.constants": "likelihood_constants",
    "Fmult.max.value": "maximum_f",
    "N.year1.flag": "first_numbers_option",
    "do.mcmc": "do_mcmc",
}
GUESSES = {
    "SR.inits": {
        "is.SR.scaler.R": "scaler_is_recruits",
        "SR.scaler.init": "scaler",
        "SR_steepness.init": "steepness",
    },
    "NAA.year1.init": "first_numbers",
    "Fmult.year1.init": "first_f",
    "q.year1.init": "catchability",
    "release.mort": "release_mortality",
}
CONTROLS = {
    "phases": {
        "phase.Fmult.year1": "first_f_phase",
        "phase.Fmult.devs": "f_deviation_phase",
        "phase.recruit.devs": "recruitment_phase",
        "phase.N.year1.devs": "first_numbers_phase",
        "phase.q.year1": "catchability_phase",
        "phase.q.devs": "catchability_deviation_phase",
        "phase.SR.scaler": "scaler_phase",
        "phase.steepness": "steepness_phase",
    },
    "singles": {
        "lambda.N.year1.devs": "first_numbers_lambda",
        "N.year1.cv": "first_numbers_cv",
        "lambda.recruit.devs": "recruitment_lambda",
        "lambda.steepness": "steepness_lambda",
        "steepness.cv": "steepness_cv",
        "lambda.SR.scaler": "scaler_lambda",
        "SR.scaler.cv": "scaler_cv",
    },
    "mcmc": {
        "mcmc.nyear.opt": "mcmc_year_option",
        "mcmc.n.boot": "mcmc_draws",
        "mcmc.n.thin": "mcmc_thinning",
        "mcmc.seed": "mcmc_seed",
        "fillR.opt": "recruit_fill_option",
        "Ravg.start": "recruit_mean_first_year",
        "Ravg.end": "recruit_mean_last_year",
    },
    "recruit.cv": "recruitment_cv",
    "lambda.ind": "index_lambda",
    "lambda.catch.tot": "catch_lambda",
    "catch.tot.cv": "catch_cv",
    "lambda.Discard.tot": "discard_lambda",
    "discard.tot.cv": "discard_cv",
    "lambda.Fmult.year1": "first_f_lambda",
    "Fmult.year1.cv": "first_f_cv",
    "lambda.Fmult.devs": "f_deviation_lambda",
    "Fmult.devs.cv": "f_deviation_cv",
    "lambda.q.year1": "catchability_lambda",
    "q.year1.cv": "catchability_cv",
    "lambda.q.devs": "catchability_deviation_lambda",
    "q.devs.cv": "catchability_deviation_cv",
    "directed.fleet": "directed",
}
INDEX_CONTROLS = {
    "index.units.aggregate": "index_units",
    "index.units.proportions": "index_composition_units",
    "index.WAA.point": "index_weight_matrix",
    "index.month": "index_month",
    "index.sel.start.age": "index_first_age",
    "index.sel.end.age": "index_last_age",
    "index.sel.choice": "index_fleet",
    "index.age.comp.flag": "index_has_ages",
}
STOCK_WEIGHTS = {
    "WAA.catch.all": "total_catch_weight_matrix",
    "WAA.discard.all": "total_discard_weight_matrix",
    "WAA.ssb": "spawning_weight_matrix",
    "WAA.jan1": "january_weight_matrix",
}
PHASES = (
    *("log_Fmult_year1", "log_Fmult_devs", "log_recruit_devs", "log_N_year1_devs"),
    *("log_q_year1", "log_q_devs", "log_SR_scaler", "SR_steepness"),
)
"""The parameters that CONTROLS' phases belong to."""


def by_age(results: Asap3Results, values: np.ndarray, ages: Selection = ...) -> Matrix:
    """A (year, age) array, or the columns of it that `ages` picks."""
    return Matrix(values[: len(results.years), ages], results.years, results.ages[ages])


def by_year(results: Asap3Results, values: np.ndarray) -> Matrix:
    """A (fleet or index, year) array."""
    return Matrix(results.cut(values), range(1, len(values) + 1), results.years)


def per_source(source: str, parts: Mapping[str, Iterable[Any]]) -> Items:
    """Items for each "fleet" or "ind" in turn; `{}` in a name becomes fleet1 or ind01."""
    digits = 2 if source == "ind" else 1
    return {
        name.format(f"{source}{position:0{digits}}"): value
        for position, values in enumerate(zip(*parts.values(), strict=True), start=1)
        for name, value in zip(parts, values, strict=True)
    }


def fields(results: Asap3Results, names: Mapping[str, str | Collection[str]]) -> Items:
    """Fields of the record under ASAP's names: the fitted years and indices, with CVs as used."""
    return {
        key: fields(results, name) if isinstance(name, dict) else _field(results, str(name))
        for key, name in names.items()
    }


def _field(results: Asap3Results, name: str) -> np.ndarray | Matrix:
    value = getattr(results.record, name)
    value = filled(value) if name.endswith("_cv") else value
    axes = entries(type(results.record))[name].axes
    if axes == ("fleet", "year"):
        return Matrix(results.cut(value).T, results.years, range(1, len(value) + 1))
    if axes == ("year",):
        return value[: len(results.years)]
    return value[results.indices] if axes == ("index",) else value


def dimensions(results: Asap3Results) -> Items:
    record, years = results.record, results.years
    return {
        "styr": years[0],
        "endyr": years[-1],
        "nyears": len(years),
        "nages": record.n_ages,
        "nfleets": record.n_fleets,
        "nselblocks": record.sizes["block"],
        "navailindices": record.n_indices,
        "nindices": len(results.indices),
    }


def settings(results: Asap3Results) -> Items:
    """Everything from `initial.guesses` to `fecundity`."""
    record, biology = results.record, results.data.biology
    used = np.isin(np.arange(record.n_indices), results.indices)
    fleets = np.column_stack([record.catch_weight_matrix, record.discard_weight_matrix])
    pointers = [*fleets.flat, *fields(results, STOCK_WEIGHTS).values()]
    controls: Items = fields(results, CONTROLS) | {"WAA.point.bio": pointers}
    controls["phases"] = _phases_as_fitted(results, controls["phases"])
    return {
        "initial.guesses": fields(results, GUESSES) | {"index.use.flag": used},
        "control.parms": controls | fields(results, INDEX_CONTROLS),
        "sel.input.mats": {
            "fleet.sel.ini": _selectivity_table(record, "selectivity"),
            "index.sel.ini": _selectivity_table(record, "index_selectivity"),
        },
        "WAA.mats": _weights(results),
        "M.age": by_age(results, biology.natural_mortality),
        "maturity": by_age(results, biology.maturity),
        "fecundity": by_age(results, biology.spawning_output),
    }


def _phases_as_fitted(results: Asap3Results, written: Items) -> Items:
    """A run file may have changed a phase."""
    table = results.model.parameters
    phases = (table.phase[table.slices[name]][table.present[table.slices[name]]] for name in PHASES)
    return {
        key: max(fitted, default=phase)
        for (key, phase), fitted in zip(written.items(), phases, strict=True)
    }


def _selectivity_table(record: Asap3Input, prefix: str) -> Matrix:
    start, phase, weight, cv = (
        getattr(record, f"{prefix}_{column}").ravel()
        for column in ("start", "phase", "lambda", "cv")
    )
    values = np.column_stack([start, phase, weight, filled(cv)])
    return Matrix(values, range(1, len(values) + 1), range(1, 5))


def _weights(results: Asap3Results) -> Items:
    record = results.record

    def matrices(pointers: Iterable[int]) -> list[Matrix]:
        return [by_age(results, record.weights[pointer - 1]) for pointer in pointers]

    fleets = {
        "WAA.catch.{}": matrices(record.catch_weight_matrix),
        "WAA.discard.{}": matrices(record.discard_weight_matrix),
    }
    stock = zip(STOCK_WEIGHTS, matrices(fields(results, STOCK_WEIGHTS).values()), strict=True)
    indices = per_source(
        "ind", {"index.WAA.{}": matrices(record.index_weight_matrix[results.indices])}
    )
    by_weight = ((record.index_units == 1) | (record.index_composition_units == 1))[results.indices]
    return per_source("fleet", fleets) | dict(stock) | dict(compress(indices.items(), by_weight))
