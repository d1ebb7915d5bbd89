"""Findings about the inputs, above all what the model ignores in an ASAP file, and about a fit.

ASAP's `inputs/slips.py` names the values that look mistyped: an odd CV, weight or catch.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from asapjax.asap.inputs.record import entries
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.laplace.verdict import NEAR_ONE, at_limit, collapsed
from asapjax.engine.nested import Table
from asapjax.engine.parameters import Parameters
from asapjax.state_space.arrays.blocks import Block
from asapjax.state_space.arrays.data import Data, index_months
from asapjax.state_space.arrays.observed import Samples, listed_rows
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.settings import SECTION, Options

SMALLEST_SD = 0.01
"""Effects on a log or logit scale whose standard deviation is below this do nothing."""

PENALTIES = {
    "selectivity_lambda": "fleet selectivity",
    "index_selectivity_lambda": "index selectivity",
    "first_f_lambda": "first-year F",
    "f_deviation_lambda": "changes in F",
    "first_numbers_lambda": "first-year numbers",
    "recruitment_lambda": "recruitment",
    "catchability_lambda": "catchability",
    "catchability_deviation_lambda": "changes in catchability",
    "steepness_lambda": "steepness",
    "scaler_lambda": "the stock-recruit scaler",
}
ALWAYS_ESTIMATED = {
    "first_f_phase": "first-year F",
    "f_deviation_phase": "F after the first year",
    "recruitment_phase": "recruitment",
    "first_numbers_phase": "first-year numbers",
    "catchability_phase": "catchability",
}
FITTED_CVS = ("catch_cv", "index_cv")
READ_OTHERWISE = (
    "selectivity_start",
    "index_selectivity_start",
    "index_year",
    "index_used",
    "directed",
    "steepness",
)
"""Fields of which the reader says what ASAP does, while this model has findings of its own."""

# For each standard deviation: the correlations of its process, and the model without it.
PROCESSES = {
    "recruit_sigma": (("recruit_rho",), 'check the recruitment data, or set numbers = "fixed"'),
    "numbers_sigma": (("numbers_rho_year", "numbers_rho_age"), 'set numbers = "rec"'),
    "sel_sigma": (("sel_rho_year", "sel_rho_par"), 'set random = "none" for that block'),
    "M_sigma": (("M_rho_year",), 'set M_random = "none"'),
    "q_sigma": (("q_rho",), 'set q_random to "none" for that index'),
    "covariate_sigma": (("covariate_rho",), "leave the covariate out"),
}
SIMPLER_CORRELATION = {
    "recruit_rho": 'try numbers_cor = "iid" or "ar1_a", or a stock-recruit curve',
    "numbers_rho_year": 'try numbers_cor = "ar1_a" or "iid"',
    "numbers_rho_age": 'try numbers_cor = "ar1_y" or "iid"',
    "sel_rho_year": 'try random = "iid" or "none" for that block',
    "sel_rho_par": 'try random = "ar1_y", which moves all its parameters together',
    "M_rho_year": 'try M_random = "none", with another level of M',
    "q_rho": 'try q_random = "none", or split the index in two',
    "covariate_rho": "the covariate is near a trend, so trust no projection of it",
}


def input_findings(
    structure: Structure, blocks: Sequence[Block], samples: Samples, data: Data, written: Table
) -> list[Finding]:
    """`written` holds the settings as the user gave them."""
    return [
        *_from_reader(structure),
        *_ignored_data(structure, data),
        *_ignored_choices(structure),
        *_odd_inputs(structure, blocks, samples, data),
        *_settings(written),
    ]


def fit_findings(parameters: Parameters, data: Data, evaluation: Evaluation) -> list[Finding]:
    found = list(_degenerate(parameters, evaluation))
    if data.outlook is not None and np.any(
        evaluation.quantities["projected_yield"] < 0.999 * data.outlook.catch
    ):
        message = "The projection's catch is more than the stock can give, so less is taken."
        found.append(caution("catch_not_taken", message, f"{SECTION}.projection.catch"))
    if np.isnan(evaluation.quantities["f_reference"]) and np.isfinite(evaluation.objective):
        message = (
            "The reference rate does not exist, so there is no status. Try status_reference = "
        )
        found.append(caution("reference_missing", f'{message}"f40".', "status_reference"))
    return found


def _degenerate(parameters: Parameters, evaluation: Evaluation) -> Iterator[Finding]:
    """A variance is judged with its correlations, which can make much of small innovations."""
    values = evaluation.values
    estimated, names = (
        parameters.split(np.array(x)) for x in (parameters.estimated, parameters.names)
    )
    for sigma, (rhos, advice) in PROCESSES.items():
        if (block := f"log_{sigma}") not in values:
            continue
        spread = np.exp(values[block])
        for rho in rhos:
            spread = spread * np.cosh(values[f"logit_{rho}"] / 2)
        if sigma == "covariate_sigma":
            spread = spread / np.exp(parameters.start[parameters.slices[block]][0])
        has_collapsed = estimated[block] & (spread < SMALLEST_SD)
        for name in names[block][has_collapsed]:
            yield collapsed(name.removeprefix("log_"), advice)
        for rho in rhos:
            value = np.tanh(values[key := f"logit_{rho}"] / 2)
            is_extreme = estimated[key] & ~has_collapsed & (np.abs(value) > NEAR_ONE)
            for name, each in zip(
                names[key][is_extreme], np.asarray(value)[is_extreme], strict=True
            ):
                yield at_limit(name.removeprefix("logit_"), each, SIMPLER_CORRELATION[rho])


def _from_reader(structure: Structure) -> Iterator[Finding]:
    """Less those that hold for ASAP alone. A subject is a field's name or title, and a place."""
    record, others = structure.record, {"discard_scale"}
    for name, layout in entries(type(record)).items():
        if name in READ_OTHERWISE or (name.endswith("_cv") and name not in FITTED_CVS):
            others |= {name, layout.title}
    for finding in record.findings:
        if finding.code != "month_as_asap" and finding.subject.partition(" (")[0] not in others:
            yield finding


