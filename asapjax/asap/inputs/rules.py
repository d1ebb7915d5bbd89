"""What each version's values must be, and which odd ones deserve a finding.

An error is a value that ASAP would turn into NaN, read out of range or silently misuse. A cell
that the fit never uses may hold any number, as it does in real files.
"""

from __future__ import annotations

import math

import numpy as np

from asapjax.asap.inputs.asap1 import MISSING_INDEX, Asap1Input
from asapjax.asap.inputs.asap3 import AT_AGE, DOUBLE_LOGISTIC, Asap3Input
from asapjax.asap.inputs.record import entries
from asapjax.asap.inputs.review import Mask, Review

AsapInput = Asap1Input | Asap3Input

STEEPNESS_BOUNDS = (0.20001, 1.0)
HABIT = 10
"""More index rows of 0 than this, in a file without -999, are its way to mark a missing year."""
MISSING_MARKS = (-99, -999, -9999)
"""What other programs write for a missing value, and ASAP would fit as a number of fish."""


def review_asap1(record: Asap1Input, review: Review) -> None:
    """Apply ASAP 1's rules."""
    every = np.ones(record.n_indices, bool)
    _whole_numbers(record, review, every, {})
    _shared_rules(record, review, every)
    review.not_negative("weights")
    _asap1_selectivity(record, review)
    _asap1_indices(record, review)
    review.refuse("recruitment_cv", record.recruitment_cv == 0, "a CV of 0 leaves no variance")
    guessed = record.ignore_guesses == 0
    review.not_negative("first_numbers", guessed & (record.ages > 1))
    for name, bounds, phase, weight in (
        ("log_first_f", (-15, 15), record.first_f_phase, 0),
        ("log_catchability", (-30, 5), record.catchability_phase, 0),
        ("log_virgin_ssb", (-1, 200), record.scaler_phase, record.scaler_lambda),
    ):
        review.start(name, bounds, guessed and phase >= 0, guessed and (phase < 0 or weight > 0))
    review.one_of("ssb_ratio_year", "year", record.first_year, record.last_year)
    review.one_of("projection_rule", "rule", 1, 7)
    _projections(record, review, True)


def review_asap3(record: Asap3Input, review: Review) -> None:
    """Apply ASAP 3's rules."""
    used, projected = record.index_used == 1, record.do_projections == 1
    fleet_rows = record.selectivity_rows(record.selectivity_form)
    index_rows = record.selectivity_rows(record.index_selectivity_form) & used[:, None]
    cells: dict[str, Mask] = {
        "index_used": True,
        "selectivity_phase": fleet_rows,
        "index_selectivity_phase": index_rows,
        "projection_rule": projected,
    }
    _whole_numbers(record, review, used, cells)
    review.refuse("index_used", ~used & (record.index_used != 0), "{} is neither 0 nor 1")
    _shared_rules(record, review, used)
    _asap3_weights(record, review, used)
    review.one_of("selectivity_block", "block", 1, record.sizes["block"])
    assigned = np.isin(np.arange(record.sizes["block"]) + 1, record.selectivity_block)
    own = used & (record.index_fleet <= 0)
    review.one_of("selectivity_form", "option", AT_AGE, DOUBLE_LOGISTIC, assigned)
    review.one_of("index_selectivity_form", "option", AT_AGE, DOUBLE_LOGISTIC, own)
    _asap3_selectivity(record, review, "selectivity", fleet_rows, True)
    _asap3_selectivity(record, review, "index_selectivity", index_rows, own[:, None])
    _asap3_indices(record, review, used)
    _asap3_starts(record, review, used)
    _asap3_variances(record, review, used)
    review.age_range("f_report")
    review.one_of("f_report_weighting", "option", 1, 3)
    outside = not 0 <= record.spawning_fraction <= 1
    review.odd("spawning_fraction", outside, "{} is not between 0 and 1; it is used as written")
    for flag in ("likelihood_constants", "scaler_is_recruits", "do_projections"):
        review.option(flag, (0, 1), 0)
    review.one_of("projection_rule", "rule", 1, 5, projected)
    _projections(record, review, projected)
    if record.do_mcmc == 1 and record.recruit_fill_option == 2:
        for name in ("recruit_mean_first_year", "recruit_mean_last_year"):
            cause = "{} is outside the model's years, so AGEPRO's recruits leave it out"
            review.odd(name, getattr(record, name) not in record.years, cause, "row_misdated")


