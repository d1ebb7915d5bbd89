"""The results that both versions of ASAP derive from their dynamics."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.asap.descriptions import CURVE_F, CURVE_POINTS
from asapjax.asap.dynamics import Arrays, Dynamics, State
from asapjax.asap.projection import OY_SHARE, project
from asapjax.asap.structure import POINTS, Data
from asapjax.primitives.equilibrium import benchmarks, terminal_stock
from asapjax.primitives.per_recruit import fishing_mortality
from asapjax.primitives.reference_points import FIRST_RATIO, FMSY, ReferenceRates, reference_rates
from asapjax.primitives.stock import BEVERTON_HOLT, Stock, as_predictions

SPAWNING_RATIOS = (0.3, 0.4)


@dataclass(frozen=True)
class AsapEquations(Dynamics):
    """Time series, reference points, projections and the harvest guideline."""

    @abstractmethod
    def reported_f(
        self, data: Data, directed_f: Array, total_f: Array, numbers: Array, weight: Array
    ) -> Array:
        """(row,) the F that the version reports, from (row, age) arrays."""

    def quantities(self, values: Arrays, data: Data) -> Arrays:
        state, biology = self.state(values, data), data.biology
        numbers, curve, directed_f = state.numbers, state.curve, _directed(data, state.landed_f)
        stock, current = _terminal_stock(values, data, state)
        ssb = jnp.sum(numbers * state.spawning, axis=-1)
        f = self.reported_f(data, directed_f, state.total_f, numbers, biology.stock_weight)
        exploited = jnp.sum(numbers * state.total_f * biology.landed_weight, axis=-1)
        results = {
            "ssb": ssb,
            "recruits": numbers[:, 0],
            "f": f,
            "biomass": jnp.sum(numbers * biology.stock_weight, axis=-1),
            "exploitable_biomass": exploited / jnp.max(state.total_f, axis=-1),
            "plus_group": numbers[:, -1],
            "expected_recruits": numbers[:, 0] * jnp.exp(-values["log_recruit_devs"]),
            "recruitment_deviations": values["log_recruit_devs"],
            "terminal_ssb": stock.ssb,
            "terminal_f": _last(data, f),
            "depletion": stock.ssb / curve.unfished_ssb,
            "unfished_ssb": curve.unfished_ssb,
            "unfished_recruits": curve.unfished_recruits,
            "numbers_at_age": numbers,
            "f_at_age": state.total_f,
            "selectivity": state.selectivity,
            "index_selectivity": jnp.broadcast_to(
                state.index_selectivity, data.surveys.total_weight.shape
            ),
            "f_by_fleet": state.multiplier * jnp.max(state.selectivity, axis=-1),
            "catchability": state.catchability,
        }
        if data.guideline is not None:
            results["summary_biomass"] = jnp.sum(numbers * data.guideline.weights, axis=-1)
            results["harvest_biomass"] = _last(data, results["summary_biomass"])
            results["harvest_guideline"] = data.guideline.harvest(results["harvest_biomass"])
        return results | self.against_references(data, stock, current, ssb, f)

    def against_references(
        self, data: Data, stock: Stock, current: Array, ssb: Array, f: Array
    ) -> Arrays:
        """Reference points, the status of the yearly `ssb` and `f`, and the projection."""
        targets = jnp.zeros(0) if data.outlook is None else data.outlook.target
        solved = reference_rates(stock, jnp.concatenate([jnp.array(SPAWNING_RATIOS), targets]))
        named, has_msy = FIRST_RATIO + len(SPAWNING_RATIOS), solved.exists[FMSY]
        rates = ReferenceRates(
            jnp.concatenate([solved.f[:named], jnp.stack([OY_SHARE * solved.f[FMSY], current])]),
            jnp.concatenate([solved.exists[:named], jnp.stack([has_msy, jnp.array(True)])]),
        )
        levels = self._equilibria(data, stock, rates.f)
        level_f, level_ssb = levels["equilibrium_f"], levels["equilibrium_ssb"]
        known_f, known_ssb, known_yield = (
            dict(zip(POINTS, rates.known(each), strict=True))
            for each in (level_f, level_ssb, levels["equilibrium_yield"])
        )
        has_reference = jnp.sum(data.status_point * rates.exists) > 0
        f_reference, ssb_reference = data.status_point @ level_f, data.status_point @ level_ssb
        results = known_f | {
            "ssb_msy": known_ssb["fmsy"],
            "msy": known_yield["fmsy"],
            "biomass_msy": rates.known(levels["equilibrium_biomass"])[FMSY],
            "ssb_f30": known_ssb["f30"],
            "ssb_f40": known_ssb["f40"],
            "ssb_oy": known_ssb["foy"],
            "oy": known_yield["foy"],
            "reference_multiplier": rates.known(rates.f),
            "reference_f": rates.known(level_f),
            "reference_spawners_per_recruit": rates.known(levels["spawners_per_recruit"]),
            "f_reference": jnp.where(has_reference, f_reference, jnp.nan),
            "ssb_reference": jnp.where(has_reference, ssb_reference, jnp.nan),
            "fishing_status": ratio(f, f_reference, has_reference),
            "stock_status": ratio(ssb, ssb_reference, has_reference),
            "ssb_msy_ratio": ratio(stock.ssb, level_ssb[FMSY], has_msy),
            "fmsy_ratio": ratio(current, rates.f[FMSY], has_msy),
        }
        if data.outlook is not None:
            planned = {"fmsy": solved.f[FMSY], "fcurrent": current, "spr": solved.f[named:]}
            results |= project(stock, data.outlook, planned, level_ssb[FMSY], has_msy)
        return results

    def _equilibria(self, data: Data, stock: Stock, multipliers: Array) -> Arrays:
        """(point,) results at each multiplier of the directed selectivity."""
        at = benchmarks(stock, multipliers)
        directed = multipliers[:, None] * stock.landed_selectivity
        total = fishing_mortality(stock, multipliers)
        return {
            "equilibrium_f": self.reported_f(
                data, directed, total, at.each.numbers, stock.stock_weight
            ),
            "yield_per_recruit": at.each.landings,
            "spawners_per_recruit": at.each.ssb,
            "equilibrium_yield": at.landings,
            "equilibrium_ssb": at.ssb,
            "equilibrium_biomass": at.biomass,
        }

    def predictions(self, values: Arrays, data: Data) -> Arrays:
        state, biology = self.state(values, data), data.biology
        stock, current = _terminal_stock(values, data, state)
        spawners = state.numbers * state.spawning
        largest = 1.2 * jnp.max(data.in_use * jnp.sum(spawners, axis=-1))
        curve_ssb = largest * np.linspace(1e-6, 1, CURVE_POINTS)
        mean_mortality = jnp.mean(biology.natural_mortality, axis=-1)
        results = {
            "f_multiplier": state.multiplier,
            "landed_f": state.landed_f,
            "discard_f": state.discard_f,
            "excess_f": self.excess_f(values, data, state),
            "ssb_at_age": spawners,
            "natural_mortality_at_age": biology.natural_mortality,
            "natural_mortality_level": data.in_use @ mean_mortality / jnp.sum(data.in_use),
            "maturity": biology.maturity,
            "weight_at_age": biology.stock_weight,
            "catch_weight": biology.landed_weight,
            "recruitment_curve_ssb": curve_ssb,
            "recruitment_curve": state.curve.recruits(curve_ssb),
            "stock.landings": data.fleets.directed @ state.totals["catch"],
            "stock.f_current": current,
            **as_predictions(stock),
            **self._equilibria(data, stock, jnp.asarray(CURVE_F)),
            **{f"predicted_{kind}": each for kind, each in state.totals.items()},
            **{f"predicted_{kind}_ages": each for kind, each in state.ages.items()},
            **{f"terms.{name}": each for name, each in self.terms(values, data, state).items()},
        }
        if data.guideline is not None:
            results["harvest_fraction"] = data.guideline.fraction
        return results


def _terminal_stock(values: Arrays, data: Data, state: State) -> tuple[Stock, Array]:
    """The stock in the last year, and the directed landed F at the most selected age then."""
    biology = data.biology
    landed, discarded = (_last(data, _directed(data, f)) for f in (state.landed_f, state.discard_f))
    background = _last(
        data, jnp.tensordot(1 - data.fleets.directed, state.landed_f + state.discard_f, 1)
    )
    ssb = jnp.sum(_last(data, state.numbers * state.spawning))
    survivors = _last(data, state.numbers * jnp.exp(-state.total_f - biology.natural_mortality))
    variance = data.in_use @ values["log_recruit_devs"] ** 2 / (jnp.sum(data.in_use) - 1)
    stock = Stock(
        natural_mortality=_last(data, biology.natural_mortality),
        landed_selectivity=landed,
        discard_selectivity=discarded,
        background_f=background,
        spawning_output=_last(data, biology.spawning_output),
        spawning_fraction=0.0 if biology.spawning_fraction is None else biology.spawning_fraction,
        landed_weight=_last(data, biology.landed_weight),
        discard_weight=_last(data, biology.discard_weight),
        stock_weight=_last(data, biology.stock_weight),
        curve=BEVERTON_HOLT,
        alpha=state.curve.alpha,
        beta=state.curve.beta,
        numbers=survivors,
        ssb=ssb,
        deviation_mean=0.0,
        deviation_sd=jnp.sqrt(variance),
    )
    return terminal_stock(stock, survivors, apical_discards=False)


def ratio(above: Array, below: Array, exists: Array | bool = True) -> Array:
    """`above` over `below`, or NaN where that is not positive or does not exist."""
    exists = exists & (below > 0)
    return jnp.where(exists, above / jnp.where(exists, below, 1.0), jnp.nan)


def _last(data: Data, yearly: Array) -> Array:
    return data.terminal @ yearly


def _directed(data: Data, by_fleet: Array) -> Array:
    return jnp.tensordot(data.fleets.directed, by_fleet, 1)
