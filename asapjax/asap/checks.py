"""Findings about an ASAP model's inputs and its fit.

Single values are checked where their lines are known. `inputs/rules.py` has what ASAP cannot use,
and `inputs/slips.py` what looks mistyped: an odd CV, weight or catch.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from asapjax.advice.status import PROXY_STEEPNESS, at_fmax, implausible
from asapjax.asap.arrays import Structure
from asapjax.asap.arrays.asap1 import CATCH_OFFSET
from asapjax.asap.arrays.data import POINTS, UNREACHABLE_F, WEIGHTINGS, Asap3Arrays, Data, Rule
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.inputs.slips import Places, discards_die, zero_totals
from asapjax.asap.labels import POINT_TITLES
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.parameters import Parameters
from asapjax.formats.plausible import first_cells, median

SWITCH = 'Set likelihood = "corrected" to fit without this fault.'


def refuse_shared_names(structure: Structure) -> None:
    parts = [(each.rows, "") for each in structure.totals.values()]
    parts += [(each.rows, "_ages") for each in structure.proportions.values()]
    names = Counter(name for rows, suffix in parts for _, name, _ in rows.named(suffix))
    for name, count in names.items():
        if count > 1:
            key = "index_names" if name.startswith("index") else "fleet_names"
            raise SettingError(key, f"two series would be called {name}; give other names")


def refuse_flat_recruitment(table: Parameters) -> None:
    [steepness] = table.find("steepness")
    lowest = (table.lower if table.estimated[steepness] else table.start)[steepness]
    if lowest <= 0.2:
        cause = f"could be {lowest:g}, and the stock-recruit curve needs more than 0.2"
        raise SettingError(("parameters", "steepness"), cause)


def lacks_curve(table: Parameters) -> bool:
    """Whether steepness is fixed so high that Fmsy says nothing of recruitment."""
    [steepness] = table.find("steepness")
    return not table.estimated[steepness] and table.start[steepness] >= PROXY_STEEPNESS


def input_findings(structure: Structure, data: Data) -> Iterator[Finding]:
    record = structure.record
    if structure.settings.status_reference is None and structure.status_reference != "fmsy":
        message = (
            f"Status is against {POINT_TITLES[structure.status_reference]}, not Fmsy: steepness is "
            f"fixed at {PROXY_STEEPNESS:g} or more, so ASAP's Fmsy is little but Fmax."
        )
        yield note("status_proxy", message, "status_reference")
    if isinstance(record, Asap3Input) and isinstance(data.own, Asap3Arrays):
        yield from _asap3_findings(record, data.own)
    if not data.own.applied.all():
        message = (
            "The phase for first-year numbers is 0, so, as in ASAP, their deviations are counted "
            "as parameters but never applied. Give them a phase of 1 or more to estimate them."
        )
        yield caution("deviations_not_applied", message, "log_N_year1_devs")
    last_release = record.release_proportion[:, len(structure.years) - 1].any(axis=1)
    if (last_release & (record.release_mortality > 0) & (record.directed != 1)).any():
        message = (
            "Reference points and projections differ from ASAP's, which leave out the dead "
            "discards of fleets that are not directed."
        )
        yield note("differs_from_asap", message, "directed")
    yield from record.findings
    yield from _zero_totals(structure)
    yield from _unfitted_totals(structure)


def _zero_totals(structure: Structure) -> Iterator[Finding]:
    """ASAP 1 adds 1 before taking logarithms, so there a 0 matters only beside a large catch."""
    record, places = structure.record, Places(structure.record)
    fields = zip(("catch", "discards"), zero_totals(record).items(), strict=True)
    for kind, (name, is_zero) in fields:
        totals, locate = structure.totals[kind], places.of(name)
        is_zero = is_zero & (totals.weight > 0)
        if record.version == 1:
            padded = np.pad(totals.observed, ((0, 0), (1, 1)))
            is_zero &= np.maximum(padded[:, :-2], padded[:, 2:]) > 1000 * CATCH_OFFSET
        for cell, others in first_cells(is_zero, locate):
            cause = (
                f"is {getattr(record, name)[cell]:g}{others}. ASAP fits catches on the log scale, "
                "where a 0 forces F to next to nothing and can distort the whole fit. Compare with "
                "zero_catch = 1, or another amount that is small in the catch's units."
            )
            yield locate(cell).finding("zero_observation", cause)
    if record.version == 1 and (usual := median(record.catch_total.sum(0))) < 20 * CATCH_OFFSET:
        message = (
            f"The catch is about {usual:.2g} a year, so the {CATCH_OFFSET:g} that ASAP 1 adds "
            "flattens its trend; give it in smaller units."
        )
        yield caution("series_too_small", message, "catch_total")


def _unfitted_totals(structure: Structure) -> Iterator[Finding]:
    record, given = structure.record, structure.totals["discards"].observed > 0
    dying, has_no_lambda = discards_die(record), np.reshape(record.discard_lambda == 0, (-1, 1))
    causes = {
        "the model predicts none, as no fish are released or none die": ~dying,
        "their lambda is 0, so only the release proportions set them": dying & has_no_lambda,
    }
    for cause, is_lost in causes.items():
        if (lost := given & is_lost).any():
            fleets = ", ".join(np.compress(lost.any(axis=1), record.fleet_names))
            years = "" if (lost == given).all() else f" in {_listed(record.years[lost.any(0)])}"
            message = f"Discards are given for {fleets}{years}, but {cause}."
            yield caution("discards_not_fitted", message, fleets)
    is_idle = (record.catch_lambda == 0) & record.catch_total.any(axis=1)
    for name in np.compress(is_idle, record.fleet_names):
        message = f"The lambda of catch_{name} is 0, so its catch does not determine its F."
        yield caution("catch_without_weight", message, f"catch_{name}")


def _asap3_findings(record: Asap3Input, own: Asap3Arrays) -> Iterator[Finding]:
    """The faults of ASAP 3 that move this input's optimum or its reference points."""
    if own.stray_recruits.any():
        fault = (
            "With likelihood constants on, ASAP 3 adds the log of each year's expected recruits "
            "to the objective, which pulls the stock-recruit curve down."
        )
        yield caution("likelihood_fault", f"{fault} {SWITCH}", "recruit_devs")
    if own.stray_first_numbers:
        effect = "also pulls the first year's recruits to the guess for the first age"
        if own.decays:
            effect = (
                "adds the log of their expected values, which pulls them down, and penalises the "
                "first year's recruits again"
            )
        fault = f"ASAP 3's prior on first-year numbers {effect}."
        found = caution if own.decays else note  # a pull on one cohort moves little
        yield found("likelihood_fault", f"{fault} {SWITCH}", "n_year1")
    if record.f_report_weighting != 1 and own.report_ages.sum() > 1:
        message = (
            f"Reference values of F {WEIGHTINGS[record.f_report_weighting - 1]} differ from ASAP "
            "3's, which weights each age by one year's survival instead of its numbers per recruit."
        )
        yield note("differs_from_asap", message, "f_report_weighting")


