"""The projection that an ASAP input file asks for."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from asapjax.advice.stepping import f_for_landings, step_year, with_recruits
from asapjax.asap.arrays.data import UNREACHABLE_F, Outlook, Rule
from asapjax.primitives.stock import Stock

OY_SHARE = 0.75


def project(
    stock: Stock, outlook: Outlook, rates: dict[str, Array], ssb_msy: Array, has_msy: Array
) -> dict[str, Array]:
    """Yearly results, which are NaN from the first year whose rule needs a missing Fmsy.

    `rates` has the multipliers "fmsy", "fcurrent" and, by year, "spr".
    """
    rule = outlook.rule
    is_sloped = rule >= Rule.MSY
    needs_msy = is_sloped | (rule == Rule.FMSY)
    planned = jnp.select(
        [needs_msy, rule == Rule.SPR, rule == Rule.CURRENT],
        [
            rates["fmsy"] * jnp.where(rule == Rule.OY, OY_SHARE, 1.0),
            jnp.minimum(rates["spr"], UNREACHABLE_F[Rule.SPR]),
            rates["fcurrent"],
        ],
        outlook.target,
    )
    threshold = (1 - stock.natural_mortality[-1]) * ssb_msy

    def one_year(
        before: tuple[Array, Array], plan: tuple[Outlook, Array]
    ) -> tuple[tuple[Array, Array], dict[str, Array]]:
        (numbers, last_ssb), (year, f) = before, plan
        numbers = jnp.where(year.recruits < 0, numbers, with_recruits(numbers, year.recruits))
        fished = stock._replace(background_f=stock.background_f * year.background)
        is_cut = (year.rule >= Rule.MSY) & (last_ssb < threshold)
        f = jnp.where(is_cut, f * last_ssb / jnp.where(is_cut, threshold, 1.0), f)
        if year.landings is not None:
            solved = f_for_landings(fished, numbers, year.landings, UNREACHABLE_F[Rule.LANDINGS])
            f = jnp.where(year.rule == Rule.LANDINGS, solved, f)
        after, outcome = step_year(fished, numbers, f)
        return (after, outcome.ssb), {
            "f": f,
            "ssb": outcome.ssb,
            "yield": outcome.landings,
            "discards": outcome.discards,
            "biomass": outcome.biomass,
            "numbers": outcome.numbers,
            "catch_at_age": outcome.landed,
            "discards_at_age": outcome.discarded,
        }

    results = lax.scan(one_year, (stock.numbers, stock.ssb), (outlook, planned))[1]
    known = has_msy | (jnp.cumsum(needs_msy) == 0)
    return {
        f"projected_{name}": jnp.where(known, each.T, jnp.nan).T for name, each in results.items()
    }
