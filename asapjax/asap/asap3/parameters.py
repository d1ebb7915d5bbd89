"""ASAP 3's parameters, from its input."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from asapjax.asap.assembly import LOG_SCALER_BOUNDS, Assembly, fixed_unless, safe_log
from asapjax.asap.inputs import Asap3Input
from asapjax.asap.inputs.asap3 import AT_AGE, DOUBLE_LOGISTIC
from asapjax.asap.inputs.rules import STEEPNESS_BOUNDS
from asapjax.engine.parameters import Parameter

LOGISTIC_TERMS = ("a50", "slope", "falling_a50", "falling_slope")


class Curves(NamedTuple):
    """Selectivity settings as (curve, term) arrays: a term for each age, then LOGISTIC_TERMS.

    `form` is (curve,), and `present` marks the terms that it uses.
    """

    form: np.ndarray
    present: np.ndarray
    start: np.ndarray
    phase: np.ndarray
    weight: np.ndarray
    cv: np.ndarray


def fleet_curves(assembly: Assembly[Asap3Input]) -> Curves:
    return _curves(assembly.record, "selectivity", slice(None))


def index_curves(assembly: Assembly[Asap3Input]) -> Curves:
    return _curves(assembly.record, "index_selectivity", assembly.indices)


def _curves(record: Asap3Input, prefix: str, chosen: Any) -> Curves:
    form, ages = getattr(record, f"{prefix}_form")[chosen], record.n_ages
    term = np.arange(ages + len(LOGISTIC_TERMS))
    is_double = form[:, None] == DOUBLE_LOGISTIC
    rows = term + 2 * (is_double & (term >= ages))
    present = np.take_along_axis(record.selectivity_rows(form), rows, axis=1)
    columns = (
        getattr(record, f"{prefix}_{name}")[chosen] for name in ("start", "phase", "lambda", "cv")
    )
    return Curves(
        form,
        present,
        *(np.where(present, np.take_along_axis(each, rows, axis=1), 1) for each in columns),
    )


def parameters(assembly: Assembly[Asap3Input]) -> list[Parameter]:
    """Selectivity that a peel or the run's weights leave with neither data nor prior is fixed."""
    record, fleet, index = assembly.record, fleet_curves(assembly), index_curves(assembly)
    blocks = np.arange(1, len(fleet.form) + 1)
    kept = np.isin(blocks, record.selectivity_block[:, assembly.in_use])
    fished = kept | ~np.isin(blocks, record.selectivity_block)
    surveyed = assembly.totals["index"].weight.sum(axis=1) > 0
    if "index" in assembly.proportions:
        surveyed |= assembly.proportions["index"].counts.any(axis=(1, 2))
    fleet_informed = fished[:, None] | (fleet.weight > 0)
    index_informed = surveyed[:, None] | (assembly.live[:, None] & (index.weight > 0))
    q_prior = record.catchability_lambda[assembly.indices] > 0
    steepness = assembly.guessed(
        "SR_steepness", record.steepness, STEEPNESS_BOUNDS, record.steepness_phase
    )
    return [
        _selectivity(assembly, "sel_params", fleet, fleet_informed, {"block": blocks.tolist()}),
        *assembly.yearly_parameters(np.log(record.first_f), 2.0),
        *assembly.catchability_parameters(safe_log(record.catchability), q_prior),
        _selectivity(
            assembly, "index_sel_params", index, index_informed, {"index": assembly.index_names}
        ),
        assembly.guessed(
            "log_SR_scaler", np.log(record.scaler), LOG_SCALER_BOUNDS, record.scaler_phase
        ),
        dataclasses.replace(steepness, alias="steepness"),
    ]


def _selectivity(
    assembly: Assembly[Asap3Input],
    name: str,
    curves: Curves,
    informed: np.ndarray,
    axes: dict[str, Any],
) -> Parameter:
    terms = [*(f"age{age}" for age in assembly.ages), *LOGISTIC_TERMS]
    upper = np.where(curves.form == AT_AGE, 1.0, assembly.record.n_ages)[:, None]
    phase = fixed_unless(informed, curves.phase)
    block = assembly.guessed(name, curves.start, (0.0, upper), phase, axes | {"term": terms})
    return dataclasses.replace(block, present=curves.present, numbered=True)
