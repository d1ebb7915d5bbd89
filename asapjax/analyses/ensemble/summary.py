"""Culling an ensemble, and describing the members that are kept."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.analyses.ensemble.settings import Culling, EnsembleSettings
from asapjax.analyses.records import Gathered, about, full_record, headline, last_finite, statistic
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, note
from asapjax.engine.intervals import log_sd
from asapjax.engine.model import Model
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.screen import bullets, text_table

Arrays = Mapping[str, np.ndarray]

QUANTILES = {
    **{"q025": 0.025, "q05": 0.05, "q25": 0.25, "median": 0.5},
    **{"q75": 0.75, "q95": 0.95, "q975": 0.975},
}
MANY_CULLED = 0.25
NARROW, FEWEST_COMPARED = 0.85, 20
"""A spread is narrow if it is surely under this share of the fit's standard error."""

_EVENTS = {
    "below_reference": "SSB is below its reference level",
    "overfished": "SSB is below its limit",
    "overfishing": "F is above its reference level",
}


class Outcome(NamedTuple):
    """The ensemble's own entries in its summary."""

    n_kept: int
    share_culled: float
    culled: dict[str, int]
    probabilities: dict[str, float]
    stand_ins: list[str]


def reasons_to_cull(
    model: Model, cull: Culling, members: Gathered, parameters: Mapping[str, int]
) -> np.ndarray:
    """(member,) the first rule that each breaks, or "". `parameters` gives named positions."""
    reason = np.where(members.converged, "", "not converged").astype(object)
    if not members.converged.any():
        return reason
    vector = members.arrays["vector"]
    values = members.scalars | {n: vector[:, i] for n, i in parameters.items()}
    for row, position in enumerate(members.numbers.get("near_bound", ())):
        if np.isfinite(position) and not reason[row]:
            reason[row] = f"{model.parameters.names[int(position)]} near a bound"
    ranges = [(n, each.lower, each.upper, "its limits") for n, each in cull.limits.items()]
    for name, share in cull.central.items():
        tails = [(1 - share) / 2, (1 + share) / 2]
        lower, upper = statistic(
            np.nanquantile, values[name][members.converged], q=tails, method="nearest"
        )
        ranges.append((name, lower, upper, f"the central {100 * share:g}%"))
    for name, lower, upper, words in ranges:
        inside = (values[name] >= lower) & (values[name] <= upper)
        reason[~inside & (reason == "")] = f"{name} outside {words}"
    return reason


def quantile_table(
    kept: Arrays, base: Mapping[str, ArrayLike], years: np.ndarray | None = None
) -> Columns:
    """A row for each quantity, or for each quantity and year. `kept` holds (member, ...) arrays."""
    parts = []
    for name, values in kept.items():
        part: dict[str, ArrayLike] = {"quantity": name} | ({} if years is None else {"year": years})
        part |= {"base": base.get(name, np.nan), "mean": statistic(np.nanmean, values)}
        part["sd"] = statistic(np.nanstd, values, ddof=1)
        quantiles = statistic(np.nanquantile, values, q=list(QUANTILES.values()))
        parts.append(part | dict(zip(QUANTILES, quantiles, strict=True)))
    columns = ["quantity"] if years is None else ["quantity", "year"]
    return stack(parts) or {name: [] for name in [*columns, "base", "mean", "sd", *QUANTILES]}


def status_probabilities(scalars: Arrays, series: Arrays) -> dict[str, float]:
    """Each member is judged against its own benchmarks, by the model's own measure of status."""
    status = {
        name: scalars.get(f"current_{name}", last_finite(series[name]) if name in series else None)
        for name in ("stock_status", "fishing_status")
    }
    has_limit = "terminal_ssb" in scalars and "ssb_limit" in scalars
    limit = scalars["terminal_ssb"] / scalars["ssb_limit"] if has_limit else None
    ratios = zip(_EVENTS, (status["stock_status"], limit, status["fishing_status"]), strict=True)
    known = {name: each[np.isfinite(each)] for name, each in ratios if each is not None}
    return {
        name: float(np.mean(each > 1 if name == "overfishing" else each < 1))
        for name, each in known.items()
        if len(each)
    }