def fit_findings(structure: Structure, data: Data, evaluation: Evaluation) -> Iterator[Finding]:
    values, capped = evaluation.quantities, evaluation.predictions["excess_f"] > 0
    for name, years in zip(structure.record.fleet_names, capped, strict=True):
        if years.any():
            held = f"F of {name} is held down by ASAP's penalty above {data.fleets.ceiling:g}"
            yield caution("f_ceiling", f"{held} in {_listed(structure.record.years[years])}.", name)
    last = len(structure.years) - 1
    yield from implausible(values["stock_status"][last], values["fishing_status"][last])
    yield from at_fmax(float(values["f_reference"]), float(values["fmax"]))
    missing = [name for name in POINTS[:5] if np.isnan(values[name])]
    if missing and np.isfinite(evaluation.objective):
        titles = " or ".join(POINT_TITLES[name] for name in missing)
        message = (
            f"This stock has no {titles} with directed F between 0 and 10, so results that "
            "depend on that are blank. ASAP prints the end of its search instead."
        )
        needed = {structure.status_reference} & {*missing}
        is_projected = np.isfinite(values.get("projected_f", 0.0)).all()
        found = note if is_projected and not needed else caution
        yield found("reference_missing", message, ", ".join(missing))
    if data.outlook is not None:
        years = structure.years[-1] + 1 + np.arange(len(data.outlook.rule))
        for rule, target in ((Rule.LANDINGS, "yield"), (Rule.SPR, "spawning potential ratio")):
            short = (data.outlook.rule == rule) & (values["projected_f"] >= UNREACHABLE_F[rule])
            if short.any():
                message = (
                    f"The projection cannot reach its {target} in {_listed(years[short])}, and "
                    f"uses F = {UNREACHABLE_F[rule]:g} there, as ASAP does."
                )
                yield caution("target_not_reached", message, "projection_target")


def _listed(years: np.ndarray) -> str:
    more = f" and {len(years) - 8} more years" if len(years) > 8 else ""
    return ", ".join(map(str, years[:8])) + more
