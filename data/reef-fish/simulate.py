"""Simulate the reef-fish stock: `python simulate.py FOLDER` writes its tables there.

This follows the fish year by year in plain NumPy and imports nothing from asapjax, so the true
values that it records are an independent check of the model.
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np

SEED = 73
YEARS, AGES, LENGTHS = np.arange(1994, 2024), np.arange(1, 13), np.arange(200, 801, 50)
R0, STEEPNESS, RECRUITMENT_SD, INITIAL_F, SPAWNING_TIME = 2e6, 0.75, 0.4, 0.08, 0.4
THETA, SIZE_LIMIT_YEAR, VENTING_YEAR = 1.5, 2008, 2013
MATURITY = np.array([0.0, 0.15, 0.55, 0.85, 0.97, 1, 1, 1, 1, 1, 1, 1])
FEMALE = 0.5

LENGTH = 780 * (1 - np.exp(-0.22 * (AGES + 0.5 + 0.6)))
LANDED_LENGTH = 790 * (1 - np.exp(-0.2 * (AGES + 0.5 + 1.3)))
TONNES, LANDED_TONNES = 1.4e-11 * LENGTH**3, 1.4e-11 * LANDED_LENGTH**3

Rows = list[tuple[object, ...]]


def natural_mortality() -> np.ndarray:
    """Lorenzen's shape, whose mean over ages 3 to 28 is what a maximum age of 28 predicts."""
    shape = TONNES**-0.305
    mean = np.mean([shape[min(age, AGES[-1]) - 1] for age in range(3, 29)])
    return shape / mean * 4.899 * 28**-0.916


def flat(a50: float, slope: float) -> np.ndarray:
    return 1 / (1 + np.exp(-slope * (AGES - a50)))


def dome(a50: float, slope: float, offset: float, falling_slope: float) -> np.ndarray:
    curve = flat(a50, slope) * (1 - flat(a50 + offset, falling_slope))
    return curve / curve.max()


def selectivity(series: str, year: int) -> np.ndarray:
    if series == "catch_charter":
        curve = dome(2.5, 2.5, 3.5, 0.7)
        return np.where(AGES > 8, curve[7], curve)
    if series in ("catch_longline", "index_longline"):
        return flat(3.2, 2.0) if year < SIZE_LIMIT_YEAR else flat(4.2, 2.4)
    return flat(1.6, 2.0) if series == "index_survey" else dome(1.0, 2.0, 1.5, 1.5)


def fishing_rates(generator: np.random.Generator) -> dict[str, np.ndarray]:
    """(year,) F by series: a build-up, and then cuts. The trawl fleet only discards."""
    knots = [1994, 2004, 2012, 2023]
    trends = {
        "catch_longline": np.interp(YEARS, knots, [0.08, 0.38, 0.3, 0.12]),
        "catch_charter": np.interp(YEARS, knots, [0.03, 0.12, 0.14, 0.1]) * (YEARS >= 1997),
        "discards_charter": np.interp(YEARS, knots, [0.01, 0.03, 0.08, 0.06]) * (YEARS >= 2002),
        "discards_trawl": np.interp(YEARS, knots, [0.05, 0.06, 0.03, 0.02]),
    }
    return {name: f * generator.lognormal(0, 0.15, len(YEARS)) for name, f in trends.items()}


def per_recruit(mortality: np.ndarray) -> np.ndarray:
    numbers = np.exp(-np.concatenate([[0], np.cumsum(mortality[:-1])]))
    numbers[-1] /= 1 - np.exp(-mortality[-1])
    return numbers


def spawners(numbers: np.ndarray, mortality: np.ndarray) -> float:
    return float(np.sum(numbers * np.exp(-SPAWNING_TIME * mortality) * MATURITY * FEMALE * TONNES))


def history(rates: dict[str, np.ndarray], deviations: np.ndarray) -> tuple[dict, list[float]]:
    """By series and year, the fish at age that are caught or are there to be seen; and SSB."""
    natural, h = natural_mortality(), STEEPNESS
    unfished = spawners(per_recruit(natural), natural)
    initial = natural + INITIAL_F * selectivity("catch_longline", YEARS[0])
    fished = spawners(per_recruit(initial), initial)
    numbers = (
        per_recruit(initial) * R0 * (4 * h * fished - (1 - h) * unfished) / (5 * h - 1) / fished
    )
    numbers[0] *= math.exp(deviations[0])
    at_age, ssb = {}, []
    for i, year in enumerate(YEARS):
        fishing = {name: f[i] * selectivity(name, year) for name, f in rates.items()}
        total = natural + sum(fishing.values())
        seasonal = total if i else initial
        for name, f in fishing.items():
            at_age[name, year] = numbers * f / total * (1 - np.exp(-total))
        for name in ("index_survey", "index_longline"):
            at_age[name, year] = numbers * np.exp(-seasonal / 2) * selectivity(name, year)
        at_age["numbers", year] = numbers
        ssb.append(spawners(numbers, seasonal))
        recruits = 4 * h * R0 * ssb[-1] / ((1 - h) * R0 * unfished + (5 * h - 1) * ssb[-1])
        alive = numbers * np.exp(-total)
        recruits *= math.exp(deviations[(i + 1) % len(YEARS)])
        numbers = np.array([recruits, *alive[:-2], alive[-2] + alive[-1]])
    return at_age, ssb