def draw_columns(draws: Arrays) -> Columns:
    """A column for each value that is drawn."""
    columns = {}
    for name, values in draws.items():
        if values.ndim == 1:
            columns[f"draw_{name}"] = values
        else:
            columns |= {f"draw_{name}_{k}": each for k, each in enumerate(values.T, start=1)}
    return columns


def draw_table(model: Model, settings: EnsembleSettings) -> Columns:
    """What each draw is. A user's records replace a stand-in, and so the note about it too."""
    draws = settings.enabled
    return {
        "draw": list(draws),
        "setting": [", ".join(settings.keys(model, name)) for name in draws],
        "distribution": [draw.description for draw in draws.values()],
        "stand_in": [draw.is_assumed for draw in draws.values()],
        "note": ["" if x.stand_in and not x.is_assumed else x.note for x in draws.values()],
    }


def findings(outcome: Outcome, scalars: Arrays) -> Iterator[Finding]:
    message = (
        f"{outcome.share_culled:.0%} of the members were culled, so those kept may not "
        "represent the distributions that were declared."
    )
    if not outcome.n_kept:
        yield failure("every_member_culled", message)
    elif outcome.share_culled > MANY_CULLED:
        yield caution("many_culled", message)
    message = "These draws are stand-ins for unpublished distributions: {}."
    yield from about(outcome.stand_ins, caution("stand_in_draws", message))
    partial = [n for n, each in scalars.items() if 0 < np.isfinite(each).sum() < len(each)]
    message = (
        "These do not exist in every member, and are summarised over those in which they do: {}."
    )
    yield from about(partial, caution("missing_in_some", message))


def too_narrow(model: Model, base: Estimate, scalars: Arrays, series: Arrays) -> list[Finding]:
    """About main results that vary less than the fit says they should, and a likely cause."""
    fit, last = full_record(model, base), len(model.years) - 1
    compared = {
        name: (scalars[name], fit.scalars[name], fit.errors[name])
        for name in headline(model, [each for each in scalars if each in fit.errors], 6)
    }
    if "recruits" in series and "recruits" in fit.errors:
        recruits = (series["recruits"].T, fit.series["recruits"], fit.errors["recruits"])
        values, value, error = (each[last] for each in recruits)
        compared[f"recruits in {model.years[last]}"] = (values, value, error)
    narrow = []
    for name, (values, value, error) in compared.items():
        if len(values) >= FEWEST_COMPARED and 0 < error < value and np.all(values > 0):
            share = np.std(np.log(values), ddof=1) / log_sd(value, error)
            if share < NARROW * (1 - 2.5 / np.sqrt(2 * len(values))):
                narrow.append(f"{name} ({share:.0%})")
    message = (
        "The members' spread is only a share of the fit's standard error for {}. Intervals and "
        "projections from this ensemble may be too narrow."
    )
    found = about(narrow, caution("narrow_ensemble", message))
    if "recruits" in series and not model.draw_centres(np.random.default_rng(0)):
        message = (
            "The data are redrawn but the centres of penalties and priors are not, so whatever "
            "they hold, such as the last years' recruits, varies too little."
        )
        found.append(note("centres_not_redrawn", message))
    return found


def screen_text(model: Model, runs: int, outcome: Outcome, quantiles: Columns) -> str:
    names = list(quantiles["quantity"])
    columns = ["quantity", "base", "median", "sd", "q025", "q975"]
    rows = [[quantiles[c][names.index(n)] for c in columns] for n in headline(model, names)]
    parts = [
        f"{outcome.n_kept:,} of {runs:,} ensemble members kept",
        bullets(f"{count:,} culled: {why}" for why, count in list(outcome.culled.items())[:6]),
        text_table(columns, rows),
        "\n".join(f"P({_EVENTS[n]}) = {p:.3f}" for n, p in outcome.probabilities.items()),
    ]
    return "\n\n".join(filter(None, parts))
