"""The crab model's dynamics, likelihood and quantities, tied together for the engine."""

from dataclasses import dataclass

from jax import Array

from asapjax.crab import likelihood, quantities
from asapjax.crab.arrays import Data
from asapjax.crab.dynamics import Arrays, history
from asapjax.engine.model import Equations, Stage


@dataclass(frozen=True)
class CrabEquations(Equations[Data[Array]]):
    """`longest_liberty` is the most years that a tagged crab was at large."""

    longest_liberty: int

    def components(self, values: Arrays, data: Data[Array], stage: Stage) -> Arrays:
        stock = history(values, data)
        fitted = likelihood.predict(values, data, stock, self.longest_liberty)
        return likelihood.components(values, data, stock, fitted)

    def quantities(self, values: Arrays, data: Data[Array]) -> Arrays:
        return quantities.quantities(history(values, data), data)

    def predictions(self, values: Arrays, data: Data[Array]) -> Arrays:
        stock = history(values, data)
        fitted = likelihood.predict(values, data, stock, self.longest_liberty)._asdict()
        return {f"fitted_{x}": fitted[x] for x in fitted} | quantities.predictions(stock, data)
