"""The fitted stocks that a projection starts from: the fit itself, and then its draws."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.history import History, Window, averaged
from asapjax.advice.projection.population import Process
from asapjax.advice.reference_points import Conventions, conventions_of
from asapjax.primitives.stock import PREFIX, Stock

_BIOLOGY = (
    "natural_mortality",
    "spawning_output",
    "landed_weight",
    "discard_weight",
    "stock_weight",
)


class Members(NamedTuple):
    """Stocks stacked on a first axis, from a model's `recruits` and its `stock.*` predictions.

    Attributes:
        recruits, landings: (member, year) in the fitted years.
        f_current: The multiplier of the selectivity that gives the present F.
        discard_multiplier: The model's own account of a later change in discard mortality, or NaN.
        process: From `stock.process_sd`, `stock.process_mean` and so on, if the model has error in
            its numbers at age. `stock.numbers` are then those before the first year's error.
    """

    stock: Stock
    conventions: Conventions
    recruits: np.ndarray
    landings: np.ndarray
    f_current: np.ndarray
    discard_multiplier: np.ndarray
    process: Process | None

    def take(self, rows: np.ndarray) -> Members:
        return jax.tree.map(lambda array: array[rows], self)


def is_needed(name: str) -> bool:
    """Whether a projection reads this quantity or prediction."""
    return name.startswith(PREFIX) or name == "recruits"


def members_of(arrays: Mapping[str, np.ndarray], years: int) -> Members:
    """From (member, ...) quantities and predictions by name, of a model with that many years."""
    own = {name.removeprefix(PREFIX): np.asarray(each, float) for name, each in arrays.items()}
    process = None
    if "process_sd" in own:
        process = Process._make(own[f"process_{name}"] for name in Process._fields)
    return Members(
        stock=Stock._make(own[name] for name in Stock._fields),
        conventions=conventions_of(arrays),
        recruits=own["recruits"][:, :years],
        landings=own["landings"][:, :years],
        f_current=own["f_current"],
        discard_multiplier=own.get("discard_multiplier", np.nan * own["ssb"]),
        process=process,
    )


def with_stock(members: Members, **changes: np.ndarray) -> Members:
    return members._replace(stock=Stock._make((members.stock._asdict() | changes).values()))


def rescaled(stock: Stock, landed: ArrayLike = 1.0, discarded: ArrayLike = 1.0) -> Stock:
    """Stacked stocks whose landings' and dead discards' F are times these (member,) factors."""
    return stock._replace(
        landed_selectivity=stock.landed_selectivity * np.asarray(landed)[..., None],
        discard_selectivity=stock.discard_selectivity * np.asarray(discarded)[..., None],
    )


def with_average(members: Members, history: History, window: Window) -> Members:
    """The members under the fit's mean biology and selectivity.

    A draw holds only its last year, so it departs from the mean as that year does from the fit's.
    """
    last = {name: np.asarray(each) for name, each in members.stock._asdict().items()}
    mean = averaged(jax.tree.map(lambda each: each[0], members.stock), history, window)

    def moved(centre: ArrayLike, values: np.ndarray) -> np.ndarray:
        return np.maximum(centre + (values - values[0]), 0.0)

    fishing = (last["landed_selectivity"] + last["discard_selectivity"]) * members.f_current[
        :, None
    ]
    others = last["background_f"]
    if (window.managed > history.directed).any():
        fishing, others = fishing + others, 0 * others
    peaks = np.maximum(fishing.max(axis=1), 1e-100)
    selected = np.asarray(mean.landed_selectivity + mean.discard_selectivity)
    factors = moved(selected, selected.max() * fishing / peaks[:, None]) / selected.clip(1e-100)
    changed = with_stock(
        members,
        landed_selectivity=factors * mean.landed_selectivity,
        discard_selectivity=factors * mean.discard_selectivity,
        background_f=moved(mean.background_f, others),
        **{name: moved(getattr(mean, name), last[name]) for name in _BIOLOGY},
    )
    undirected = (window.managed - history.directed) @ history.landings
    return changed._replace(
        landings=members.landings + undirected,
        f_current=_current_multiplier(changed, history, window) * peaks / peaks[0],
    )


def adjusted(members: Members, numbers: np.ndarray, ssb: float, f: float) -> Members:
    """With starting numbers (age,), the last SSB and the current F times these factors."""
    stock = members.stock
    changes = {"numbers": np.asarray(stock.numbers) * numbers, "ssb": np.asarray(stock.ssb) * ssb}
    return with_stock(members, **changes)._replace(f_current=members.f_current * f)


def _current_multiplier(members: Members, history: History, window: Window) -> float:
    """That at which the mean selectivity gives the last year's F, on the fit's scale."""
    weights = np.asarray(members.conventions.f_weights[0])
    landed = window.managed @ history.landed_f[:, -1]
    if not weights.any():
        return landed.max()
    selected = members.stock.landed_selectivity[0] + members.stock.discard_selectivity[0]
    fishing = landed + window.managed @ history.discard_f[:, -1]
    return float(weights @ fishing / max(weights @ selected, 1e-100))