def ageing_error() -> np.ndarray:
    """(true age, read age): one fish in twenty is read a year too young, and one too old."""
    matrix = 0.05 * (np.eye(len(AGES), k=1) + np.eye(len(AGES), k=-1))
    return matrix + np.diag(1 - matrix.sum(axis=1))


def length_key() -> np.ndarray:
    edges = np.array([0, *(LENGTHS[:-1] + 25), math.inf])
    below = np.vectorize(math.erf)((edges / LENGTH[:, None] - 1) / (0.1 * math.sqrt(2)))
    return np.diff(below) / (1 - below[:, :1])


def series_rows(at_age: dict, generator: np.random.Generator) -> Rows:
    plans = {  # what a fish adds, the CV, and the years
        "catch_longline": (LANDED_TONNES, 0.05, YEARS),
        "catch_charter": (1e-3, 0.1, YEARS[YEARS >= 1997]),
        "discards_charter": (1e-3, 0.1, YEARS[YEARS >= 2002]),
        "discards_trawl": (1e-3, 0.1, YEARS),
        "index_survey": (4e-7, 0.15, YEARS[YEARS != 2020]),
        "index_longline": (6e-4 * LANDED_TONNES, 0.2, YEARS[YEARS <= 2015]),
    }
    rows: Rows = []
    for name, (per_fish, cv, years) in plans.items():
        for year in years:
            value = np.sum(at_age[name, year] * per_fish)
            if name == "discards_charter":  # the table holds releases, of which some survive
                value /= 0.3 if year < VENTING_YEAR else 0.2
            error = generator.lognormal(0, math.sqrt(math.log1p(cv**2)))
            rows.append((name, year, f"{value * error:.5g}", cv))
    return rows


def composition_rows(at_age: dict, generator: np.random.Generator) -> dict[str, Rows]:
    read = ageing_error()
    to_ten = np.column_stack([read[:, :9], read[:, 9:].sum(axis=1)])
    plans = {  # the key, the bins, the trips, and the years pooled under each row's year
        "catch_longline_ages": (read, AGES, 120, {y: [y] for y in YEARS}),
        "catch_charter_ages": (to_ten, AGES[:10], 80, {y: [y] for y in YEARS[4::2]}),
        "index_survey_ages": (to_ten, AGES[:10], 150, {y: [y] for y in YEARS if y != 2020}),
        "discards_charter_lengths": (
            *(length_key(), LENGTHS, 100),
            {2005: [2004, 2005, 2006], **{y: [y] for y in range(2010, 2024, 2)}},
        ),
    }
    tables: dict[str, Rows] = {"samples": [], "compositions": [], "pools": []}
    for name, (key, bins, trips, pools) in plans.items():
        for year, pooled in pools.items():
            caught = [at_age[name.rpartition("_")[0], each] for each in pooled]
            expected = np.mean([each / each.sum() for each in caught], axis=0) @ key
            counts = generator.multinomial(trips, generator.dirichlet(trips * THETA * expected))
            tables["samples"].append((name, year, trips, trips))
            tables["compositions"] += [
                (name, year, *cell) for cell in zip(bins, counts, strict=True)
            ]
            tables["pools"] += [(name, year, each, 1) for each in pooled if len(pooled) > 1]
    return tables


def write(folder: Path) -> None:
    generator = np.random.default_rng(SEED)
    rates = fishing_rates(generator)
    deviations = generator.normal(0, RECRUITMENT_SD, len(YEARS))
    deviations -= deviations.mean()
    at_age, ssb = history(rates, deviations)
    recruits = [at_age["numbers", year][0] for year in YEARS]
    truth = np.column_stack([YEARS, ssb, recruits, deviations, *rates.values()])
    tables: dict[str, Rows] = {
        "biology": [(age, share, FEMALE) for age, share in zip(AGES, MATURITY, strict=True)],
        "series": series_rows(at_age, generator),
        **composition_rows(at_age, generator),
        "ageing_error": [
            (AGES[true], AGES[read], f"{chance:.2f}")
            for (true, read), chance in np.ndenumerate(ageing_error())
            if chance
        ],
        "truth": [tuple(f"{value:.8g}" for value in row) for row in truth],
    }
    headers = {
        "biology": "age maturity female",
        "series": "series year value cv",
        "samples": "series year trips fish",
        "compositions": "series year bin value",
        "pools": "series year pooled_year weight",
        "ageing_error": "true_age read_age probability",
        "truth": "year ssb recruits recruitment_deviation " + " ".join(f"f_{n}" for n in rates),
    }
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([headers[name].split(), *rows])


if __name__ == "__main__":
    write(Path(sys.argv[1]))
