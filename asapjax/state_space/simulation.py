"""A new history of the stock, with its fixed effects kept and every random effect drawn afresh."""

from __future__ import annotations

import numpy as np

from asapjax.engine.compile.programs import programs_for
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of
from asapjax.state_space.arrays.data import Data

SERIES = {"M": "M_rho_year", "q": "q_rho", "covariate": "covariate_rho"}
"""The effects that run along the years alone, and the names of their correlations."""


def redrawn(
    model: Model, truth: Evaluation, generator: np.random.Generator, device: str
) -> Evaluation:
    """The random effects are log numbers, but it is their deviations that are drawn.

    Each pass moves the numbers by what their deviations lack, which puts one more year right.
    """
    parameters, programs = model.parameters, programs_for(model, device)
    drawn = _other_effects(truth.values, model.data, generator)
    vector, changed = (
        np.concatenate([np.ravel(values[name]) for name in parameters.blocks])
        for values in (truth.values, truth.values | drawn)
    )
    vector, placed = np.where(parameters.random, changed, vector), programs.place(context_of(model))
    numbers = parameters.split(vector)[
        "log_numbers" if "log_numbers" in truth.values else "log_recruits"
    ]
    found = programs.evaluate(model, vector, placed)
    if "numbers_deviations" not in truth.quantities:
        return found
    wanted = _deviations(truth, generator)
    for _ in range(len(wanted)):
        lacking = wanted - found.quantities["numbers_deviations"]
        if np.abs(lacking).max() < 1e-9:
            break
        numbers[: len(wanted)] += lacking.reshape(-1, *numbers.shape[1:])
        found = programs.evaluate(model, vector, placed)
    return found


def _deviations(truth: Evaluation, generator: np.random.Generator) -> np.ndarray:
    """(year - 1, column)."""
    field = {name: truth.predictions[f"field.{name}"] for name in ("rho_year", "rho_age", "starts")}
    noise = generator.standard_normal(truth.quantities["numbers_deviations"].shape)
    by_age = _correlated(noise.T, field["rho_age"][:, None], field["starts"] > 0).T
    sd, mean = np.exp(truth.predictions["field.log_sd"]), truth.predictions["field.mean"]
    return mean + sd * _correlated(by_age, field["rho_year"])


def _other_effects(
    values: dict[str, np.ndarray], data: Data, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    sampling = data.sampling
    drawn = {"logit_q": generator.normal(sampling.prior_mean, np.exp(sampling.log_prior_sd))}
    for name, rho in SERIES.items():
        if (key := f"{name}_effects") in values:
            noise = generator.standard_normal(values[key].T.shape)
            chain = _correlated(noise, np.tanh(values[f"logit_{rho}"] / 2))
            drawn[key] = (np.exp(values[f"log_{name}_sigma"]) * chain).T
    if data.varying is not None:
        effects = drawn["sel_effects"] = np.zeros(values["sel_effects"].shape)
        by_year, by_column = (np.tanh(values[f"logit_sel_rho_{x}"] / 2) for x in ("year", "par"))
        for i, years in enumerate(data.varying.curves.applies.sum(axis=0).T > 0):
            noise = generator.standard_normal(effects[i, years].T.shape)
            field = _correlated(_correlated(noise, by_column[i]).T, by_year[i])
            effects[i, years] = np.exp(values["log_sel_sigma"][i]) * field
    return drawn


def _correlated(noise: np.ndarray, rho: np.ndarray, starts: np.ndarray | None = None) -> np.ndarray:
    """A stationary chain along the first axis, with `noise` as its innovations."""
    chain, rho = np.empty(noise.shape), np.broadcast_to(rho, noise.shape)
    for i in range(len(chain)):
        if i == 0 or (starts is not None and starts[i]):
            chain[i] = noise[i] / np.sqrt(1 - rho[i] ** 2)
        else:
            chain[i] = rho[i] * chain[i - 1] + noise[i]
    return chain
