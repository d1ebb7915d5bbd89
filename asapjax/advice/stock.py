"""The state of an age-structured stock in its last year, which all advice starts from."""

from asapjax.primitives.stock import (
    BEVERTON_HOLT,
    MEAN,
    PREFIX,
    RICKER,
    Stock,
    as_predictions,
    stock_of,
)

__all__ = ["BEVERTON_HOLT", "MEAN", "PREFIX", "RICKER", "Stock", "as_predictions", "stock_of"]
