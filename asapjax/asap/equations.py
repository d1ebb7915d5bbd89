"""ASAP's dynamics, likelihood and quantities, as the engine calls them."""

from dataclasses import dataclass

from asapjax.asap.arrays import Data
from asapjax.asap.dynamics import Arrays, population
from asapjax.asap.likelihood import components
from asapjax.asap.quantities import predictions, quantities
from asapjax.engine.model import Equations, Stage


@dataclass(frozen=True)
class AsapEquations(Equations[Data]):
    """Both versions: the type of `data.own` chooses between them while tracing."""

    @property
    def suits_one_kernel(self) -> bool:
        return True

    def components(self, values: Arrays, data: Data, stage: Stage) -> Arrays:
        return components(values, data, population(values, data), stage)

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        return quantities(values, data, population(values, data))

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        return predictions(values, data, population(values, data))