def _ignored_data(structure: Structure, data: Data) -> Iterator[Finding]:
    """What changes the meaning of the data from that which they have in ASAP."""
    record, used, sources = structure.record, structure.indices, _sources(structure)
    discards = (record.discard_total > 0).any(axis=1) | record.release_proportion.any(axis=(1, 2))
    first = structure.by_series(record.fleet_first_age, record.index_first_age)
    last = structure.by_series(record.fleet_last_age, record.index_last_age)
    is_beyond = (data.ages.selected.any(axis=1) & ~record.within(first, last)).any(axis=1)
    lambdas = structure.by_series(record.catch_lambda, record.index_lambda)
    is_misdated = (record.index_year != record.years) & record.index_observed
    cases = {
        "discard_total": (
            np.compress(discards, record.fleet_names),
            "The discards and release rates of {} are ignored, so those deaths are not counted. "
            "Add dead discards to the catch, or make them a fleet.",
        ),
        "first_age, last_age": (
            sources[is_beyond],
            "The age range of {} is ignored: every age counts. To leave an age out, give the "
            "series age-specific selectivity that is fixed at 0 there.",
        ),
        "catch_lambda, index_lambda": (
            sources[lambdas != 1],
            "The lambda of {} is ignored: each counts in full, even at 0. Use [weights] instead.",
        ),
        "index_fleet": (
            np.compress(record.index_fleet[used] > 0, structure.index_names),
            "The link of {} to a fleet is ignored: each has its own selectivity block.",
        ),
        "index_year": (
            np.compress(is_misdated[used].any(axis=1), structure.index_names),
            "The year column of {} is ignored: an observation belongs to the year of its row.",
        ),
        "directed": (
            np.compress(record.directed != 1, record.fleet_names),
            "That {} is not directed is ignored: reference points scale the F of every fleet.",
        ),
    }
    for subject, (names, message) in cases.items():
        if len(names):
            yield caution("input_ignored", message.format(_listed(names)), subject)
    if record.fecundity_option == 1:
        message = "The fecundity option is ignored: SSB is maturity times weight, unlike ASAP's."
        yield caution("input_ignored", message, "fecundity_option")
    if structure.options.M_random != "none" and np.ptp(record.natural_mortality, axis=0).any():
        message = (
            "The file's changes in M by year are ignored: M varies about its mean at each age."
        )
        yield caution("input_ignored", message, "natural_mortality")


