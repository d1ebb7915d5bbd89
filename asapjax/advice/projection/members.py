"""The fitted stocks that a projection starts from, and each one's own benchmarks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from asapjax.advice.projection.scenarios import POINT_NAMES, spawning_ratio
from asapjax.primitives import equilibrium
from asapjax.primitives.reference_points import (
    F01,
    FIRST_RATIO,
    FMAX,
    FMSY,
    on_grid,
    reference_rates,
)
from asapjax.primitives.stock import PREFIX, Stock

OPTIONAL = {"f_step": 0.0, "reference_recruits": 0.0, "discard_multiplier": np.nan} | {
    "f_weights": [0.0],
    "f_by_numbers": 0.0,
}
"""What a model may say of its stock, and the value taken if it does not."""


class Members(NamedTuple):
    """Stocks stacked on a first axis.

    Attributes:
        recruits, landings: (member, year) in the fitted years.
        f_step: Reference rates are rounded to a multiple of this, unless it is 0.
        reference_recruits: The recruits behind SPR benchmarks; 0 takes them from the curve.
        discard_multiplier: The model's own account of a later change in discard mortality.
        f_weights: (member, age) the reported F is the mean of F at age with these weights, times
            numbers at age where `f_by_numbers` is 1. With none, it is the multiplier itself.
    """

    stock: Stock
    recruits: np.ndarray
    landings: np.ndarray
    f_current: np.ndarray
    f_step: np.ndarray
    reference_recruits: np.ndarray
    discard_multiplier: np.ndarray
    f_weights: np.ndarray
    f_by_numbers: np.ndarray

    def reporting(self, stock: Stock, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and intercept that turn a multiplier of `stock` into the reported F."""
        if not self.f_weights.any():
            return np.ones(1), np.zeros(1)
        shares = self.f_weights * np.where(self.f_by_numbers[:, None] > 0, numbers + 1e-300, 1.0)
        shares /= shares.sum(axis=1, keepdims=True)
        directed = stock.landed_selectivity + stock.discard_selectivity
        return np.sum(shares * directed, axis=1), np.sum(shares * stock.background_f, axis=1)

    def take(self, rows: np.ndarray) -> Members:
        return jax.tree.map(lambda array: array[rows], self)


class Benchmark(NamedTuple):
    """(member,) a reference multiplier, and F and SSB at its equilibrium; NaN if there is none."""

    multiplier: np.ndarray
    f: np.ndarray
    ssb: np.ndarray


def is_needed(name: str) -> bool:
    """Whether a projection reads this quantity or prediction."""
    return name.startswith(PREFIX) or name == "recruits"


def members_of(arrays: Mapping[str, np.ndarray], years: int) -> Members:
    """From (member, ...) quantities and predictions by name, of a model with that many years."""
    own = {name.removeprefix(PREFIX): np.asarray(each, float) for name, each in arrays.items()}
    own = {name: np.array([value] * len(own["ssb"])) for name, value in OPTIONAL.items()} | own
    own |= {name: own[name][:, :years] for name in ("recruits", "landings")}
    stock = Stock(*(own[name] for name in Stock._fields))
    return Members(stock, *(own[name] for name in Members._fields[1:]))


def rescaled(stock: Stock, landed: ArrayLike = 1.0, discarded: ArrayLike = 1.0) -> Stock:
    """Stacked stocks whose landings' and dead discards' F are times these (member,) factors."""
    return stock._replace(
        landed_selectivity=stock.landed_selectivity * np.asarray(landed)[..., None],
        discard_selectivity=stock.discard_selectivity * np.asarray(discarded)[..., None],
    )


def benchmarks(
    members: Members, names: Sequence[str], discarded: ArrayLike
) -> dict[str, Benchmark]:
    """`POINT_NAMES` and each SPR rate in `names`, once discard F is times `discarded` (member,)."""
    ratios = {name: ratio for name in names if (ratio := spawning_ratio(name))}
    stock = rescaled(members.stock, discarded=discarded)
    each = (stock, members.f_step, members.reference_recruits)
    rates, ssb, numbers = map(np.asarray, _benchmarks(each, np.array([*ratios.values()])))
    points = dict(zip(POINT_NAMES, (FMSY, FMAX, F01), strict=True))
    points |= {name: FIRST_RATIO + i for i, name in enumerate(ratios)}
    found = {}
    for name, point in points.items():
        slope, intercept = members.reporting(stock, numbers[:, point])
        found[name] = Benchmark(rates[:, point], slope * rates[:, point] + intercept, ssb[:, point])
    return found


@jax.jit
def _benchmarks(members: tuple[Stock, Array, Array], ratios: Array) -> tuple[Array, ...]:
    """One member at a time, since each searches a grid and would take too much memory at once."""
    return lax.map(partial(_one_member, ratios), members)


def _one_member(ratios: Array, member: tuple[Stock, Array, Array]) -> tuple[Array, ...]:
    stock, step, fixed_recruits = member
    rates = reference_rates(stock, ratios)
    f = on_grid(rates.f, step)
    fixed = jnp.where(jnp.arange(f.size) >= FIRST_RATIO, fixed_recruits, 0.0)
    found = equilibrium.benchmarks(stock, f, fixed)
    return rates.known(f), rates.known(found.ssb), found.each.numbers
