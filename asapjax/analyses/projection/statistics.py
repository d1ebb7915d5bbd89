"""A scenario's results year by year: the deterministic run, and the replicates' distribution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.forecast import Forecast, Outcome, Plan, quantile
from asapjax.advice.projection.store import by_name, stored
from asapjax.engine.model import Model
from asapjax.formats.output import Columns

QUANTILES = {"median": 0.5, "lower": 0.05, "upper": 0.95}

SERIES = {
    "recruits": ("Recruits", ["recruits"]),
    "f": ("Fishing mortality", ["f"]),
    "ssb": ("Spawning stock", ["ssb"]),
    "biomass": ("Biomass at the start of the year", ["biomass"]),
    "landings": ("Landings", ["landings", "msy", "ofl"]),
    "landed_numbers": ("Landings in numbers", ["recruits"]),
    "discards": ("Dead discards", ["landings", "msy"]),
    "discarded_numbers": ("Dead discards in numbers", ["recruits"]),
    "removals": ("Landings and dead discards", ["landings", "msy", "ofl"]),
}
"""Each result's title, and the model's quantities whose units it shares."""

Row = dict[str, float]
"""A year's statistics, by column."""


class Yearly(NamedTuple):
    """`lost` is the share of replicates that have no status in the last year."""

    rows: list[Row]
    lost: float


def yearly(forecast: Forecast, plan: Plan, threshold: float | None = None) -> Yearly:
    """`threshold` is the share of the target below which the stock is overfished, if it matters."""
    central, first = _results(forecast, plan, None), forecast.replicates.first_year
    rows: list[Row] = [
        {"year": first + at}
        | {name: central[name][at, 0] for name in (*SERIES, "stock_status", "unreachable")}
        for at in range(len(plan.steps))
    ]
    if not forecast.replicates.count:
        return Yearly(rows, 0.0)
    with stored() as store:
        for chunk in forecast.chunks():
            store.add(_results(forecast, plan, chunk))
        for at, (row, step) in enumerate(zip(rows, plan.steps, strict=True)):
            for name in SERIES:
                levels = quantile(store.values(name, at), [*QUANTILES.values()])
                row |= {f"{name}_{key}": x for key, x in zip(QUANTILES, levels, strict=True)}
            status, pressure = (store.values(name, at) for name in ("stock_status", "pressure"))
            is_known = forecast.scenario.own_rates and step and isinstance(step.f, str)
            row["stock_status_median"] = float(quantile(status, 0.5))
            row["probability_rebuilt"] = _mean(status >= 1, status)
            if threshold is not None:
                row["probability_overfished"] = _mean(status < threshold, status)
            row["probability_overfishing"] = np.nan if is_known else _chance_above(pressure)
            row["probability_unreachable"] = store.values("unreachable", at).mean()
    return Yearly(rows, float(np.mean(~np.isfinite(status))))


def by_fleet(name: str, forecast: Forecast, plan: Plan) -> Iterator[Columns]:
    """The deterministic run's F and catch in each year that is set fleet by fleet."""
    replicates = forecast.replicates
    for at, (step, each) in enumerate(zip(plan.steps, forecast.years(plan, None), strict=True)):
        if step and step.by_fleet and replicates.fleets:
            place = {"scenario": name, "year": replicates.first_year + at}
            values = (each.year.f, each.year.fleet_landings, each.year.fleet_discards)
            columns = zip(("f", "landings", "discards"), np.squeeze(values, -1), strict=True)
            yield {**place, "fleet": replicates.fleets.names, **dict(columns)}


def central(row: Row, name: str) -> float:
    """The median, or the deterministic value if there are no replicates."""
    return float(row.get(f"{name}_median", row[name]))


def labels(model: Model) -> dict[str, dict[str, str]]:
    described = model.descriptions
    return {
        name: {
            "title": title,
            "units": next((described[x].units for x in like if x in described), ""),
        }
        for name, (title, like) in SERIES.items()
    }


def f_scale(model: Model) -> str:
    """What the fit's F is, in words."""
    title = model.descriptions["f"].title if "f" in model.descriptions else "Fishing mortality"
    return title if title.startswith("F ") else title[0].lower() + title[1:]


def _results(forecast: Forecast, plan: Plan, rows: range | None) -> dict[str, np.ndarray]:
    def of_year(each: Outcome) -> dict[str, np.ndarray]:
        return {name: getattr(each.year, name) for name in SERIES} | {
            "f": each.f,
            "stock_status": each.year.ssb / forecast.targets[each.member],
            "pressure": each.multiplier / each.limit,
            "unreachable": each.unreachable,
        }

    return by_name([of_year(each) for each in forecast.years(plan, rows)])


def _mean(events: np.ndarray, values: np.ndarray) -> float:
    """Among the replicates whose `values` exist."""
    known = np.isfinite(values)
    return float(events[known].mean()) if known.any() else np.nan


def _chance_above(pressure: np.ndarray) -> float:
    """A replicate that is fished exactly at its limit counts as a half."""
    return _mean(np.where(np.abs(pressure - 1) <= 1e-9, 0.5, pressure > 1), pressure)
