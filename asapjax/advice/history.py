"""A stock's biology and fishing year by year, and their average over chosen years."""

from __future__ import annotations

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from asapjax.engine.estimate import Evaluation
from asapjax.engine.nested import Table
from asapjax.primitives.stock import Stock

PREDICTED = {
    "natural_mortality": "natural_mortality_at_age",
    "landed_f": "landed_f",
    "discard_f": "discard_f",
}
"""The parts of a history that move with the parameters, and the predictions that hold them."""


class History(NamedTuple):
    """(year, age) arrays over the fitted years. The weights are those of all fleets together.

    Attributes:
        landed_f, discard_f, fleet_landed_weight, fleet_discard_weight: (fleet, year, age).
        landings: (fleet, year).
        directed: (fleet,) 1 for a fleet that management directs, and otherwise 0.
        pools_years: 1 where the model's selectivity is that of the mean F at age, as WHAM's is.
    """

    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_weight: np.ndarray
    stock_weight: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray
    landed_f: np.ndarray
    discard_f: np.ndarray
    fleet_landed_weight: np.ndarray
    fleet_discard_weight: np.ndarray
    landings: np.ndarray
    directed: np.ndarray
    pools_years: np.ndarray | float = 0.0


@runtime_checkable
class HasHistory(Protocol):
    """A model whose biology can be averaged over years, and whose fleets can be set one by one.

    `advice_defaults` are keys of `[advice]` whose usual defaults do not suit it.
    """

    @property
    def advice_defaults(self) -> Table: ...

    @property
    def fleets(self) -> dict[str, bool]:
        """Whether each fleet, by name, is directed."""

    def history(self, evaluation: Evaluation) -> History: ...


class Window(NamedTuple):
    """`years` (year,) are weights that sum to 1. `managed` (fleet,) is 1 where F is to vary."""

    years: np.ndarray
    managed: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(..., age) from (..., year, age)."""
        return self.years @ values


def fleet_selectivities(history: History, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """(fleet, age) of landings and of dead discards. All landings together peak at 1.

    Each year's F at age is divided by its peak first, so that every year counts equally, unless
    the history pools its years.
    """
    managed = window.managed[:, None, None]
    landed, discarded = managed * history.landed_f, managed * history.discard_f
    peaks = (landed + discarded).sum(axis=0).max(axis=-1).clip(min=1e-100)
    peaks = peaks + history.pools_years * (1 - peaks)
    landed, discarded = ((window.years / peaks) @ f for f in (landed, discarded))
    peak = landed.sum(axis=0).max().clip(min=1e-100)
    return landed / peak, discarded / peak


def averaged(stock: Stock, history: History, window: Window) -> Stock:
    """`stock` with the window's mean biology and selectivity. JAX's arrays serve as well."""
    landed, discarded = fleet_selectivities(history, window)
    others = (1 - window.managed) @ window.mean(history.landed_f + history.discard_f)
    means = {
        "natural_mortality": window.mean(history.natural_mortality),
        "landed_selectivity": landed.sum(axis=0),
        "discard_selectivity": discarded.sum(axis=0),
        "background_f": others,
        "spawning_output": window.mean(history.maturity) * window.mean(history.spawning_weight),
        "landed_weight": window.mean(history.landed_weight),
        "discard_weight": window.mean(history.discard_weight),
        "stock_weight": window.mean(history.stock_weight),
    }
    return Stock(**(stock._asdict() | means))
