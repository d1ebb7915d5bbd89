"""The model's own tables of variances, effects and residuals, and its history for advice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from asapjax.advice.history import History
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.intervals import NORMAL_95
from asapjax.engine.model import Model
from asapjax.engine.parameters import Parameters
from asapjax.state_space.arrays.blocks import Block
from asapjax.state_space.arrays.data import Data
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.checks import SIMPLER_CORRELATION

SCALES = ("sigma", "phi", "sd_scale")
"""The endings of the parameters that measure spread."""


def variance_table(parameters: Parameters, estimate: Estimate) -> dict[str, np.ndarray]:
    """Spreads and correlations on their own scales, with 95% limits from the fitted scale."""
    blocks = np.array(parameters.block_names)
    is_spread = np.array([name.endswith(SCALES) for name in blocks])
    is_rho = np.isin(blocks, [f"logit_{name}" for name in SIMPLER_CORRELATION])
    rows = np.flatnonzero(parameters.present & (is_spread | is_rho | (blocks == "logit_comp_rho")))
    error = estimate.uncertainty.standard_errors[rows]
    x = estimate.optimum.vector[rows] + NORMAL_95 * np.array([0 * rows, -error, error])
    share, kinds = (1 + np.tanh(x / 2)) / 2, [is_spread[rows], is_rho[rows]]
    value, lower, upper = np.select(kinds, [np.exp(x), 2 * share - 1], share)
    slope = np.select(kinds, [value, (1 - value**2) / 2], value * (1 - value))
    names = np.array([parameters.names[i].partition("_")[2] for i in rows])
    return {"parameter": names, "value": value, "se": slope * error, "lower": lower, "upper": upper}


def effect_table(
    structure: Structure, blocks: Sequence[Block], parameters: Parameters, estimate: Estimate
) -> dict[str, np.ndarray]:
    """A row for each deviation. `bin` is an age, a curve's parameter, or empty for all ages."""
    rows: list[tuple[str, str, int, float, float, float]] = []
    if structure.options.numbers != "fixed":
        errors = estimate.quantity_errors["numbers_deviations"]
        for (a, y), value in np.ndenumerate(estimate.quantities["numbers_deviations"].T):
            cell = structure.years[y + 1], structure.ages[a]
            rows.append(("numbers" if a else "recruits", "", *cell, value, float(errors[y, a])))
    by_name = {block.name: block for block in blocks}
    for i in np.flatnonzero(parameters.random):
        process, labels = parameters.block_names[i], parameters.labels[i]
        if process.endswith("_effects"):
            source, place = str(labels.get("block", labels.get("index", ""))), np.nan
            if process == "sel_effects" and (block := by_name[source]).random != "ar1_y":
                position = np.flatnonzero(~block.pinned)[int(labels["column"]) - 1]
                place = structure.ages[position] if block.form == "age-specific" else position + 1
            found = estimate.optimum.vector[i], estimate.uncertainty.standard_errors[i]
            rows.append(
                (process.removesuffix("_effects"), source, int(labels["year"]), place, *found)
            )
    names = ("process", "source", "year", "bin", "value", "se")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)) if rows else {}


def history_of(data: Data, evaluation: Evaluation) -> History:
    """The fleets' weights are mixed by their recent F at age, as in the fit's reference points."""
    found, biology, count = evaluation.predictions, data.biology, int(data.in_use.sum())
    fleet_f = found["landed_f"][:, :count]
    weights = data.sampling.total_weight[: len(fleet_f), :count]
    recent = data.recent[:count] @ fleet_f
    weight = np.einsum("fa,fya->ya", recent / recent.sum(axis=0).clip(1e-300), weights)
    return History(
        natural_mortality=found["natural_mortality_at_age"],
        maturity=biology.maturity[:count],
        spawning_weight=biology.spawning_weight[:count],
        stock_weight=biology.stock_weight[:count],
        landed_weight=weight,
        discard_weight=weight,
        landed_f=fleet_f,
        discard_f=0 * fleet_f,
        fleet_landed_weight=weights,
        fleet_discard_weight=weights,
        landings=found["fleet_landings"][:, :count],
        directed=np.ones(len(fleet_f)),
        pools_years=1.0,
    )


def one_step_table(
    model: Model, structure: Structure, estimate: Estimate, device: str
) -> dict[str, np.ndarray]:
    """All the totals come before any age. Each group runs by year, indices before fleets."""
    from asapjax.engine.laplace.one_step import one_step_residuals

    data: Data = model.data
    is_informative = (data.ages.weight > 0)[..., None] & data.ages.kept & ~data.ages.is_last
    counts = np.concatenate([data.totals.weight[..., None] > 0, is_informative], axis=-1)
    series, year, cell = np.nonzero(counts)
    order = np.lexsort((cell, series, series < structure.record.n_fleets, year, cell > 0))
    series, year, cell = series[order], year[order], cell[order]
    rank = np.full(counts.shape, len(order))
    rank[series, year, cell] = np.arange(len(order))
    names, groups = (
        np.array(structure.series_names)[series],
        np.bincount(cell > 0, minlength=2).tolist(),
    )
    return {
        "series": np.where(cell > 0, np.char.add(names, "_ages"), names),
        "kind": np.array([kind for kind, _ in structure.series])[series],
        "year": structure.record.years[year],
        "bin": np.where(cell > 0, structure.ages[cell - 1], np.nan),
        "residual": one_step_residuals(model, estimate.optimum.vector, rank, groups, device),
    }
