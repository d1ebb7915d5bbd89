"""What compares models of different structure: AIC, and Mohn's rho of each."""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np

from asapjax.analyses.records import Gathered, record_of
from asapjax.analyses.retro import peel_difference
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Search
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.estimate import Optimum
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Model
from asapjax.formats.output import Columns

RHO_NAMES = ("ssb", "recruits", "f")
AIC_CAPTION = (
    "AIC compares only the converged runs of one group, which share their data, their weights and "
    "their kind of likelihood."
)


def mohns_rhos(
    peels: int, model: Model, origin: Origin, base: Record, device: str
) -> Generator[Search, Optimum, dict[str, float]]:
    """Part of a member: rho by name, over the peels that converge, and how many do."""
    differences = []
    for years in range(1, peels + 1):
        peeled = model.peel(years)
        optimum = (yield from refit(peeled, origin, device)).optimum
        if optimum.converged:
            record = record_of(peeled, optimum, evaluate(peeled, optimum.vector, device=device))
            differences.append([peel_difference(name, record, base) for name in RHO_NAMES])
    means = np.mean(differences, axis=0) if differences else np.full(len(RHO_NAMES), np.nan)
    rho = {f"rho_{name}": float(each) for name, each in zip(RHO_NAMES, means, strict=True)}
    return rho | {"peels_converged": len(differences)}


def aic_columns(models: Sequence[Model], runs: Gathered) -> Columns:
    """`aic`, its rise over the best of its group, and that group. Empty if no run has an AIC."""
    groups: dict[tuple[bytes, ...], int] = {}
    group = np.zeros(len(models), int)
    for i, model in enumerate(models):
        if (basis := model.likelihood_basis()) is not None:
            key = tuple((np.round(each, 9) + 0.0).tobytes() for each in basis)
            group[i] = groups.setdefault(key, len(groups) + 1)
    if not groups:
        return {}
    counts = np.array([model.parameters.fixed_effects.sum() for model in models])
    aic = np.where(runs.converged & (group > 0), 2 * (runs.objective + counts), np.nan)
    rivals = np.where(group[:, None] == group, aic, np.nan)
    rise = np.where(np.isfinite(rivals).sum(axis=1) > 1, aic - np.fmin.reduce(rivals, 1), np.nan)
    return {"aic": aic, "delta_aic": rise, "aic_group": [int(each) or None for each in group]}
