"""The state of an age-structured stock in its last year, which all advice starts from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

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

    natural_mortality: Any
    landed_selectivity: Any
    discard_selectivity: Any
    background_f: Any
    spawning_output: Any
    spawning_fraction: Any
    landed_weight: Any
    discard_weight: Any
    stock_weight: Any
    curve: Any
    alpha: Any
    beta: Any
    numbers: Any
    ssb: Any
    deviation_mean: Any
    deviation_sd: Any


def as_predictions(stock: Stock) -> dict[str, Any]:
    """The stock as entries of a model's `predictions`."""
    return {PREFIX + name: value for name, value in stock._asdict().items()}


def stock_of(predictions: Mapping[str, Any]) -> Stock | None:
    """The stock in a model's `predictions`, or None if the model is not age-structured."""
    if PREFIX + Stock._fields[0] not in predictions:
        return None
    return Stock(*(predictions[PREFIX + name] for name in Stock._fields))