def _whole_numbers(
    record: AsapInput, review: Review, used: np.ndarray, cells: dict[str, Mask]
) -> None:
    cells = {"index_year": used[:, None] & record.index_observed, **cells}
    for name, layout in entries(type(record)).items():
        if layout.whole:
            review.whole(name, cells.get(name, used if layout.axes == ("index",) else True))


def _shared_rules(record: AsapInput, review: Review, used: np.ndarray) -> None:
    review.not_negative("natural_mortality")
    final = np.zeros(record.natural_mortality.shape, bool)
    final.flat[-1] = True
    cause = "M of 0 in the plus group makes the unfished stock infinite"
    review.refuse("natural_mortality", final & (record.natural_mortality == 0), cause)
    review.option("fecundity_option", (0, 1), 0)
    review.not_negative("maturity")
    above = (record.maturity > 1.001) & (record.fecundity_option != 1)
    review.odd("maturity", above, "{} is above 1; it is used as written")
    _fleets(record, review)
    _indices(record, review, used)
    for name, layout in entries(type(record)).items():
        if name.endswith("_lambda") and "row" not in layout.axes:
            review.not_negative(name, used if layout.axes == ("index",) else True)
    _steepness(record, review)
    review.option("ignore_guesses", (0, 1), 1)


def _fleets(record: AsapInput, review: Review) -> None:
    review.age_range("fleet")
    released = record.release_proportion
    review.refuse("release_proportion", (released < 0) | (released > 1), "{} is not from 0 to 1")
    releases = (released > 0).any(axis=(1, 2))
    review.not_negative("release_mortality", releases)
    above = releases & (record.release_mortality > 1)
    review.odd("release_mortality", above, "{} is above 1; it is used as written")
    ages = record.within(record.fleet_first_age, record.fleet_last_age)
    for prefix, at_age in (("catch", "catch_at_age"), ("discard", "discards_at_age")):
        review.not_negative(f"{prefix}_total")
        rows = review.values(f"{prefix}_total") > 0
        _composition(review, at_age, f"{prefix}_sample_size", rows, ages)


def _composition(review: Review, name: str, size: str, rows: np.ndarray, ages: np.ndarray) -> None:
    """`rows` (series, year) and `ages` (series, age) are the cells that ASAP reads."""
    counts = np.where(rows[..., None] & ages[:, None], review.values(name), 0.0)
    review.not_negative(size, (counts > 0).any(axis=-1))
    negative = (counts < 0) & (review.values(size) > 0)[..., None]
    total, has_fish = counts.sum(axis=-1, keepdims=True), (counts > 0).any(axis=-1, keepdims=True)
    is_dropped = (total <= 0) & (name == "index_at_age")
    is_misread = has_fish & ~is_dropped & ((total <= 0) | np.isin(counts, MISSING_MARKS))
    advice = "to leave this year's ages out, set its sample size to 0"
    review.refuse(name, negative & is_misread, f"{{}} is negative; {advice}")
    cause = "{} is negative, so this year's ages are left out"
    review.odd(name, negative & is_dropped, cause, "input_not_used")
    cause = f"{{}} is negative and is fitted as data (as 0, in a state-space run); {advice}"
    review.odd(name, negative & ~is_dropped, cause)


