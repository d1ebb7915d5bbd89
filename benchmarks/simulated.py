"""Simulated ASAP 3 stocks of any size, made in NumPy without the package's own dynamics."""

from __future__ import annotations

import numpy as np

from asapjax import Asap3Input
from asapjax.asap.inputs.asap3 import AT_AGE
from asapjax.asap.inputs.building import build_asap3

SAMPLE = 200


def simulated_stock(
    years: int = 30,
    ages: int = 10,
    indices: int = 3,
    fleets: int = 1,
    projections: int = 0,
    at_age: bool = False,
    seed: int = 0,
) -> tuple[Asap3Input, np.ndarray]:
    """An input, and its true SSB by year. Life history stretches with the number of ages."""
    generator = np.random.default_rng(seed)
    age, pace = np.arange(1, ages + 1), 10 / ages
    mortality, weight = 0.25 * pace, 2 * (1 - np.exp(-0.3 * pace * age)) ** 3 + 0.01
    maturity = _logistic(age * pace, 3.5)
    selectivity = _logistic(age * pace, generator.uniform(2.5, 4, (fleets, 1)))
    cycle = 0.5 * np.sin(np.arange(years) / 5) + generator.normal(0, 0.2, (fleets, years))
    fishing = (0.2 * pace / fleets * np.exp(cycle))[..., None] * selectivity[:, None]
    total = mortality + fishing.sum(axis=0)
    numbers = np.zeros((years, ages))
    numbers[0] = 1e4 * np.exp(total[0, 0] - np.cumsum(total[0]))
    numbers[:, 0] = 1e4 * np.exp(generator.normal(0, 0.4, years))
    for year in range(1, years):
        survivors = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
    catch = fishing / total * -np.expm1(-total) * numbers
    seen = 1e-3 * numbers * _logistic(age * pace, generator.uniform(2, 3, (indices, 1, 1)))

    def noisy(values: np.ndarray, cv: float) -> np.ndarray:
        return values * np.exp(generator.normal(0, cv, values.shape))

    def sampled(amounts: np.ndarray) -> np.ndarray:
        return generator.multinomial(SAMPLE, amounts / amounts.sum(axis=-1, keepdims=True))

    options = {"selectivity_form": AT_AGE, "steepness": 0.8, "steepness_phase": 4}
    record = build_asap3(
        years=range(1701, 1701 + years),
        ages=ages,
        fleets=fleets,
        indices=indices,
        projections=projections,
        natural_mortality=mortality,
        maturity=maturity,
        weights=weight,
        catch_total=noisy(catch @ weight, 0.1),
        catch_at_age=sampled(catch),
        catch_sample_size=SAMPLE,
        index_value=noisy(seen.sum(axis=-1), 0.3),
        index_at_age=sampled(seen),
        index_sample_size=SAMPLE,
        first_f=0.1 * pace / fleets,
        first_numbers=noisy(numbers[0], 0.5),
        first_numbers_lambda=1,
        **(options if at_age else {}),
    )
    return record, numbers @ (maturity * weight)


def _logistic(age: np.ndarray, midpoint: float | np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-1.5 * (age - midpoint)))
