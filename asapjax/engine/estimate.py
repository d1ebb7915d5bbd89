"""What a fit finds, as plain NumPy records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from asapjax.engine.findings import Finding, messages, with_code

Reason = Literal[
    "converged",
    "nothing_estimated",
    "undefined",
    "stalled",
    "exhausted",
    "inner_failed",
    "not_a_minimum",
    "not_held",
    "cold_failed",
    "cold_lower",
    "warm_lower",
]
"""How a search ended. The last three are a refit's, whose warm and cold searches did not agree."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the search ended.

    Attributes:
        vector: (entry,) every parameter entry, with sum-to-zero vectors centred.
        objective: The sum of the components.
        gradient: (entry,) projected: zero where an entry is fixed or pressed against a bound.
        free: (entry,) which entries the search could move. Random effects are not among them,
            and stand in `vector` at their mode.
        message, reason: Why it ended, as a sentence and as a code.
    """

    vector: np.ndarray
    objective: float
    gradient: np.ndarray
    free: np.ndarray
    converged: bool
    message: str
    gradient_evaluations: int
    hessian_evaluations: int
    reason: Reason = "converged"

    @property
    def max_gradient(self) -> float:
        return float(np.max(np.abs(self.gradient), initial=0.0))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model at one parameter vector. Described arrays are cut to their labels."""

    values: dict[str, np.ndarray]
    components: dict[str, float]
    quantities: dict[str, np.ndarray]
    predictions: dict[str, np.ndarray]

    @property
    def objective(self) -> float:
        return sum(self.components.values())


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the Hessian says about the parameters.

    Attributes:
        hessian: (entry, entry), zero outside the free entries. With random effects it is that
            of the marginal objective, while `factor` holds their uncertainty too.
        factor: (entry, direction); `factor @ factor.T` is the covariance in the identified
            directions, and `vector + factor @ normal` a draw that keeps the sums at zero.
        flat: (entry, direction), the directions that the data do not inform, each a few
            ordinary steps long.
        downhill: (entry, direction), each one step long, in which the objective curves downwards.
        standard_errors: (entry,) NaN where fixed, on a bound or not identified.
        on_bound, unidentified: (entry,) masks.
        confounded: The positions in each group of entries that move together unseen.
        hessian_ok: The Hessian is finite and curves upwards in every direction that is not flat.
    """

    hessian: np.ndarray
    factor: np.ndarray
    flat: np.ndarray
    downhill: np.ndarray
    standard_errors: np.ndarray
    on_bound: np.ndarray
    unidentified: np.ndarray
    confounded: tuple[np.ndarray, ...]
    hessian_ok: bool

    @property
    def log_determinant(self) -> float:
        """Of the Hessian, as ADMB has it: with the penalty that centres each sum-to-zero vector.

        Entries on a bound or not identified are left out. NaN if the Hessian is not sound.
        """
        kept = np.isfinite(self.standard_errors) & self.hessian.any(axis=1)
        sign, logarithm = np.linalg.slogdet(self.hessian[np.ix_(kept, kept)])
        return float(logarithm) if self.hessian_ok and sign > 0 else np.nan


@dataclass(frozen=True, eq=False)
class Estimate(Evaluation):
    """A complete fit.

    Attributes:
        quantity_errors: The standard error of each quantity; NaN where it is not identified.
        quantity_factors: (*shape, direction) for each quantity with at most one axis, to match
            `uncertainty.factor`: products of their rows are covariances.
        findings: The verdict, with the model's own findings.
    """

    optimum: Optimum
    uncertainty: Uncertainty
    quantity_errors: dict[str, np.ndarray]
    quantity_factors: dict[str, np.ndarray]
    findings: tuple[Finding, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(messages(self.findings))

    @property
    def at_minimum(self) -> bool:
        """The search ended at a minimum, not merely where the gradient is small."""
        return self.optimum.converged and self.uncertainty.hessian_ok

    @property
    def converged(self) -> bool:
        """It is at a minimum, and one that sets the scale of the stock."""
        return self.at_minimum and not with_code(self.findings, "scale_not_identified")
