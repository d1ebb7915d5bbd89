"""The record of an ASAP 1.3 input file."""

# ruff: noqa: RUF009  (`entry` makes a dataclass field, not a shared default)
from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from asapjax.asap.inputs.record import InputRecord, entry, list_fields

MISSING_INDEX = -999


@list_fields
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Asap1Input(InputRecord):
    """Every value of an ASAP 1 file, in file order."""

    version = 1

    natural_mortality: Array = entry("Natural mortality", "age", counts="age")
    fecundity_option: int = entry("Fecundity option", whole=True)
    maturity: Array = entry("Maturity", "year age")
    weights: Array = entry("Weight at age", "year age")

    fleet_first_age: Array = entry("Selectivity start age", "fleet", whole=True, counts="fleet")
    fleet_last_age: Array = entry("Selectivity end age", "fleet", whole=True)
    estimated_first_age: Array = entry("Selectivity estimation start age", "fleet", whole=True)
    estimated_last_age: Array = entry("Selectivity estimation end age", "fleet", whole=True)
    release_mortality: Array = entry("Release mortality", "fleet")
    change_count: Array = entry("Number of selectivity changes", "fleet", whole=True)
    change_year: Array = entry("Selectivity change years", "change", whole=True)

    catch_at_age: Array = entry("Catch at age", "fleet year age")
    catch_total: Array = entry("Total catch weight", "fleet year", beside=True)
    discards_at_age: Array = entry("Discards at age", "fleet year age")
    discard_total: Array = entry("Total discard weight", "fleet year", beside=True)
    release_proportion: Array = entry("Proportion released", "fleet year age")

    index_weighting: int = entry("Index weight flag", whole=True, counts="index")
    index_units: Array = entry("Index units", "index", whole=True)
    index_month: Array = entry("Index month", "index")
    index_first_age: Array = entry("Index start age", "index", whole=True)
    index_last_age: Array = entry("Index end age", "index", whole=True)
    index_fix_age: Array = entry("Index fix age", "index", whole=True)
    index_fleet: Array = entry("Index selectivity choice", "index", whole=True)
    index_year: Array = entry("Index year", "index year", whole=True)
    index_value: Array = entry("Index value", "index year", beside=True)
    index_cv: Array = entry("Index CV", "index year", beside=True)
    index_selectivity: Array = entry("Index selectivity", "index year age", beside=True)

    selectivity_phase: int = entry("Phase for first-year selectivity", whole=True)
    selectivity_deviation_phase: int = entry("Phase for selectivity deviations", whole=True)
    first_f_phase: int = entry("Phase for first-year F", whole=True)
    f_deviation_phase: int = entry("Phase for F deviations", whole=True)
    recruitment_phase: int = entry("Phase for recruitment deviations", whole=True)
    first_numbers_phase: int = entry("Phase for first-year numbers", whole=True)
    catchability_phase: int = entry("Phase for first-year catchability", whole=True)
    catchability_deviation_phase: int = entry("Phase for catchability deviations", whole=True)
    scaler_phase: int = entry("Phase for the stock-recruit relationship", whole=True)
    steepness_phase: int = entry("Phase for steepness", whole=True)

    recruitment_cv: Array = entry("Recruitment CV", "year")
    index_lambda: Array = entry("Lambda for each index", "index")
    catch_lambda: float = entry("Lambda for total catch")
    discard_lambda: float = entry("Lambda for total discards")
    catch_sample_size: Array = entry("Lambda for catch at age", "fleet year", written="year fleet")
    discard_sample_size: Array = entry(
        "Lambda for discards at age", "fleet year", written="year fleet"
    )
    f_deviation_lambda: Array = entry("Lambda for F deviations", "fleet")
    first_numbers_lambda: float = entry("Lambda for first-year numbers")
    recruitment_lambda: float = entry("Lambda for recruitment deviations")
    catchability_deviation_lambda: Array = entry("Lambda for catchability deviations", "index")
    selectivity_deviation_lambda: Array = entry("Lambda for selectivity deviations", "fleet")
    age_curvature_lambda: float = entry("Lambda for selectivity curvature at age")
    time_curvature_lambda: float = entry("Lambda for selectivity curvature over time")
    steepness_lambda: float = entry("Lambda for steepness")
    scaler_lambda: float = entry("Lambda for log virgin stock size")

    first_numbers: Array = entry("Initial numbers at age", "age")
    log_first_f: Array = entry("Initial log F", "fleet")
    log_catchability: Array = entry("Initial log catchability", "index")
    log_virgin_ssb: float = entry("Initial log virgin stock size")
    steepness: float = entry("Initial steepness")
    selectivity_start: Array = entry("Initial selectivity", "fleet age", written="age fleet")
    extras_option: int = entry("Where to do extras", whole=True)
    ignore_guesses: int = entry("Ignore guesses", whole=True)

    ssb_ratio_year: int = entry("Year for the SSB ratio", whole=True)
    directed: Array = entry("Fleet directed flag", "fleet", whole=True)
    projection_year: Array = entry("Projection year", "projection", counts="projection")
    projection_recruits: Array = entry("Projected recruits", "projection", beside=True)
    projection_rule: Array = entry("Projection rule", "projection", whole=True, beside=True)
    projection_target: Array = entry("Projection target", "projection", beside=True)
    projection_nondirected: Array = entry("Non-directed F multiplier", "projection", beside=True)

    @property
    def change_years(self) -> list[Array]:
        """Each fleet's selectivity change years."""
        return np.split(self.change_year, np.cumsum(self.change_count)[:-1])

    @property
    def index_observed(self) -> Array:
        """(index, row): the rows that are observations. Values of 0 and -1 count."""
        return self.index_value > MISSING_INDEX
