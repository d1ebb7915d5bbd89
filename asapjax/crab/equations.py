"""The crab model's objective: predicted observations and their likelihoods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from asapjax.crab import outputs
from asapjax.crab.dynamics import Arrays, History, Rates, escapement, history
from asapjax.crab.samples import COMPOSITION_TERMS, CPUE_OFFSET
from asapjax.engine.model import Equations, Stage
from asapjax.primitives.likelihoods import multinomial, normal, proportions

EXCESS_PENALTY = 10.0


@dataclass(frozen=True)
class CrabEquations(Equations):
    """`longest_liberty` is the most years that a tagged crab was at large."""

    longest_liberty: int

    def components(self, values: Arrays, data: Any, stage: Stage) -> Arrays:
        stock = history(values, data)
        fitted = self._fitted(values, data, stock)
        cpue, lengths, recruitment = data["cpue"], data["lengths"], data["recruitment"]
        variance = cpue["variance"] + values["cpue_extra_variance"]
        residual = cpue["log_observed"] - jnp.log(fitted["cpue"] + CPUE_OFFSET)
        terms = lengths["term"] @ _composition(lengths, fitted["lengths"], data["offset"])
        deviations = values["recruit_deviations"] * recruitment["is_estimated"][:-2]
        return {
            "trawl_abundance": _lognormal(data["trawl"], fitted["trawl"]),
            "discard_abundance": _lognormal(data["discards"], fitted["discards"]),
            "cpue": cpue["weight"] @ (0.5 * jnp.log(variance) + normal(residual, variance)),
            **dict(zip(COMPOSITION_TERMS, jnp.unstack(terms), strict=True)),
            "recruitment": jnp.sum(normal(deviations, recruitment["variance"])),
            "tags": jnp.sum(_composition(data["tags"], fitted["tags"], data["offset"])),
            "natural_mortality_prior": _prior(data["prior"], jnp.log(values["M"])),
            "excess_catch": EXCESS_PENALTY * jnp.sum(stock.excess),
        }

    def quantities(self, values: Arrays, data: Any) -> Arrays:
        return outputs.quantities(history(values, data), data)

    def predictions(self, values: Arrays, data: Any) -> Arrays:
        stock = history(values, data)
        fitted = {
            f"fitted_{name}": each for name, each in self._fitted(values, data, stock).items()
        }
        return fitted | outputs.predictions(stock, data)

    def _fitted(self, values: Arrays, data: Any, stock: History) -> Arrays:
        """The prediction for every row of each group of observations."""
        rates, cpue = stock.rates, data["cpue"]
        trawled = _trawled(stock, data)
        released = rates.summer_selectivity * (1 - rates.summer_retention)
        discards = stock.summer_rate * jnp.sum(stock.summer.sum(axis=1) * released, axis=-1)
        midseason = stock.retainable * escapement(stock.summer_rate / 2)
        caught = jnp.concatenate([trawled[data["lengths"]["trawl_row"]], _potted(stock, data)])
        return {
            "trawl": (data["trawl"]["survey"] @ values["survey_q"]) * trawled.sum(axis=(1, 2)),
            "discards": discards[data["discards"]["year"]],
            "cpue": jnp.exp(cpue["period"] @ values["log_cpue_q"]) * midseason[cpue["year"]],
            "lengths": proportions(caught.reshape(-1, 2 * rates.mortality.size)),
            "tags": self._recovered(rates, data["tags"]),
        }

    def _recovered(self, rates: Rates, tags: Any) -> Array:
        """(row, length) the sizes at which the summer fishery recovers each release."""
        powers = [rates.transition]
        for _ in range(1, self.longest_liberty):
            powers.append(powers[-1] @ rates.transition)
        return proportions(tags["release"] @ jnp.concatenate(powers) * rates.summer_selectivity)


def _trawled(stock: History, data: Any) -> Array:
    """(survey row, shell, length) numbers open to the trawl, after the catch taken before it."""
    rates, trawl = stock.rates, data["trawl"]
    year = trawl["year"]
    kept = (stock.summer_rate[:, None] * rates.summer_selectivity * rates.summer_retention)[year]
    killed = (
        trawl["catch_share"][:, None] * kept * jnp.exp(trawl["fished"][:, None] * rates.mortality)
    )
    left = escapement(killed) * jnp.exp(-trawl["midpoint"][:, None] * rates.mortality)
    return stock.summer[year] * (left * rates.trawl_selectivity)[:, None]


def _potted(stock: History, data: Any) -> Array:
    """(pot row, shell, length) in proportion to each pot sample: all, kept or released crab."""
    rates, rows = stock.rates, data["lengths"]
    in_pots = [stock.winter * rates.winter_selectivity, stock.summer * rates.summer_selectivity]
    retention = jnp.concatenate([rates.winter_retention, rates.summer_retention])[rows["season"]]
    sampled = rows["has_kept"][:, None] * retention + rows["has_released"][:, None] * (
        1 - retention
    )
    return jnp.concatenate(in_pots)[rows["season"]] * sampled[:, None]


def _lognormal(series: Any, predicted: Array) -> Array:
    residual = series["log_observed"] - jnp.log(jnp.where(series["weight"] > 0, predicted, 1.0))
    return series["weight"] @ normal(residual, series["variance"])


def _composition(rows: Any, predicted: Array, offset: Array) -> Array:
    """(row,) multinomial terms, each zero where the prediction equals the observation."""
    return multinomial(rows["counts"], predicted + offset) - rows["perfect_fit"]


def _prior(prior: Any, log_value: Array) -> Array:
    """The negative log of a lognormal density, or zero if there is no prior."""
    spread = normal(log_value - prior["log_median"], prior["variance"])
    return prior["weight"] * (log_value + 0.5 * jnp.log(2 * jnp.pi * prior["variance"]) + spread)
