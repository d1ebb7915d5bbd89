"""The record of an ASAP 3 input file."""

# ruff: noqa: RUF009  (`entry` makes a dataclass field, not a shared default)
from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray as Array

from asapjax.asap.inputs.record import InputRecord, entry, list_fields

AT_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3

integer = partial(entry, whole=True)
by_fleet_and_year = partial(entry, axes="fleet year", written="year fleet")


@list_fields
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Asap3Input(InputRecord):
    """Every value of an ASAP 3 file, in file order."""

    version = 3

    natural_mortality: Array = entry(
        "Natural mortality", "year age", counts="age fleet block index"
    )
    fecundity_option: int = integer("Fecundity option", "", 0)
    spawning_fraction: float = entry("Fraction of the year before spawning", "", 0)
    maturity: Array = entry("Maturity", "year age")
    weights: Array = entry("Weight at age", "matrix year age", counts="matrix")
    catch_weight_matrix: Array = integer("Weight pointer for catch", "fleet", 1)
    discard_weight_matrix: Array = integer("Weight pointer for discards", "fleet", 1, beside=True)
    total_catch_weight_matrix: int = integer("Weight pointer for total catch", "", 1)
    total_discard_weight_matrix: int = integer("Weight pointer for total discards", "", 1)
    spawning_weight_matrix: int = integer("Weight pointer for SSB", "", 1)
    january_weight_matrix: int = integer("Weight pointer for 1 January biomass", "", 1)

    selectivity_block: Array = integer("Selectivity block assignment", "fleet year")
    selectivity_form: Array = integer("Selectivity option", "block", LOGISTIC)
    selectivity_start: Array = entry("Selectivity starting value", "block row")
    selectivity_phase: Array = integer("Selectivity phase", "block row", beside=True)
    selectivity_lambda: Array = entry("Selectivity lambda", "block row", 0, beside=True)
    selectivity_cv: Array = entry("Selectivity CV", "block row", 1, beside=True)
    fleet_first_age: Array = integer("Fleet start age", "fleet", 1)
    fleet_last_age: Array = integer("Fleet end age", "fleet")
    f_report_first_age: int = integer("First age for average F", "", 1)
    f_report_last_age: int = integer("Last age for average F", beside=True)
    f_report_weighting: int = integer("Average F weighting option", "", 1)
    likelihood_constants: int = integer("Use likelihood constants", "", 0)
    release_mortality: Array = entry("Release mortality", "fleet", 0)

    catch_at_age: Array = entry("Catch at age", "fleet year age", 0)
    catch_total: Array = entry("Total catch weight", "fleet year", beside=True)
    discards_at_age: Array = entry("Discards at age", "fleet year age", 0)
    discard_total: Array = entry("Total discard weight", "fleet year", 0, beside=True)
    release_proportion: Array = entry("Proportion released", "fleet year age", 0)

    index_units: Array = integer("Index units", "index", 2)
    index_composition_units: Array = integer("Index age proportion units", "index", 2)
    index_weight_matrix: Array = integer("Index weight pointer", "index", 1)
    index_month: Array = entry("Index month", "index", 1)
    index_fleet: Array = integer("Index selectivity link to fleet", "index", -1)
    index_selectivity_form: Array = integer("Index selectivity option", "index", LOGISTIC)
    index_first_age: Array = integer("Index start age", "index", 1)
    index_last_age: Array = integer("Index end age", "index")
    index_has_ages: Array = integer("Estimate index proportions", "index")
    index_used: Array = integer("Use index", "index", 1)
    index_selectivity_start: Array = entry("Index selectivity starting value", "index row")
    index_selectivity_phase: Array = integer("Index selectivity phase", "index row", beside=True)
    index_selectivity_lambda: Array = entry("Index selectivity lambda", "index row", 0, beside=True)
    index_selectivity_cv: Array = entry("Index selectivity CV", "index row", 1, beside=True)
    index_year: Array = integer("Index year", "index year")
    index_value: Array = entry("Index value", "index year", beside=True)
    index_cv: Array = entry("Index CV", "index year", 0.3, beside=True)
    index_at_age: Array = entry("Index at age", "index year age", 0, beside=True)
    index_sample_size: Array = entry("Index sample size", "index year", beside=True)

    first_f_phase: int = integer("Phase for first-year F", "", 1)
    f_deviation_phase: int = integer("Phase for F deviations", "", 2)
    recruitment_phase: int = integer("Phase for recruitment deviations", "", 3)
    first_numbers_phase: int = integer("Phase for first-year numbers", "", 2)
    catchability_phase: int = integer("Phase for first-year catchability", "", 1)
    catchability_deviation_phase: int = integer("Phase for catchability deviations", "", -1)
    scaler_phase: int = integer("Phase for the stock-recruit scaler", "", 1)
    steepness_phase: int = integer("Phase for steepness", "", -1)

    recruitment_cv: Array = entry("Recruitment CV", "year", 0.5)
    index_lambda: Array = entry("Lambda for each index", "index", 1)
    catch_lambda: Array = entry("Lambda for total catch", "fleet", 1)
    discard_lambda: Array = entry("Lambda for total discards", "fleet")
    catch_cv: Array = by_fleet_and_year("Total catch CV", default=0.1)
    discard_cv: Array = by_fleet_and_year("Total discard CV", default=0.1)
    catch_sample_size: Array = by_fleet_and_year("Catch sample size")
    discard_sample_size: Array = by_fleet_and_year("Discard sample size")
    first_f_lambda: Array = entry("Lambda for first-year F", "fleet", 0)
    first_f_cv: Array = entry("CV for first-year F", "fleet", 1)
    f_deviation_lambda: Array = entry("Lambda for F deviations", "fleet", 0)
    f_deviation_cv: Array = entry("CV for F deviations", "fleet", 1)
    first_numbers_lambda: float = entry("Lambda for first-year numbers", "", 0)
    first_numbers_cv: float = entry("CV for first-year numbers", "", 1)
    recruitment_lambda: float = entry("Lambda for recruitment deviations", "", 1)
    catchability_lambda: Array = entry("Lambda for first-year catchability", "index", 0)
    catchability_cv: Array = entry("CV for first-year catchability", "index", 1)
    catchability_deviation_lambda: Array = entry("Lambda for catchability deviations", "index", 0)
    catchability_deviation_cv: Array = entry("CV for catchability deviations", "index", 1)
    steepness_lambda: float = entry("Lambda for steepness", "", 0)
    steepness_cv: float = entry("CV for steepness", "", 1)
    scaler_lambda: float = entry("Lambda for the stock-recruit scaler", "", 0)
    scaler_cv: float = entry("CV for the stock-recruit scaler", "", 1)

    first_numbers_option: int = integer("First-year numbers flag", "", 2)
    first_numbers: Array = entry("Initial numbers at age", "age")
    first_f: Array = entry("Initial F", "fleet", 0.1)
    catchability: Array = entry("Initial catchability", "index")
    scaler_is_recruits: int = integer("Stock-recruit scaler flag", "", 1)
    scaler: float = entry("Initial stock-recruit scaler")
    steepness: float = entry("Initial steepness", "", 1)
    maximum_f: float = entry("Maximum F", "", 5)
    ignore_guesses: int = integer("Ignore guesses", "", 0)

    do_projections: int = integer("Do projections")
    directed: Array = integer("Fleet directed flag", "fleet", 1)
    projection_year: Array = entry("Projection year", "projection", counts="projection")
    projection_recruits: Array = entry("Projected recruits", "projection", -1, beside=True)
    projection_rule: Array = integer("Projection rule", "projection", 4, beside=True)
    projection_target: Array = entry("Projection target", "projection", 0, beside=True)
    projection_nondirected: Array = entry("Non-directed F multiplier", "projection", 1, beside=True)

    do_mcmc: int = integer("Do MCMC", "", 0)
    mcmc_year_option: int = integer("MCMC year option", "", 1)
    mcmc_draws: int = integer("MCMC iterations", "", 1000)
    mcmc_thinning: int = integer("MCMC thinning", "", 200)
    mcmc_seed: int = integer("MCMC seed", "", 1)
    recruit_fill_option: int = integer("AGEPRO recruit option", "", 1)
    recruit_mean_first_year: int = integer("AGEPRO recruit start year")
    recruit_mean_last_year: int = integer("AGEPRO recruit end year")
    write_rdat: int = integer("Export to R", "", 1)

    @property
    def index_observed(self) -> Array:
        """(index, row): the rows that are observations, whether or not the index is used."""
        return self.index_value > 0

    def selectivity_rows(self, form: Array) -> Array:
        """(block or index, row): the rows that hold the parameters of each selectivity form."""
        form_of_row = np.repeat([AT_AGE, LOGISTIC, DOUBLE_LOGISTIC], [self.n_ages, 2, 4])
        return form[:, None] == form_of_row
