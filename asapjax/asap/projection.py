"""The projection that an ASAP input file asks for."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from asapjax.advice.stepping import f_for_landings, step_year, with_recruits
from asapjax.advice.stock import Stock
from asapjax.asap import structure
from asapjax.asap.structure import Outlook

OY_SHARE = 0.75


def project(
    stock: Stock, outlook: Outlook, rates: dict[str, Array], ssb_msy: Array, has_msy: Array
) -> dict[str, Array]:
    """Yearly results, which are NaN from the first year whose rule needs a missing Fmsy.

    `rates` has the multipliers "fmsy", "fcurrent" and, by year, "spr".
    """
    rule = outlook.rule
    is_sloped = rule >= structure.MSY_RULE
    needs_msy = is_sloped | (rule == structure.FMSY_RULE)
    planned = jnp.select(
        [needs_msy, rule == structure.SPR_RULE, rule == structure.CURRENT_RULE],
        [
            rates["fmsy"] * jnp.where(rule == structure.OY_RULE, OY_SHARE, 1.0),
            jnp.minimum(rates["spr"], structure.UNREACHABLE_F[structure.SPR_RULE]),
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
        is_cut = (year.rule >= structure.MSY_RULE) & (last_ssb < threshold)
        f = jnp.where(is_cut, f * last_ssb / jnp.where(is_cut, threshold, 1.0), f)
        if year.landings is not None:
            solved = f_for_landings(
                fished, numbers, year.landings, structure.UNREACHABLE_F[structure.LANDINGS_RULE]
            )
            f = jnp.where(year.rule == structure.LANDINGS_RULE, solved, f)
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
