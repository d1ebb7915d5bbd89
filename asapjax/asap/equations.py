"""ASAP's dynamics, likelihood and quantities, as the engine calls them."""

from dataclasses import dataclass

from asapjax.asap.arrays import Data, padding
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

    def years_to_lengthen(self, data: Data) -> int:
        return len(data.in_use) if len(data.in_use) > 2 else 0

    def lengthened(self, data: Data, years: int) -> Data:
        return padding.lengthened(data, years)

    def year_axis(self, name: str) -> int | None:
        return padding.YEAR_AXES.get(name)

    def components(self, values: Arrays, data: Data, stage: Stage) -> Arrays:
        return components(values, data, population(values, data), stage)

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        return quantities(values, data, population(values, data))

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        return predictions(values, data, population(values, data))