def _ignored_choices(structure: Structure) -> Iterator[Finding]:
    """What the file says about ASAP's own parameters and penalties."""
    record = structure.record
    penalties = [title for name, title in PENALTIES.items() if np.any(getattr(record, name))]
    held = [title for name, title in ALWAYS_ESTIMATED.items() if getattr(record, name) < 0]
    if held:
        message = f"The file's negative phases are ignored, so these are estimated: {_listed(held)}"
        yield note("input_ignored", f"{message}. Fix them under [parameters].", "phases")
    forms = structure.by_series(record.selectivity_form, record.index_selectivity_form)
    phases = structure.by_series(record.selectivity_phase, record.index_selectivity_phase)
    if np.any(record.selectivity_rows(forms) & (phases == 0)):
        message = "A selectivity phase of 0 fixes its parameter here, though ASAP estimates it."
        yield note("input_ignored", f"{message} A block's `fixed` replaces the phases.", "phase 0")
    is_weighted = record.f_report_weighting != 1
    cases = {
        "lambdas": (
            bool(penalties),
            f"The file's priors and penalties on {_listed(penalties)} are",
        ),
        "steepness": (
            True,
            "The file's recruitment CVs, steepness, stock-recruit scaler, first-year numbers flag, "
            "maximum F and phases (other than selectivity's) are",
        ),
        "catchability_deviation_phase": (
            record.catchability_deviation_phase > 0,
            "The file's random walk in catchability (see q_random) is",
        ),
        "f_report_weighting": (
            is_weighted and record.f_report_last_age > record.f_report_first_age,
            "F is a plain mean over the report ages: the file's weighting of them is",
        ),
        "ignore_guesses": (
            record.ignore_guesses != 0,
            "Starts and fixed values are the file's: its flag to replace them is",
        ),
        "do_projections": (record.do_projections == 1, "The file's projection is"),
    }
    for subject, (applies, opening) in cases.items():
        if applies:
            yield note("input_ignored", f"{opening} ignored.", subject)


def _odd_inputs(
    structure: Structure, blocks: Sequence[Block], samples: Samples, data: Data
) -> Iterator[Finding]:
    record, months = structure.record, index_months(structure)
    for name, month in zip(structure.index_names, months, strict=True):
        if month < 1:
            meaning = "the mean over the year" if month == -1 else "a time before 1 January"
            message = f"The month of {name}, {month:g}, is taken as ASAP takes it: {meaning}."
            yield note("month_as_asap", f"{message} WHAM needs a month of 1 or more.", name)
    is_empty = data.sampling.fishes & structure.in_use & (record.catch_total <= 0)
    if is_empty.any():
        fleets = _listed(np.compress(is_empty.any(axis=1), record.fleet_names))
        message = (
            f"A catch of 0 is left out, so little or nothing sets the F of {fleets} in such years. "
            f"If there was no fishing, set {SECTION}.no_F_without_catch = true."
        )
        yield caution("f_without_catch", message, fleets)
    for block in blocks:
        if block.unseen.any():
            ages = _listed(structure.ages[block.unseen])
            message = f"The selectivity of {block.name} is fixed at 0 where no sample has a fish"
            yield note("age_never_seen", f"{message}: age {ages}.", block.name)
        if (is_moved := block.clipped & block.fixed).any() and block.applies.any():
            message = (
                f"The selectivity of {block.name} is fixed outside 0 to {block.ceiling:g} at "
                f"position {_listed(np.flatnonzero(is_moved) + 1)}, so the nearer limit is used."
            )
            yield caution("input_ignored", message, block.name)
    for name, is_lone in zip(
        _sources(structure), listed_rows(structure, samples.lone), strict=True
    ):
        if is_lone.any():
            message = f"The ages of {name} are left out where only one age was seen"
            yield note("input_ignored", f"{message}: {_listed(record.years[is_lone])}.", name)
    rows = listed_rows(structure, samples.size)
    is_lost = (samples.proportions * ~data.ages.selected).any(axis=-1) & rows
    if is_lost.any():
        names = _listed(_sources(structure)[is_lost.any(axis=1)])
        message = (
            f"Fish of ages whose selectivity is fixed at 0 are left out of the ages of {names}."
        )
        yield note("input_ignored", message, names)
    if not data.totals.weight[record.n_fleets :].any():
        yield caution("no_index", "No index is in use, so only catches inform the fit.")


def _settings(written: Table) -> Iterator[Finding]:
    usual = Options()
    if unset := [key for key in ("numbers", "age_comp") if key not in written.get(SECTION, {})]:
        chosen = _listed(f'{key} = "{getattr(usual, key)}"' for key in unset)
        message = f"By default this run has {chosen}. Choose others under [{SECTION}]."
        yield note("default_structure", message, SECTION)
    own = written.get(SECTION, {})
    if own.get("bias_correct_process") and own.get("numbers") == "fixed":
        key = f"{SECTION}.bias_correct_process"
        yield caution("setting_unused", f'{key} has no effect with numbers = "fixed".', key)
    for key in ("likelihood", "harvest_guideline", "discard_scale"):
        if written.get(key):
            yield caution("setting_unused", f"{key} has no effect on a state-space model.", key)


def _sources(structure: Structure) -> np.ndarray:
    return np.array([source for _, source in structure.series])


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(str, names))
