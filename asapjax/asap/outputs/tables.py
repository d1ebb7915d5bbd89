"""Catches and indices at age in numbers, for catch curves and cohort plots."""

from __future__ import annotations

import numpy as np

from asapjax.asap.arrays import Data, Structure
from asapjax.engine.estimate import Evaluation


def sampled_tables(
    structure: Structure, data: Data, estimate: Evaluation
) -> dict[str, dict[str, np.ndarray]]:
    """The table `sampled_numbers`: each total shared among its sampled ages."""
    parts = [_columns(structure, data, estimate, kind) for kind in structure.proportions]
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"sampled_numbers": table} if len(table["year"]) else {}


def _columns(
    structure: Structure, data: Data, estimate: Evaluation, kind: str
) -> dict[str, np.ndarray]:
    fleets, surveys = data.fleets, data.surveys
    sample, totals = structure.proportions[kind], structure.totals[kind].observed
    source, row = np.nonzero(sample.counts.any(axis=-1))
    year = sample.rows.years[source, row] - structure.record.first_year
    in_total, in_sample = {
        "catch": (fleets.landed_weight, np.ones_like(fleets.landed_weight)),
        "discards": (fleets.discard_weight, np.ones_like(fleets.discard_weight)),
        "index": (surveys.total_weight, surveys.age_weight),
    }[kind]
    assert in_sample is not None
    cell, age = np.nonzero(sample.ages[source])

    def numbers(shares: np.ndarray, total: np.ndarray) -> np.ndarray:
        fish = _ratio(shares, in_sample[source, year])
        scale = _ratio(total[source, row], np.sum(fish * in_total[source, year], axis=-1))
        return (fish * scale[:, None])[cell, age]

    shares = estimate.predictions[f"predicted_{kind}_ages"][source, year]
    return {
        "series": np.array([name for _, name, _ in sample.rows.named("_ages")])[source[cell]],
        "kind": np.full(len(cell), kind),
        "source": np.array(sample.rows.sources)[source[cell]],
        "year": sample.rows.years[source, row][cell],
        "age": structure.ages[age],
        "observed": numbers(sample.observed[source, row], totals),
        "predicted": numbers(shares, estimate.predictions[f"predicted_{kind}"]),
    }


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
