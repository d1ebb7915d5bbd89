"""The terms of the objective: series, compositions, recruitment, penalties and priors."""

import jax.numpy as jnp
from jax import Array

from asapjax.bam.arrays.data import LIKELIHOODS, PRIOR_BLOCKS, Data, Priors, Process, Rows
from asapjax.bam.dynamics import Arrays, Population
from asapjax.engine.model import Stage
from asapjax.primitives import likelihoods

HIGH_F = 3.0
MULTINOMIAL_CONSTANT = 1e-5
SMALLEST_PROPORTION = 1e-50


def series_terms(kinds: tuple[str, ...], values: Arrays, data: Data, state: Population) -> Array:
    """(series,) the lognormal series, then the compositions, whose likelihoods are `kinds`."""
    residuals = jnp.log(state.totals + data.lognormal_constant) - data.log_observed
    totals = jnp.sum(data.precision * likelihoods.normal(residuals, 1.0), axis=1)
    compositions = jnp.zeros_like(values["log_theta"])
    for axis, rows in data.compositions.items():
        theta, counts = jnp.exp(values["log_theta"] @ rows.series), rows.size > 0
        size, by_row = jnp.where(counts, rows.size, 1.0), jnp.zeros_like(theta)
        for kind in kinds:
            term = _composition_term(kind, rows, state.compositions[axis], size, theta)
            by_row += rows.likelihood[LIKELIHOODS.index(kind)] * term
        compositions += rows.series @ jnp.where(counts, by_row, 0.0)
    return jnp.concatenate([totals, compositions])


def _composition_term(kind: str, rows: Rows, predicted: Array, size: Array, theta: Array) -> Array:
    observed, column = rows.observed, size[:, None]
    if kind == "dirichlet_multinomial":
        chances = jnp.where(rows.is_bin, predicted + SMALLEST_PROPORTION, 1.0)
        total = size * theta
        return likelihoods.dirichlet_multinomial(
            column * observed, size, total[:, None] * chances, total
        )
    if kind == "robust_multinomial":
        bins = jnp.sum(rows.is_bin, axis=1, keepdims=True, dtype=float)
        terms = likelihoods.robust_multinomial(observed, predicted, column, bins)
        return jnp.sum(jnp.where(rows.is_bin, terms, 0.0), axis=1)
    padded = observed + MULTINOMIAL_CONSTANT
    ratios = (predicted + MULTINOMIAL_CONSTANT) / padded
    return likelihoods.multinomial(column * padded, ratios)


def process_terms(values: Arrays, process: Process, state: Population, stage: Stage) -> Arrays:
    """The recruitment likelihood, and the penalties."""
    weight, initial_weight, high_f_weight, tuning_f = process.penalties
    sd, years = values["recruitment_sd"], process.deviation_years
    deviations = jnp.where(years, values["recruitment_deviation"], 0.0)
    innovations = deviations - values["autocorrelation"] * jnp.pad(deviations[:-1], (1, 0))
    density = likelihoods.normal(innovations + sd**2 / 2, sd**2) + jnp.log(sd)
    early, late = process.squared_deviations @ deviations**2
    apical = jnp.max(state.fishing, axis=1)
    excess = jnp.where((high_f_weight > 0) & (apical > HIGH_F), apical - HIGH_F, 0.0)
    tuning = jnp.sum(process.tuning_year * (apical - tuning_f) ** 2)
    return {
        "recruitment": weight * jnp.sum(jnp.where(years, density, 0.0)),
        "early_recruitment": early,
        "late_recruitment": late,
        "initial_ages": initial_weight * jnp.sum(values["initial_deviation"] ** 2),
        "high_f": high_f_weight * jnp.sum(jnp.expm1(excess)),
        "tuning_f": jnp.where(stage.is_last, 0.0, tuning),
    }


def prior_term(values: Arrays, priors: Priors) -> Array:
    value = jnp.concatenate([values[name].ravel() for name in PRIOR_BLOCKS])
    return jnp.sum(likelihoods.prior(value, priors.terms)) + priors.constant
