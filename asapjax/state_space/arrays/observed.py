"""The catches, indices and age compositions, as the likelihood takes them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asapjax.engine.model import Model
from asapjax.state_space.arrays.blocks import Block
from asapjax.state_space.arrays.structure import Structure

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


class Totals(NamedTuple):
    """(series, year). `weight` is 0 where nothing is observed, or in a peeled year."""

    log_observed: np.ndarray
    log_sd: np.ndarray
    weight: np.ndarray


class Ages(NamedTuple):
    """Arrays are (series, year, age), and `size`, `constant` and `weight` (series, year).

    Attributes:
        selected: The ages that the series can take at all.
        kept: Those of them that enter the likelihood, which may drop or pool observed zeros.
        observed: Proportions of the kept ages, and 0 elsewhere.
        is_last: The oldest kept age.
        younger, pool: The kept age before each, or -1; and the kept age that each is pooled with.
        constant: The terms of a row's negative log-likelihood that hold no parameter.
    """

    selected: np.ndarray
    kept: np.ndarray
    observed: np.ndarray
    is_last: np.ndarray
    younger: np.ndarray
    pool: np.ndarray
    size: np.ndarray
    constant: np.ndarray
    weight: np.ndarray


class Samples(NamedTuple):
    """The rows that hold data: `totals` and `size` (series, year) are 0 in the others.

    `lone` (series, year) marks the compositions that are left out as they hold a single age.
    """

    totals: np.ndarray
    proportions: np.ndarray
    size: np.ndarray
    lone: np.ndarray


def samples_of(structure: Structure) -> Samples:
    """As the file has them, in every year. A composition needs a size, and two ages or more."""
    record = structure.record
    totals = structure.by_series(record.catch_total, record.index_value)
    amounts = structure.by_series(record.catch_at_age, record.index_at_age).clip(min=0)
    index_size = np.where(record.index_has_ages[:, None] == 1, record.index_sample_size, 0.0)
    size = structure.by_series(record.catch_sample_size, index_size)
    seen = np.sum(amounts > 0, axis=-1) * (size > 0)
    used = amounts * (seen > 1)[..., None]
    return Samples(totals.clip(min=0), shares(used), size * (seen > 1), seen == 1)


def listed_rows(structure: Structure, values: np.ndarray) -> np.ndarray:
    """(series, year) where `values` are positive, less peeled years and indices turned off."""
    wanted = [
        kind == "catch" or structure.settings.indices.get(name, True)
        for kind, name in structure.series
    ]
    return (values > 0) & structure.in_use & np.array(wanted)[:, None]


def totals_of(model: Model, structure: Structure, samples: Samples) -> Totals:
    record = structure.record
    observed, weight = np.ones(samples.totals.shape), np.zeros(samples.totals.shape)
    for i, rows in enumerate(listed_rows(structure, samples.totals)):
        observed[i, rows] = model.observed(structure.series_names[i], samples.totals[i, rows])
        weight[i, rows] = model.weights(structure.series_names[i], record.years[rows])
    cv = structure.by_series(record.catch_cv, record.index_cv)
    return Totals(np.log(observed), np.log(np.log1p(np.where(cv > 0, cv, 100.0) ** 2)) / 2, weight)


def ages_of(model: Model, structure: Structure, samples: Samples, blocks: Sequence[Block]) -> Ages:
    likelihood, age = structure.options.age_comp, np.arange(structure.record.n_ages)
    amounts, weight = np.zeros(samples.proportions.shape), np.zeros(samples.size.shape)
    for i, rows in enumerate(listed_rows(structure, samples.size)):
        name = f"{structure.series_names[i]}_ages"
        amounts[i, rows] = shares(model.observed(name, samples.proportions[i, rows]))
        weight[i, rows] = model.weights(name, structure.record.years[rows])
    selected = np.ones(amounts.shape, bool)
    for block in blocks:
        if block.form == "age-specific":
            selected[block.applies] = ~(block.fixed & (block.start == 0))
    observed = shares(amounts * selected)
    is_filled = observed.sum(axis=-1) > 0
    has_counts = likelihood in ("multinomial", "dir-mult")
    kept = selected & is_filled[..., None] if has_counts else observed > 0
    size = np.where(is_filled, samples.size, 1.0)
    if has_counts:
        constant = _log_gamma(size[..., None] * observed + 1).sum(axis=-1) - _log_gamma(size + 1)
    else:
        jacobian = observed if likelihood == "dirichlet-miss0" else amounts
        constant = np.log(np.where(kept, jacobian, 1.0)).sum(axis=-1)
    latest = np.maximum.accumulate(np.where(kept, age, -1), axis=-1)
    following = np.minimum.accumulate(np.where(kept, age, len(age))[..., ::-1], axis=-1)[..., ::-1]
    return Ages(
        selected=selected,
        kept=kept,
        observed=observed,
        is_last=latest[..., -1:] == age,
        younger=np.where(age > 0, np.roll(latest, 1, axis=-1), -1),
        pool=np.minimum(following, latest[..., -1:]),
        size=size,
        constant=constant,
        weight=weight * is_filled,
    )


def shares(amounts: np.ndarray) -> np.ndarray:
    """Each row divided by its sum. An empty row stays zero."""
    total = amounts.sum(axis=-1, keepdims=True)
    return amounts / np.where(total > 0, total, 1.0)