def _indices(record: AsapInput, review: Review, used: np.ndarray) -> None:
    review.option("index_units", (1, 2), 2, used)
    review.age_range("index", used)
    month = record.index_month
    odd = used & (month != -1) & ((month < (record.version == 3)) | (month > 13))
    cause = "month {} is taken as ASAP takes it, a month before 1 January, which is month 1"
    review.odd("index_month", odd & (month == 0), cause, "month_as_asap")
    cause = "month {} lies outside the year, and is used as ASAP uses it; is it a month's number?"
    review.odd("index_month", odd & (month != 0), cause)
    observed = used[:, None] & record.index_observed
    review.one_of("index_year", "year", record.first_year, record.last_year, observed)
    cause = "the row is dated {}, and is fitted to that year"
    review.odd("index_year", observed & (record.index_year != record.years), cause, "row_misdated")
    empty = used & ~observed.any(axis=1)
    cause = "this index is in use but has no observation"
    review.refuse("index_value", empty[:, None] & (record.years == record.first_year), cause)


def _dropped_indices(record: AsapInput, review: Review, dropped: np.ndarray) -> None:
    """Many files fill the years without a survey with 0. Such rows lack a CV, or are the rule."""
    has_cv = dropped & (record.index_cv > 0)
    is_habit = has_cv.sum() > HABIT and not (record.index_value == MISSING_INDEX).any()
    is_mark = np.isin(record.index_value, (0, -1, *MISSING_MARKS))
    is_doubted = (has_cv & (not is_habit)) | (dropped & ~is_mark)
    for index in np.flatnonzero(is_doubted.any(axis=1)):
        cause = (
            f"{record.index_names[index]} is {{}}, so that year is left out; write -999 if there "
            "was no survey, or a small value if it caught nothing"
        )
        own = is_doubted & (np.arange(record.n_indices) == index)[:, None]
        review.odd("index_value", own, cause, "index_left_out")
    cause = "{} is taken to mark a year without a survey"
    review.odd("index_value", dropped & ~is_doubted, cause, "input_not_used")


def _steepness(record: AsapInput, review: Review) -> None:
    review.positive("steepness")
    if record.ignore_guesses != 0:
        return
    fixed = record.steepness_phase < 0
    cause = "steepness is fixed at {}, and the stock-recruit curve needs more than 0.2"
    review.refuse("steepness", fixed and record.steepness <= 0.2, cause)
    review.odd("steepness", fixed and record.steepness > 1, "{} is above 1; it is used as written")
    review.start(
        "steepness", STEEPNESS_BOUNDS, not fixed, not fixed and record.steepness_lambda > 0
    )


def _projections(record: AsapInput, review: Review, projected: bool) -> None:
    directed = record.directed == 1
    cause = "no fleet is directed, so there are no reference points or projections"
    review.odd(
        "directed", ~directed.any() & (np.arange(record.n_fleets) == 0), cause, "no_directed_fleet"
    )
    if projected:
        rule = record.projection_rule
        review.not_negative("projection_target", (rule == 1) | (rule == 5))
        negative = (record.projection_nondirected < 0) & ~directed.all()
        review.odd("projection_nondirected", negative, "{} is negative; it is used as written")
        in_order = record.last_year + 1 + np.arange(len(rule))
        cause = "the row is dated {}, but rows are taken in order from the year after the data"
        review.odd("projection_year", record.projection_year != in_order, cause, "row_misdated")


def _asap1_selectivity(record: Asap1Input, review: Review) -> None:
    review.age_range("estimated")
    cause = "age {} is outside the fleet's ages"
    early = record.estimated_first_age < record.fleet_first_age
    review.refuse("estimated_first_age", early, cause)
    review.refuse("estimated_last_age", record.estimated_last_age > record.fleet_last_age, cause)
    ages = record.within(record.fleet_first_age, record.fleet_last_age)
    logged = record.within(record.estimated_first_age, record.estimated_last_age)
    review.not_negative("selectivity_start", ages & ~logged)
    fixed = ages & (~logged | (record.selectivity_phase < 0 and record.ignore_guesses == 0))
    cause = "selectivity is fixed at {}, beyond what could be estimated; it is used as written"
    review.odd("selectivity_start", fixed & (record.selectivity_start > math.e), cause)
    if record.ignore_guesses == 0:
        review.positive("selectivity_start", logged)
        bounds = (math.exp(-6), math.exp(1))
        review.start("selectivity_start", bounds, logged & (record.selectivity_phase >= 0))
    review.not_negative("change_count")


