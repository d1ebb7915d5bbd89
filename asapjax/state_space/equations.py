"""The equations as the engine calls them."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from asapjax.engine.laplace.sequence import Sequential
from asapjax.engine.model import Stage
from asapjax.state_space.arrays.data import Choices, Data
from asapjax.state_space.dynamics import Values, state_of
from asapjax.state_space.likelihood import joint
from asapjax.state_space.quantities import predictions, quantities


@dataclass(frozen=True)
class StateSpaceEquations(Sequential[Data]):
    choices: Choices

    @property
    def suits_one_kernel(self) -> bool:
        return True

    @property
    def observed_components(self) -> tuple[str, ...]:
        return "catch", "catch_comp", "index", "index_comp"

    def components(self, values: Values, data: Data, stage: Stage) -> Values:
        state = state_of(self.choices, values, data)
        observed = joint.observation_terms(self.choices, values, data, state)
        return observed | joint.process_terms(self.choices, values, data, state)

    def in_sequence(self, values: Values, data: Data, shift: Array) -> tuple[Array, Array]:
        state = state_of(self.choices, values, data)
        process = joint.process_terms(self.choices, values, data, state)
        terms = joint.observation_sequence(self.choices, values, data, state, shift)
        return sum(process.values(), jnp.zeros(())), terms

    def quantities(self, values: Values, data: Data) -> Values:
        return quantities(self.choices, values, data, state_of(self.choices, values, data))

    def predictions(self, values: Values, data: Data) -> Values:
        return predictions(self.choices, values, data, state_of(self.choices, values, data))
