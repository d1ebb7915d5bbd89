"""The state of an age-structured stock in its last year, which all advice starts from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from jax import Array

BEVERTON_HOLT, RICKER, MEAN = 0, 1, 2
PREFIX = "stock."


class Stock(NamedTuple):
    """Arrays are (age,) or scalars. A fishing rate `f` multiplies both selectivities.

    Attributes:
        discard_selectivity: Of discards that die.
        background_f: Mortality from fleets that are not directed, whatever `f` is.
        spawning_output: Per fish alive at spawning.
        spawning_fraction: The part of the year that passes before spawning.
        stock_weight: At the start of the year.
        curve: Recruits from spawners S are alpha S / (beta + S) for BEVERTON_HOLT,
            alpha S exp(-beta S) for RICKER, and alpha for MEAN. Any bias correction is in alpha.
        numbers: At the start of the first projection year, with recruits from the curve.
        ssb: In the last year with data.
        deviation_mean, deviation_sd: Of the log of recruits over the curve's value. The mean is
            0 where the curve is a median, and -sd² / 2 where it is a mean.
    """

    natural_mortality: Array
    landed_selectivity: Array
    discard_selectivity: Array
    background_f: Array
    spawning_output: Array
    spawning_fraction: Array | float
    landed_weight: Array
    discard_weight: Array
    stock_weight: Array
    curve: Array | int
    alpha: Array
    beta: Array
    numbers: Array
    ssb: Array
    deviation_mean: Array | float
    deviation_sd: Array


def as_predictions(stock: Stock) -> dict[str, Array]:
    """The stock as entries of a model's `predictions`."""
    return {PREFIX + name: value for name, value in stock._asdict().items()}


def stock_of(predictions: Mapping[str, Any]) -> Stock | None:
    """The stock in a model's `predictions`, or None if the model is not age-structured."""
    if PREFIX + Stock._fields[0] not in predictions:
        return None
    return Stock(*(predictions[PREFIX + name] for name in Stock._fields))