def _asap1_indices(record: Asap1Input, review: Review) -> None:
    review.option("index_weighting", (1, 2), 2)
    observed, value = record.index_observed, record.index_value
    review.refuse(
        "index_value", observed & (value < 0), "{} is negative; -999 marks a missing year"
    )
    cause = "0 is fitted as an observation; -999 marks a missing year"
    review.odd("index_value", value == 0, cause, "zero_observation")
    _dropped_indices(record, review, value < MISSING_INDEX)
    all_zero = (value == 0) & ~(value > 0).any(axis=1, keepdims=True)
    review.refuse("index_value", all_zero, "every observation of this index is 0")
    unweighted = observed & (record.index_cv == 0) & (record.index_weighting != 1)
    review.refuse("index_cv", unweighted, "a CV of 0 leaves no variance")
    linked = record.index_fleet != -1
    review.one_of("index_fleet", "fleet", 1, record.n_fleets, linked)
    is_fleet = record.index_fleet[:, None] == np.arange(1, record.n_fleets + 1)
    is_age = record.index_fix_age[:, None] == record.ages
    fished = is_fleet @ record.within(record.fleet_first_age, record.fleet_last_age)
    unfished = is_fleet.any(axis=1) & ~(fished & is_age).any(axis=1)
    review.refuse("index_fix_age", unfished, "age {} is outside the linked fleet's ages")
    ages = record.within(record.index_first_age, record.index_last_age) & ~linked[:, None]
    review.not_negative("index_selectivity", observed[..., None] & ages[:, None])


def _asap3_weights(record: Asap3Input, review: Review, used: np.ndarray) -> None:
    matrices = np.arange(1, record.sizes["matrix"] + 1)
    needed = np.zeros(record.weights.shape, bool)
    for name in entries(Asap3Input):
        if name.endswith("_weight_matrix") and name != "index_weight_matrix":
            review.one_of(name, "matrix", 1, len(matrices))
            needed[np.isin(matrices, review.values(name))] = True
    review.one_of("index_weight_matrix", "matrix", 1, len(matrices))
    by_weight = (record.index_composition_units == 1) & (record.index_has_ages == 1)
    ages = record.within(record.index_first_age, record.index_last_age)
    for index in np.flatnonzero(used & (by_weight | (record.index_units == 1))):
        years = np.isin(record.years, record.index_year[index][record.index_observed[index]])
        needed[matrices == record.index_weight_matrix[index]] |= np.outer(years, ages[index])
    review.not_negative("weights", needed)
    cause = "{} is negative, but the fit does not use it"
    review.odd("weights", record.weights < 0, cause, "input_not_used")


def _asap3_selectivity(
    record: Asap3Input, review: Review, prefix: str, rows: np.ndarray, applied: Mask
) -> None:
    """`rows` hold the parameters; `applied` marks the curves that the model goes on to use."""
    name = f"{prefix}_start"
    start, weight = review.values(name), review.values(f"{prefix}_lambda")
    estimated = rows & (review.values(f"{prefix}_phase") >= 0)
    review.not_negative(f"{prefix}_lambda", estimated)
    cause = "{} cannot be the centre of a lognormal prior; raise it or set its lambda to 0"
    review.refuse(name, estimated & (weight > 0) & (start <= 0), cause)
    _filled_cv(review, f"{prefix}_cv", estimated & (weight > 0))
    if record.ignore_guesses != 0:
        return
    place = np.arange(record.sizes["row"]) - record.n_ages
    at_age, is_slope = place < 0, (place >= 0) & (place % 2 == 1)
    fixed = rows & ~estimated & applied
    review.not_negative(name, fixed & at_age)
    review.refuse(name, fixed & is_slope & (start == 0), "a logistic slope cannot be fixed at 0")
    cause = "selectivity is fixed at {}, which is above 1; it is used as written"
    review.odd(name, fixed & at_age & (start > 1), cause)
    cause = "a logistic term is fixed at {}, far outside the ages; it is used as written"
    review.odd(name, fixed & ~at_age & (np.abs(start) > 2 * record.n_ages), cause)
    review.start(name, (0, 1), estimated & at_age)
    review.start(name, (0, record.n_ages), estimated & ~at_age)


