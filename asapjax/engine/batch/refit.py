"""How a member reaches a minimum that can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from asapjax.engine.batch.members import Search
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.estimate import Estimate, Optimum, Reason, Uncertainty
from asapjax.engine.fitting import marginal_of, uncertainty_at
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.engine.optimise.restarts import MOST_RESTARTS, improves, restart
from asapjax.engine.optimise.search import box_of
from asapjax.engine.parameters import Layout

SAME_OBJECTIVE = 1e-4
"""Two fits whose objectives are closer than this have found the same optimum."""

COSTLY_HESSIAN = 200
"""With more free entries than this, big batches trust a warm refit that passes a probe."""

PROBES = 8


class Found(NamedTuple):
    """An optimum, and what its Hessian says unless a cheaper check was enough."""

    optimum: Optimum
    uncertainty: Uncertainty | None = None


Searching = Generator[Search, Optimum, Found]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where refits start.

    Attributes:
        cold: (entry,) the starting values, if they are not the model's own.
        warm: (entry,) a point near the optimum, or None if the base fit failed.
        metric, factor: The base fit's `Uncertainty.hessian` and `Uncertainty.factor`.
        phased: A cold fit goes through the phases, as it does unless a file gave its start.
    """

    layout: Layout
    cold: np.ndarray | None
    warm: np.ndarray | None
    metric: np.ndarray
    factor: np.ndarray
    phased: bool = True

    @classmethod
    def of(cls, model: Model, base: Estimate, cold: np.ndarray | None = None) -> Self:
        warm = base.optimum.vector if base.converged else None
        metric, factor = base.uncertainty.hessian, base.uncertainty.factor
        if model.parameters.random.any():
            factor = factor[:, factor[base.optimum.free].any(axis=0)]
        return cls(model.parameters.layout, cold, warm, metric, factor, phased=cold is None)


def is_costly(model: Model) -> bool:
    """Whether a cold fit for every member of a big batch would take too long."""
    parameters = model.parameters
    return bool(parameters.estimated.sum() > COSTLY_HESSIAN or parameters.random.any())


def refit(
    model: Model,
    origin: Origin,
    device: str,
    *,
    held: np.ndarray | None = None,
    compare: bool = False,
    known: float = np.nan,
) -> Searching:
    """Fit from the base optimum, and if that fails, cold: as `fit_model` would.

    Args:
        held: (entry,) mask of the entries to hold at the origin's values.
        compare: Do both in any case. The cold fit stands unless the warm one is better.
        known: As for `minimum`.
    """
    if model.parameters.layout != origin.layout:
        return (yield from minimum(Search(model), device))
    cold_search = Search(model, origin.cold, held, phased=origin.phased)
    if origin.warm is None:
        return (yield from minimum(cold_search, device))
    warm_search = Search(model, origin.warm, held, origin.metric, phased=False)
    if compare:
        cold = yield from minimum(cold_search, device)
        known = cold.optimum.objective if cold.optimum.converged else np.nan
        return _better((yield from minimum(warm_search, device, known=known)), cold)
    factor = origin.factor if is_costly(model) else None
    warm = yield from minimum(warm_search, device, factor, known)
    if warm.optimum.converged:
        return warm
    has_restarted = warm.optimum.reason == "inner_failed" and np.isfinite(warm.optimum.objective)
    return _better(warm, (yield from minimum(cold_search, device, has_restarted=has_restarted)))


def minimum(
    search: Search,
    device: str,
    factor: np.ndarray | None = None,
    known: float = np.nan,
    has_restarted: bool = False,
) -> Searching:
    """Search, with the restarts of `fit_model`. An optimum that is no minimum has not converged.

    With `factor`, a nearby covariance factor, a probe that finds no saddle saves the Hessian.
    So does arriving at `known`, the objective of a minimum of this model that has been checked.
    `has_restarted` says that the restart for failed random effects has been tried already.
    """
    model, optimum = search.model, (yield search)
    if optimum.converged and abs(optimum.objective - known) < 1e-8:
        return Found(optimum)
    if factor is not None and optimum.converged and _curves_up(model, optimum, factor, device):
        return Found(optimum)
    uncertainty = uncertainty_at(model, optimum, device=device)
    for _ in range(MOST_RESTARTS):
        again = restart(model.parameters, optimum, uncertainty)
        if again is None or (optimum.reason == "inner_failed" and has_restarted):
            break
        second = yield Search(model, again, search.held, phased=False)
        if not improves(second, optimum):
            break
        optimum, uncertainty = second, uncertainty_at(model, second, device=device)
    if optimum.converged and not uncertainty.hessian_ok:
        message = "The gradient is small, but this is not a minimum: the Hessian does not curve up."
        optimum = replace(optimum, converged=False, message=message, reason="not_a_minimum")
    return Found(optimum, uncertainty)


def _better(warm: Found, cold: Found) -> Found:
    gain, cold_converged = cold.optimum.objective - warm.optimum.objective, cold.optimum.converged
    if not warm.optimum.converged:
        return cold if cold_converged or gain <= 0 or np.isnan(warm.optimum.objective) else warm
    reason: Reason
    if not cold_converged and not gain < -SAME_OBJECTIVE:
        best, reason, outcome = warm, "cold_failed", "starting values did not converge"
    elif cold_converged and gain > SAME_OBJECTIVE:
        best, reason = warm, "warm_lower"
        outcome = f"starting values ends at another optimum, {gain:.3g} higher"
    elif cold_converged and gain < -SAME_OBJECTIVE:
        best, reason = cold, "cold_lower"
        outcome = f"base estimates ends at another optimum, {-gain:.3g} higher"
    else:
        return cold
    optimum = replace(best.optimum, message=f"A fit from the {outcome}.", reason=reason)
    return Found(optimum, best.uncertainty)


def _curves_up(model: Model, optimum: Optimum, factor: np.ndarray, device: str) -> bool:
    """Whether a few Lanczos steps find no downward curvature, from differences of gradients.

    Along the columns of `factor` the curvatures cluster round 1, so a negative one stands out.
    """
    programs, at = programs_for(model, device), optimum.vector
    placed = programs.place(context_of(model, held=~optimum.free))
    gradient: Callable[[np.ndarray], tuple[float, np.ndarray]]
    if model.parameters.random.any():
        gradient = marginal_of(model, device, ~optimum.free).gradient
    else:
        gradient = partial(programs.gradient, placed=placed)
    box = box_of(model.parameters, np.arange(len(at)))
    inside = optimum.free & (np.minimum(at - box.lower, box.upper - at) > 1e-4 * box.scale)
    slope, step = gradient(at)[1], 1e-5
    basis, images = np.zeros((2, min(PROBES, factor.shape[1]), factor.shape[1]))
    direction = np.random.default_rng(0).standard_normal(factor.shape[1])
    for k in range(len(basis)):
        basis[k] = direction / np.linalg.norm(direction)
        change = gradient(at + step * inside * (factor @ basis[k]))[1] - slope
        images[k] = np.where(inside, change / step, 0.0) @ factor
        direction = images[k] - basis.T @ (basis @ images[k])
    projected = basis @ images.T
    is_usable = projected.size and np.isfinite(projected).all()
    return bool(is_usable and np.linalg.eigvalsh(projected).min() > -1e-4)
