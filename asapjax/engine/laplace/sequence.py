"""What one-step-ahead residuals ask of a model's equations."""

from __future__ import annotations

from abc import abstractmethod

from jax import Array

from asapjax.engine.model import Data, Equations


class Sequential(Equations[Data]):
    """Equations that can give their observations' likelihood one term at a time."""

    @abstractmethod
    def in_sequence(
        self, values: dict[str, Array], data: Data, shift: Array
    ) -> tuple[Array, Array]:
        """The random effects' negative log density; and each observation's, given those before.

        `shift` has the shape of the latter, and is added to the observations.
        """
