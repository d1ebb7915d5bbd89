"""The equations as the engine calls them."""

from dataclasses import dataclass

import jax.numpy as jnp

from asapjax.bam import likelihood
from asapjax.bam.arrays.data import Data
from asapjax.bam.arrays.structure import Points
from asapjax.bam.dynamics import Arrays, population
from asapjax.bam.quantities import results
from asapjax.engine.model import Equations, Stage


@dataclass(frozen=True)
class BamEquations(Equations[Data]):
    """`series` names the lognormal series and then the compositions, for the components."""

    series: tuple[str, ...]
    curve: str
    likelihoods: tuple[str, ...]
    points: Points

    def components(self, values: Arrays, data: Data, stage: Stage) -> Arrays:
        state = population(self.curve, values, data)
        terms = jnp.unstack(likelihood.series_terms(self.likelihoods, values, data, state))
        return {
            **dict(zip(self.series, terms, strict=True)),
            **likelihood.process_terms(values, data.process, state, stage),
            "priors": likelihood.prior_term(values, data.priors),
        }

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        return results(self.curve, self.points, values, data)[0]

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        return results(self.curve, self.points, values, data)[1]
