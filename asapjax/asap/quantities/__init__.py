"""What ASAP derives from its dynamics: time series, reference points and a projection."""

from asapjax.asap.quantities.history import predictions, quantities

__all__ = ["predictions", "quantities"]
