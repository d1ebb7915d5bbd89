"""A scenario's recruitment, from the fit's curve or from its past recruits."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from asapjax.advice.projection import recruitment
from asapjax.advice.projection.members import Members
from asapjax.advice.projection.population import Process
from asapjax.advice.projection.recruitment import Empirical, Level, Lognormal
from asapjax.advice.projection.replicates import Past
from asapjax.advice.projection.scenarios import Future
from asapjax.engine.errors import SettingError
from asapjax.primitives.stock import BEVERTON_HOLT, RICKER, Stock


def recruits_of(future: Future, members: Members, past: Past) -> Empirical | Lognormal:
    """For a chunk of replicates that start from `members`."""
    if future.recruitment == "empirical":
        return _empirical(future, members, past)
    stock = members.stock
    level, residuals = _curve(stock), np.log(past.recruits / past.expected_recruits)
    if _is_left_to_process(future, members.process):
        return Lognormal(level, 0.0)
    if future.recruitment == "recent":
        logs = np.log(members.recruits[:, -future.recent_years :])
        level = recruitment.by_year(np.exp(logs.mean(axis=1))[None])
    elif future.recruitment != "mean":
        level = recruitment.by_year(np.atleast_1d(future.recruitment))
    shift, sd = np.asarray(stock.deviation_mean), np.asarray(stock.deviation_sd)
    if future.recruitment_sd is not None:
        sd = np.asarray(future.recruitment_sd)
        shift = np.where(shift < 0, -(sd**2) / 2, 0.0)
    if future.recruitment != "mean" or not np.isfinite(residuals).all():
        logs = np.log(past.recruits)
        residuals = (
            logs - (logs[-future.recent_years :] if future.takes("recent_years") else logs).mean()
        )
    correlation = _correlation(future, residuals)
    last = residuals[-1] if correlation and future.recruitment in ("mean", "recent") else 0.0
    return Lognormal(level, sd, shift, correlation, last)


def process_of(future: Future, members: Members) -> Process | None:
    """(age, replicate) the model's error in numbers, less that in recruits if those are set."""
    if members.process is None:
        return None
    process = Process._make(each.T for each in members.process)
    if _is_left_to_process(future, members.process):
        return process
    is_older = np.arange(len(process.sd))[:, None] > 0
    return Process._make([*(np.where(is_older, x, 0.0) for x in process[:3]), *process[3:]])


def chosen_years(future: Future, past: Past) -> np.ndarray:
    """(year,) whose recruits an empirical distribution holds."""
    first, last = future.recruitment_years or past.years[[0, -1]]
    return (first <= past.years) & (past.years <= last)


def _is_left_to_process(future: Future, process: Process | None) -> bool:
    is_own = future.recruitment_sd is None and not future.recruitment_correlation
    covers = process is not None and bool(process.sd[:, 0].any())
    return covers and is_own and future.recruitment == "mean"


def _curve(stock: Stock) -> Level:
    kind, alpha, beta = (np.asarray(each) for each in (stock.curve, stock.alpha, stock.beta))
    saturating, domed = recruitment.beverton_holt(alpha, beta), recruitment.ricker(alpha, beta)
    for code, level in ((BEVERTON_HOLT, saturating), (RICKER, domed)):
        if (kind == code).all():
            return level
    return lambda count, ssb: np.select(
        [kind == BEVERTON_HOLT, kind == RICKER], [saturating(count, ssb), domed(count, ssb)], alpha
    )


def _empirical(future: Future, members: Members, past: Past) -> Empirical:
    """Each member has the fit's recruits, scaled to its own geometric mean of them."""
    chosen, low = chosen_years(future, past), None
    values = high = past.recruits[chosen]
    if cut := future.recruitment_cut:
        parents = np.append(np.nan, past.ssb[:-1])[chosen]
        low, high = np.sort(values[parents <= cut]), values[parents > cut]
        if not (len(low) and len(high)):
            span = f"{np.nanmin(parents):.6g} to {np.nanmax(parents):.6g}"
            raise SettingError("recruitment_cut", f"must be within those years' SSB, {span}")
    rank = (np.sum(values < past.recruits[-1]) + 0.5) / (len(values) + 1)
    return Empirical(
        values=np.sort(high),
        low=low,
        cut=cut or 0.0,
        hinge=future.recruitment_hinge or 0.0,
        scale=np.exp(np.log(members.recruits[:, chosen] / values).mean(axis=1)),
        correlation=_correlation(future, np.log(values)),
        last=ndtri(rank),
    )


def _correlation(future: Future, logs: np.ndarray) -> float:
    if future.recruitment_correlation != "estimated":
        return future.recruitment_correlation
    centred = logs - logs.mean()
    return float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-100))