def _asap3_indices(record: Asap3Input, review: Review, used: np.ndarray) -> None:
    review.one_of("index_fleet", "fleet", 1, record.n_fleets, used & (record.index_fleet > 0))
    is_first = np.arange(record.n_indices) == 0
    cause = "no index is in use, so only catches are fitted"
    review.odd("index_used", is_first & ~used.any(), cause, "no_index")
    value = record.index_value
    _dropped_indices(record, review, used[:, None] & (value <= 0) & (value != MISSING_INDEX))
    review.option("index_has_ages", (0, 1), 0, used)
    with_ages = used & (record.index_has_ages == 1)
    review.option("index_composition_units", (1, 2), 2, with_ages)
    ages = record.within(record.index_first_age, record.index_last_age)
    rows = with_ages[:, None] & record.index_observed
    _composition(review, "index_at_age", "index_sample_size", rows, ages)


def _asap3_starts(record: Asap3Input, review: Review, used: np.ndarray) -> None:
    estimated = record.first_numbers_phase >= 0
    review.one_of("first_numbers_option", "option", 1, 2, estimated)
    logged = (record.ages > 1) | (record.first_numbers_option == 2)
    review.positive("first_numbers", logged & (estimated and record.first_numbers_lambda > 0))
    review.not_negative("first_numbers", record.ages > 1)
    review.not_negative("maximum_f")
    review.odd("maximum_f", record.maximum_f == 0, "0 is no switch: ASAP then penalises every F")
    for name, phase, log_bounds, cells in (
        ("first_f", record.first_f_phase, (-15, 2), np.True_),
        ("catchability", record.catchability_phase, (-30, 5), used),
        ("scaler", record.scaler_phase, (-1, 200), np.True_),
    ):
        review.positive(name, cells)
        bounds = (math.exp(log_bounds[0]), math.exp(log_bounds[1]))
        guessed = cells & (record.ignore_guesses == 0)
        held = (phase < 0) | (review.values(f"{name}_lambda") > 0)
        held &= review.values(name) > bounds[1]  # an F of next to nothing is a fleet's late start
        review.start(name, bounds, guessed & (phase >= 0), guessed & held)


def _asap3_variances(record: Asap3Input, review: Review, used: np.ndarray) -> None:
    counted = used & (record.index_lambda > 0)
    _filled_cv(review, "index_cv", counted[:, None] & record.index_observed)
    for prefix in ("catch", "discard"):
        _filled_cv(review, f"{prefix}_cv", (review.values(f"{prefix}_lambda") > 0)[:, None])
    for name, layout in entries(Asap3Input).items():
        prefix = name.removesuffix("_cv")
        if prefix != name and len(layout.axes) < 2:
            active = (review.values(f"{prefix}_lambda") > 0) & (
                review.values(f"{prefix}_phase") >= 0
            )
            _filled_cv(review, name, active & (used if layout.axes == ("index",) else True))


def _filled_cv(review: Review, name: str, counted: Mask) -> None:
    cause = "a CV of {} is taken as 100, as in ASAP, which leaves almost no weight"
    review.odd(name, counted & (review.values(name) <= 0), cause, "cv_filled")
