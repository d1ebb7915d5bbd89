"""One year of fishing on many replicates, and the rates that take given catches.

The projection engine is NumPy, not JAX: its arrays are large and its steps few, so compiling would
gain nothing, and an AGEPRO file runs without importing JAX. Replicates are the last axis of every
array, which has length 1 where they all agree.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

RATE, LANDINGS, REMOVALS = 0, 1, 2
"""What a fleet's amount is: its F, its landed weight, or that with its dead discards."""

SETTLED = 1e-5
"""The relative error in a catch at which a search takes its last step, to a millionth."""

_ACCELERATED_STEPS, _MOST_STEPS, _TINY = 40, 1000, 1e-100


@dataclass(frozen=True, eq=False)
class Biology:
    """All that a year needs besides numbers and F. Arrays are (age, replicate) unless stated.

    Attributes:
        background_f: From fleets that are not managed. Their catch is not counted.
        selectivity: (fleet, age, replicate) of all the fish that a fleet kills.
        landed_weight, discard_weight: (fleet, age, replicate).
        discard_share: (fleet, age, replicate) the part of those fish that is discarded, if any is.
        f_before_spawning, m_before_spawning: (replicate,) parts of the year's mortality.
        pools_discards: Every fleet discards the share that all do together, as in AGEPRO.
    """

    natural_mortality: np.ndarray
    background_f: np.ndarray
    spawning_output: np.ndarray
    stock_weight: np.ndarray
    mean_weight: np.ndarray
    selectivity: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray
    discard_share: np.ndarray | None
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    pools_discards: bool = False

    @cached_property
    def other_mortality(self) -> np.ndarray:
        """Above 0, so that total mortality can divide."""
        return np.maximum(self.natural_mortality + self.background_f, 1e-7)

    @cached_property
    def yields(self) -> tuple[np.ndarray, np.ndarray | None]:
        """(fleet, age, replicate) weight landed and discarded, by unit of F and fish exposed."""
        return self.yields_with(self.discard_share)

    def yields_with(self, share: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        if share is None:
            return self.selectivity * self.landed_weight, None
        discarded = self.selectivity * share
        return (self.selectivity - discarded) * self.landed_weight, discarded * self.discard_weight

    def take(self, replicates: np.ndarray) -> Biology:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        varying = {name: x for name, x in arrays.items() if np.ndim(x) and x.shape[-1] > 1}
        return replace(self, **{name: x.take(replicates, -1) for name, x in varying.items()})


class Year:
    """What follows from `numbers` (age, replicate) fished at `f` (fleet, replicate).

    Each result is worked out when it is first read. Totals are (replicate,).
    """

    def __init__(self, biology: Biology, numbers: np.ndarray, f: np.ndarray) -> None:
        self.biology, self.numbers, self.f = biology, numbers, f
        self.f_at_age = np.einsum("kan,kn->an", biology.selectivity, f)
        self.mortality = self.f_at_age + biology.other_mortality
        self.survivors = np.negative(self.mortality)
        np.exp(self.survivors, out=self.survivors)
        self.survivors *= numbers

    @cached_property
    def exposed(self) -> np.ndarray:
        """(age, replicate) the mean numbers over the year."""
        deaths = self.numbers - self.survivors
        return np.divide(deaths, self.mortality, out=deaths)

    @cached_property
    def ssb(self) -> np.ndarray:
        biology = self.biology
        alive = self.mortality * -biology.f_before_spawning
        if (earlier := biology.f_before_spawning - biology.m_before_spawning).any():
            alive += earlier * biology.natural_mortality
        np.exp(alive, out=alive)
        return np.einsum("an,an,an->n", self.numbers, alive, biology.spawning_output)

    @property
    def recruits(self) -> np.ndarray:
        return self.numbers[0]

    @property
    def biomass(self) -> np.ndarray:
        return _weighed(self.numbers, self.biology.stock_weight)

    @property
    def mean_biomass(self) -> np.ndarray:
        return _weighed(self.exposed, self.biology.mean_weight)

    @cached_property
    def per_unit_f(self) -> tuple[np.ndarray, np.ndarray]:
        """(fleet, replicate) each fleet's landings, and its dead discards, over its F."""
        biology = self.biology
        if biology.pools_discards:
            share = self._discard_f / np.maximum(self.f_at_age, _TINY)
            landed, discarded = biology.yields_with(share[None])
        else:
            landed, discarded = biology.yields
        kept = np.einsum("kan,an->kn", landed, self.exposed)
        if discarded is None:
            return kept, np.zeros((1, 1))
        return kept, np.einsum("kan,an->kn", discarded, self.exposed)

    @cached_property
    def fleet_landings(self) -> np.ndarray:
        return self.f * self.per_unit_f[0]

    @cached_property
    def fleet_discards(self) -> np.ndarray:
        return self.f * self.per_unit_f[1]

    @property
    def landings(self) -> np.ndarray:
        return self.fleet_landings.sum(axis=0)

    @property
    def discards(self) -> np.ndarray:
        return self.fleet_discards.sum(axis=0)

    @property
    def removals(self) -> np.ndarray:
        return self.landings + self.discards

    @property
    def landed_numbers(self) -> np.ndarray:
        return _weighed(self.exposed, self.f_at_age - self._discard_f)

    @property
    def discarded_numbers(self) -> np.ndarray:
        return _weighed(self.exposed, self._discard_f)

    def counted_per_f(self, kinds: np.ndarray) -> np.ndarray:
        """(fleet, replicate) the weight that counts towards each fleet's quota, over its F."""
        landed, discarded = self.per_unit_f
        if self.biology.discard_share is not None:
            landed = np.where(kinds[:, None] == REMOVALS, landed + discarded, landed)
        return landed + _TINY

    @cached_property
    def _discard_f(self) -> np.ndarray:
        if (share := self.biology.discard_share) is None:
            return np.zeros((1, 1))
        return np.einsum("kan,kan,kn->an", self.biology.selectivity, share, self.f)


def rates_for(
    biology: Biology,
    numbers: np.ndarray,
    kinds: np.ndarray,
    amounts: np.ndarray,
    largest_f: float,
    guess: np.ndarray | float = 0.0,
) -> np.ndarray:
    """(fleet, replicate) F at which every fleet takes its amount, or `largest_f` if it cannot.

    `kinds` is (fleet,) and `amounts` (fleet, replicate). A quota's F is the quota over the catch
    for each unit of F. Repeating that step always converges; Anderson's method hastens it.
    """
    amounts = np.broadcast_to(amounts, (len(kinds), numbers.shape[-1]))
    is_rate = kinds == RATE
    if is_rate.all():
        return amounts
    rates, left = np.empty(amounts.shape), np.arange(amounts.shape[1])
    f = before = earlier = np.where(is_rate[:, None], amounts, guess)
    for step in range(_MOST_STEPS):
        wanted = np.minimum(amounts / Year(biology, numbers, f).counted_per_f(kinds), largest_f)
        wanted[is_rate] = amounts[is_rate]
        gap, f = wanted - f, wanted
        if 0 < step < _ACCELERATED_STEPS:
            change = gap - earlier
            share = _weighed(gap, change) / (_weighed(change, change) + _TINY)
            f = wanted - np.maximum(np.minimum(share, 1.0), -30.0) * (wanted - before)
            if f.min() < 0 or max(f.max(), wanted.max()) >= largest_f:
                np.copyto(f, wanted, where=(f < 0) | (np.maximum(f, wanted) >= largest_f))
        before, earlier = wanted, gap
        if step < 3:
            continue
        kept = np.flatnonzero((np.abs(gap) > SETTLED * wanted).any(axis=0))
        if 4 * len(kept) < len(left) or step == _MOST_STEPS - 1:
            rates[:, left] = f
            if not kept.size:
                break
            biology, left = biology.take(kept), left[kept]
            numbers, amounts, f, before, earlier = (
                each.take(kept, -1) for each in (numbers, amounts, f, before, earlier)
            )
    return rates


def is_short(kinds: np.ndarray, f: np.ndarray, largest_f: float) -> np.ndarray:
    """(replicate,) whether some fleet's quota could not be taken."""
    return (f[kinds != RATE] >= largest_f * (1 - 1e-9)).any(axis=0)


def quota_at(
    biology: Biology, numbers: np.ndarray, kinds: np.ndarray, shares: np.ndarray, total_f: float
) -> np.ndarray:
    """(replicate,) the total quota, split in `shares` (fleet,), at which F sums to `total_f`."""
    f = np.broadcast_to(total_f * shares[:, None], (len(shares), numbers.shape[-1]))
    for _ in range(_MOST_STEPS):
        needed = shares[:, None] / Year(biology, numbers, f).counted_per_f(kinds)
        quota = total_f / needed.sum(axis=0)
        f, before = quota * needed, f
        if not (np.abs(f - before) > SETTLED / 100 * total_f).any():
            break
    return quota


def _weighed(amounts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("an,an->n", amounts, weights)
