"""Likelihood profiles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from asapjax.analyses.options import Options, refusal, whole_number
from asapjax.analyses.profile.curve import END, LIMIT, Curve
from asapjax.analyses.profile.likelihoods import by_series, is_comparable
from asapjax.analyses.profile.members import Profiler, point_record
from asapjax.analyses.profile.target import Target, find_target
from asapjax.analyses.records import Gathered, joined
from asapjax.analyses.study import Study
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution, note
from asapjax.runs.results import SAME_OPTIMUM, Result
from asapjax.runs.run import Source
from asapjax.runs.screen import number, text_table

FLAT = 1e-6
"""A profile whose objectives all lie within this of one another is flat."""

INCOMPARABLE = caution(
    "not_comparable",
    "This setting changes the observations or their weights, or a penalty, so the objectives at "
    "different values cannot be compared, and there is no interval.",
)


def profile(
    source: Source,
    parameter: str,
    *,
    values: Sequence[float] | np.ndarray | str | None = None,
    points: int = 15,
    **options: Unpack[Options],
) -> Result:
    """Refit with one thing held at each of several values, and find its 95% interval.

    Args:
        parameter: A parameter ("steepness"), a fixed input ("M", or a dotted run-file key), or
            a derived quantity ("msy", "ssb[2005]").
        values: By default, `points` values over a range that takes in the interval.
        source, options: As for `fit`, with `seed`, `workers` and `scheduler`.
    """
    study = Study("profile", source, options)
    chosen, count = _numbers(values), whole_number("points", points, least=3, most=10_000)
    model, base = study.model, study.base
    target = find_target(model, base, parameter, chosen)
    _check_values(study, target, chosen)
    grid = [] if chosen is None else chosen.tolist()
    record = replace(point_record(model, base.optimum, base), converged=base.converged)
    job, choices = Profiler(model, target, study.origin).job, grid or count
    with study.batch(job, len(grid) or count, f"{target.key} {target.position} {choices}") as batch:
        curve = Curve(batch, target, record)
        grid = grid or curve.automatic_values(count)
        curve.fit(grid)
        curve.mend(sorted(set(grid)))
        if comparable := is_comparable(study, target, grid):
            curve.refine()
        return _result(study, parameter, curve, grid, comparable)


def _numbers(values: Sequence[float] | np.ndarray | str | None) -> np.ndarray | None:
    if values is None:
        return None
    try:
        numbers = np.array(values.split(",") if isinstance(values, str) else values, float).ravel()
        if len(numbers) and np.isfinite(numbers).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise refusal("values", f"expected numbers, as in 0.5,0.6,0.7, found {values!r:.60}")


def _check_values(study: Study, target: Target, values: np.ndarray | None) -> None:
    if target.kind == "setting":
        trials = [target.value if target.value > 0 else 1.0] if values is None else values.tolist()
        for value in trials:
            try:
                target.model_at(study.model, value)
            except SettingError as error:
                raise refusal(
                    "parameter", f"cannot set {target.key} to {value:g}: {error}"
                ) from None
        if values is None and not target.value > 0:
            raise refusal(
                "parameter",
                f"{target.key} has no positive base value to set a range by; give --values",
            )
    elif target.kind == "parameter" and values is not None:
        lower, upper = target.lower, target.upper
        for value in values[(values < lower) | (values > upper)]:
            raise refusal(
                "values", f"{value:g} is outside the bounds of {target.key}, {lower:g} to {upper:g}"
            )


def _result(
    study: Study, parameter: str, curve: Curve, grid: list[float], comparable: bool
) -> Result:
    target, base = curve.target, study.base
    records = [curve.records[value] for value in grid]
    members = Gathered(records, [number(v) for v in grid])
    values, objectives = curve.converged()
    best = (values[np.argmin(objectives)], objectives.min()) if len(values) else (np.nan, np.nan)
    lower, upper = curve.interval() if comparable else (None, None)
    is_better = bool(target.estimated and best[1] < base.objective - SAME_OPTIMUM)
    columns = {"value": np.array(grid), "objective": members.objective}
    columns["converged"] = members.converged
    renamed = {
        f"{n}_component" if n in columns else n: each for n, each in members.components.items()
    }
    series = list(by_series(study, target, grid, records))
    summary = {
        **{"parameter": parameter, "kind": target.kind, "profiled_title": target.title},
        **{"units": target.units, "base_value": target.value, "base_objective": base.objective},
        **{"best_value": best[0], "best_objective": best[1], "better_optimum": is_better},
        "interval": {"level": 0.95, "lower": lower, "upper": upper},
        "comparable": comparable,
        "component_names": list(renamed),
        "series_components": [each for each, _ in series],
    }
    branches = {
        "other_objective": [curve.others.get(value, np.nan) for value in grid],
        "new_bounds": [", ".join(_new_bounds(curve, value)) for value in grid],
    }
    tables = {
        "profile": columns | renamed | {each["column"]: terms for each, terms in series},
        "profile_quantities": joined(columns, members.verdict, members.scalars, branches),
    }
    ends = " to ".join("(not reached)" if x is None else number(x) for x in (lower, upper))
    outcome = f"Lowest at {number(best[0])}; 95% interval {ends} {target.units}".strip()
    heading, heights = "Rise in objective", members.objective - best[1]
    found = list(_findings(curve, lower, upper)) if comparable else [INCOMPARABLE]
    if not comparable:
        outcome, heading, heights = (
            "The objectives cannot be compared",
            "Objective",
            members.objective,
        )
    rows = zip(grid, np.round(heights, 4), members.converged, strict=True)
    table = text_table(["Value", heading, "converged"], rows)
    found += _branches(curve, best[1] + END**2 / 2 if comparable else np.inf)
    better = curve.records[best[0]].vector if is_better else None
    text = f"profile over {target.title}\n{outcome}\n\n{table}"
    return study.result(members, summary, tables, text, found, lower=better)


def _new_bounds(curve: Curve, value: float) -> list[str]:
    record = curve.records[value]
    return [
        name for name in record.on_bound if record.converged and name not in curve.base.on_bound
    ]


def _branches(curve: Curve, ceiling: float) -> Iterator[Finding]:
    """About points where the fit changes its nature.

    They are cautions if the curve has branches, and one of them is low enough, under `ceiling`,
    to bear on the interval. A single branch that runs into a bound is an ordinary profile.
    """

    def finding(code: str, values: list[float], message: str, subject: str = "") -> Finding:
        low, high = (number(float(end(values))) for end in (min, max))
        message = f"At {low}, {message}" if low == high else f"From {low} to {high}, {message}"
        matters = curve.others and any(curve.records[value].objective < ceiling for value in values)
        return (caution if matters else note)(code, message, subject)

    if forked := list(curve.others):
        gap = max(curve.others[value] - curve.records[value].objective for value in forked)
        message = (
            f"the profile has more than one branch: refits end at different optima, up to {gap:.3g}"
            " apart. The lowest found is used, so check that it is plausible."
        )
        yield finding("profile_branches", forked, message)
    if pressed := [value for value in curve.records if _new_bounds(curve, value)]:
        names = list(dict.fromkeys(name for x in pressed for name in _new_bounds(curve, x)))
        listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        message = f"the fit rests on bounds that the base fit does not reach, of {listed}."
        yield finding("profile_new_bounds", pressed, message, listed)


def _findings(curve: Curve, lower: float | None, upper: float | None) -> Iterator[Finding]:
    values, objectives = curve.converged()
    if len(values) > 1 and np.ptp(objectives) < FLAT:
        message = "The objective is the same at every value: the fit does not depend on this."
        yield caution("changes_nothing", message, curve.target.key)
    elif curve.has_minimum():
        for side, limit, end in (("lower", lower, values[0]), ("upper", upper, values[-1])):
            if limit is None:
                is_bound = curve.target.kind == "parameter" and end == getattr(curve.target, side)
                place = f"its {side} bound" if is_bound else "the end of the range"
                message = f"There is no {side} limit up to {place}, {number(float(end))}."
                yield caution("no_limit", message, side)
        if np.any(np.diff(np.flatnonzero(objectives - objectives.min() <= LIMIT**2 / 2)) > 1):
            message = "The profile has several troughs: the interval spans them all."
            yield caution("several_troughs", message)
    elif len(values):
        message = "The objective is lowest at an end of the range, so there is no interval."
        yield caution("no_interval", message)
