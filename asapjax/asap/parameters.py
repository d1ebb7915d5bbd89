"""The starts, bounds and phases of ASAP's parameters, under ADMB's names and in its order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.arrays.data import safe_log
from asapjax.asap.arrays.structure import (
    LOGISTIC_TERMS,
    Curves,
    Structure,
    estimated_ages,
    selectivity_changes,
    selectivity_curves,
)
from asapjax.asap.inputs import Asap1Input, Asap3Input, AsapInput
from asapjax.asap.inputs.asap3 import AT_AGE
from asapjax.asap.inputs.rules import STEEPNESS_BOUNDS
from asapjax.engine.parameters import Axes, Parameter

DEVIATION_BOUNDS = (-15.0, 15.0)
LOG_Q_BOUNDS = (-30.0, 5.0)
LOG_SCALER_BOUNDS = (-1.0, 200.0)


def parameter_table(structure: Structure) -> list[Parameter]:
    """The parameters as the input file sets them."""
    record = structure.record
    if isinstance(record, Asap3Input):
        blocks = _asap3_parameters(record, structure)
    else:
        blocks = _asap1_parameters(record, structure)
    return [_mid_range(each) for each in blocks] if record.ignore_guesses else blocks


def _asap1_parameters(record: Asap1Input, structure: Structure) -> list[Parameter]:
    ages, in_effect = estimated_ages(record), selectivity_changes(record)
    fleet, age = {"fleet": record.fleet_names}, {"age": structure.ages.tolist()}
    start = np.where(ages, safe_log(record.selectivity_start), 0.0)
    peeled = in_effect[:, -1] & ~in_effect[:, len(structure.years) - 1]
    change = np.arange(1, in_effect.shape[-1] + 1)
    return [
        Parameter("log_sel_year1", start, -6, 1, record.selectivity_phase, {**fleet, **age}, ages),
        _deviations(
            "log_sel_devs_vector",
            _fixed_unless(~peeled, record.selectivity_deviation_phase)[..., None],
            {**fleet, "change": change.tolist(), **age},
            (change <= record.change_count[:, None])[..., None] & ages[:, None],
        ),
        *_yearly(structure, record.log_first_f, 15.0),
        *_catchability(structure, record.log_catchability, has_prior=False),
        *_curve(record, "log_SRR_virgin", record.log_virgin_ssb, "SRR_steepness"),
    ]


def _asap3_parameters(record: Asap3Input, structure: Structure) -> list[Parameter]:
    """Selectivity that a peel or the run's weights leave with neither data nor prior is fixed."""
    fleet, index = selectivity_curves(record, structure.indices)
    blocks = np.arange(1, len(fleet.form) + 1)
    kept = np.isin(blocks, record.selectivity_block[:, structure.in_use])
    fished = kept | ~np.isin(blocks, record.selectivity_block)
    surveyed = structure.totals["index"].weight.sum(axis=1) > 0
    if "index" in structure.proportions:
        surveyed |= structure.proportions["index"].counts.any(axis=(1, 2))
    fleet_informed = fished[:, None] | (fleet.weight > 0)
    index_informed = surveyed[:, None] | (structure.live[:, None] & (index.weight > 0))
    q_prior = record.catchability_lambda[structure.indices] > 0
    terms = {"term": [*(f"age{age}" for age in structure.ages), *LOGISTIC_TERMS]}

    def selectivity(name: str, curves: Curves, informed: np.ndarray, axes: Axes) -> Parameter:
        at_age = curves.form[:, None] == AT_AGE
        phase, axes = _fixed_unless(informed, curves.phase), {**axes, **terms}
        fields = (curves.start, 0.0, np.where(at_age, 1.0, record.n_ages), phase, axes)
        return Parameter(name, *fields, curves.present, numbered=True, is_share=at_age)

    return [
        selectivity("sel_params", fleet, fleet_informed, {"block": blocks.tolist()}),
        *_yearly(structure, np.log(record.first_f), 2.0),
        *_catchability(structure, safe_log(record.catchability), q_prior),
        selectivity("index_sel_params", index, index_informed, {"index": structure.index_names}),
        *_curve(record, "log_SR_scaler", np.log(record.scaler), "SR_steepness"),
    ]


def _yearly(structure: Structure, log_first_f: np.ndarray, largest_log_f: float) -> list[Parameter]:
    """Fishing, recruitment and first-year numbers."""
    record, in_use = structure.record, structure.in_use
    fleet, years, ages = (
        {"fleet": record.fleet_names},
        record.years.tolist(),
        structure.ages.tolist(),
    )
    recruitment = _deviations("log_recruit_devs", record.recruitment_phase, {"year": years}, in_use)
    later = {**fleet, "year": years[1:]}
    return [
        Parameter(
            "log_Fmult_year1", log_first_f, -15.0, largest_log_f, record.first_f_phase, fleet
        ),
        _deviations("log_Fmult_devs", record.f_deviation_phase, later, in_use[1:]),
        replace(recruitment, sum_to_zero=True),
        _deviations("log_N_year1_devs", record.first_numbers_phase, {"age": ages[1:]}),
    ]


def _catchability(
    structure: Structure, log_q: np.ndarray, has_prior: np.ndarray | bool
) -> list[Parameter]:
    """log q and its steps between observations. Those that nothing informs are fixed."""
    record, listed = structure.record, structure.index_rows.listed
    weighted = structure.totals["index"].weight.any(axis=1)
    penalised = record.catchability_deviation_lambda[structure.indices] > 0
    first = _fixed_unless(weighted | (structure.live & has_prior), record.catchability_phase)
    later = _fixed_unless(weighted | penalised, record.catchability_deviation_phase)
    steps = (listed & (listed.cumsum(axis=1) > 1))[:, 1:]
    index, years = {"index": structure.index_names}, record.years[1:].tolist()
    return [
        Parameter("log_q_year1", log_q[structure.indices], *LOG_Q_BOUNDS, first, index),
        _deviations("log_q_devs", later[:, None], {**index, "year": years}, steps),
    ]


def _curve(record: AsapInput, scaler: str, log_scaler: float, steepness: str) -> list[Parameter]:
    """The stock-recruit curve's two parameters, under a version's names."""
    limits = (*STEEPNESS_BOUNDS, record.steepness_phase)
    return [
        Parameter(scaler, log_scaler, *LOG_SCALER_BOUNDS, record.scaler_phase),
        Parameter(steepness, record.steepness, *limits, alias="steepness"),
    ]


def _mid_range(block: Parameter) -> Parameter:
    """The start that ASAP takes when guesses are ignored. Padding keeps its own."""
    return replace(
        block, start=np.where(block.present, np.add(block.lower, block.upper) / 2, block.start)
    )


def _deviations(name: str, phase: ArrayLike, axes: Axes, present: ArrayLike = True) -> Parameter:
    return Parameter(name, 0.0, *DEVIATION_BOUNDS, phase, axes, present)


def _fixed_unless(informed: ArrayLike, phase: ArrayLike) -> np.ndarray:
    """`phase` where `informed`, and a negative phase elsewhere."""
    return np.where(informed, phase, -np.maximum(np.abs(phase), 1))
