"""Simulated fish tickets with a known trend. With its defaults this made the bundled table."""

from __future__ import annotations

import numpy as np
import pandas as pd

YEARS = np.setdiff1d(np.arange(1977, 2024), [1991, 2020, 2021])
_AREAS = {616331: -0.25, 626401: -0.25, 636401: 0, 646401: 0, 656401: 0.2, 666402: 0.35}
_PERMITS = ("K09Z", "K09ZE")  # these have no effect, so selection should tend to drop the term
_SEASON_DAYS = 70
_RESIDUAL_SD = 0.45


def true_index(years: np.ndarray) -> np.ndarray:
    """The simulated abundance in `years`, scaled to a geometric mean of 1 over them."""
    since = np.asarray(years) - 1977
    logarithm = 0.45 * np.cos(since / 2.1) + 0.25 * np.sin(since / 0.9) - 0.02 * since
    return np.exp(logarithm - logarithm.mean())


def simulate_tickets(seed: int = 2024, vessels: int = 44, deliveries: float = 7.0) -> pd.DataFrame:
    """A ticket table in which a vessel makes about `deliveries` in each year that it fishes.

    Later vessels catch more, so the raw catch rate hides a decline. As in a real table, some
    tickets are split over two lines and some lack their effort.
    """
    random = np.random.default_rng(seed)
    arrival = np.linspace(YEARS[0] - 8, YEARS[-1] - 6, vessels)
    departure = arrival + random.integers(8, 18, vessels)
    power = 0.03 * (arrival - 2000) + random.normal(0, 0.3, vessels)
    fishing = (arrival[:, None] <= YEARS) & (departure[:, None] > YEARS)
    trips = random.poisson(deliveries, fishing.shape) * fishing
    season, vessel = np.divmod(np.repeat(np.arange(trips.size), trips.T.ravel()), vessels)
    count = len(vessel)
    day = 168 + random.integers(0, _SEASON_DAYS, count)  # after 1 January
    area = random.integers(0, len(_AREAS), count)
    lifts = random.integers(20, 81, count)
    effects = power[vessel] + np.array(list(_AREAS.values()))[area] - 0.04 * (day // 7 - 24)
    rate = 14 * true_index(YEARS)[season] * np.exp(effects + random.normal(0, _RESIDUAL_SD, count))
    tickets = pd.DataFrame(
        {
            "ticket": np.arange(1, count + 1),
            "landing_date": (YEARS[season] - 1970).astype("datetime64[Y]") + day.astype("m8[D]"),
            "vessel": np.array([f"SIM{number + 1:02}" for number in range(vessels)])[vessel],
            "permit": random.choice(_PERMITS, count),
            "area": np.array(list(_AREAS))[area],
            "pot_lifts": lifts,
            "crab": np.maximum(np.rint(rate * lifts), 2).astype(int),
        }
    )
    lines = _untidied(tickets, random)
    pounds = np.rint(lines["crab"] * random.normal(3, 0.15, len(lines)))
    return lines.assign(pounds=pounds.astype(int))


def _untidied(tickets: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    amounts = ["pot_lifts", "crab"]
    second = tickets[random.random(len(tickets)) < 0.05].copy()
    second[amounts] //= [2, 3]
    tickets.loc[second.index, amounts] -= second[amounts]
    lines = pd.concat([tickets, second]).sort_values("ticket", kind="stable", ignore_index=True)
    lines["pot_lifts"] = lines["pot_lifts"].astype("Int64").mask(random.random(len(lines)) < 0.01)
    return lines
