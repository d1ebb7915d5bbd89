"""Stock status: estimates against their limits, the retrospective rule, and doubts about both."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from statistics import NormalDist
from typing import NamedTuple

from asapjax.engine.findings import Finding, caution, with_code

PROXY, PROXY_STEEPNESS = "f40", 0.95
"""The rate that stands in for Fmsy where steepness is fixed at this or more."""

PLAUSIBLE_STOCK, PLAUSIBLE_FISHING = (0.02, 4.0), 10.0
"""Of SSB over its target, and the most for F over its reference."""


class Uncertain(NamedTuple):
    """An estimate, taken as the median of a lognormal distribution with this CV."""

    value: float
    cv: float

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p(self.cv * self.cv))

    @property
    def interval(self) -> tuple[float, float]:
        """The 90% limits."""
        factor = math.exp(NormalDist().inv_cdf(0.95) * self.log_sd)
        return self.value / factor, self.value * factor

    def chance_above(self, level: float) -> float:
        if math.isnan(self.value + self.cv + level):
            return math.nan
        if not min(self.value, level, self.log_sd) > 0:
            return float(self.value > level)
        return NormalDist().cdf(math.log(self.value / level) / self.log_sd)

    def adjusted(self, rho: float) -> Uncertain:
        return Uncertain(self.value / (1 + rho) if rho > -1 else math.nan, self.cv)

    def is_moved_out(self, rho: float) -> bool:
        """The Northeast's test: whether adjusting takes the estimate outside its 90% interval."""
        (lower, upper), moved = self.interval, self.adjusted(rho).value
        return moved < lower or moved > upper


class Verdict(NamedTuple):
    """A stock's SSB and F against their limits. A word is None where that cannot be said."""

    ssb: float
    f: float
    overfished: bool | None
    overfishing: bool | None
    probability_overfished: float
    probability_overfishing: float


def judge(ssb: Uncertain, f: Uncertain, ssb_threshold: float, f_reference: float) -> Verdict:
    """Each CV is that of the estimate's ratio to its limit."""
    return Verdict(
        ssb=ssb.value,
        f=f.value,
        overfished=None if math.isnan(ssb.value + ssb_threshold) else ssb.value < ssb_threshold,
        overfishing=None if math.isnan(f.value + f_reference) else f.value > f_reference,
        probability_overfished=1 - ssb.chance_above(ssb_threshold),
        probability_overfishing=f.chance_above(f_reference),
    )


def implausible(stock: float, fishing: float = math.nan) -> Iterator[Finding]:
    """From the last year's SSB over its target, and its F over the reference rate."""
    if stock > PLAUSIBLE_STOCK[1] or stock < PLAUSIBLE_STOCK[0]:
        likely = "a few huge year classes, or the target is too low"
        if stock < 1:
            likely = "a collapse, or the target is too high"
        message = (
            f"SSB is {stock:.3g} times its target, which is seldom true: it means {likely}. "
            "Check the recruitment that the target rests on, and the retrospective pattern."
        )
        yield caution("implausible_status", message, "ssb")
    if fishing > PLAUSIBLE_FISHING:
        message = (
            f"F is {fishing:.3g} times its reference, which is seldom true. Check the last year's "
            "catch and selectivity."
        )
        yield caution("implausible_status", message, "f")


def at_fmax(f_reference: float, fmax: float) -> Iterator[Finding]:
    if abs(f_reference - fmax) <= 0.01 * fmax:
        message = (
            f"The reference F, {f_reference:.3g}, is only Fmax, which assumes that fishing never "
            "lowers recruitment. Status may flatter the stock: consider a proxy such as F40%."
        )
        yield caution("reference_is_fmax", message, "f_reference")


def about_status(findings: Iterable[Finding]) -> list[Finding]:
    """Those of a fit's findings that every result which shows its status must repeat."""
    return with_code(findings, "status_proxy", "reference_is_fmax", "implausible_status")
