"""What all the scenarios of a fit's projection share, their random numbers included."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection import variation
from asapjax.advice.projection.fishery import Biology
from asapjax.advice.projection.members import Members, rescaled, with_stock
from asapjax.advice.projection.variation import Varying, scaled_to_peak, stream
from asapjax.advice.reference_points import Benchmark, benchmarks
from asapjax.primitives.stock import Stock


class Past(NamedTuple):
    """(year,) the fit's series. `expected_recruits` are the curve's, or NaN."""

    years: np.ndarray
    ssb: np.ndarray
    recruits: np.ndarray
    expected_recruits: np.ndarray


class Fleets(NamedTuple):
    """(fleet, age) each managed fleet's shares of landed and discard F, and weights."""

    names: list[str]
    landed_share: np.ndarray
    discard_share: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray


class Cvs(NamedTuple):
    """(age,) CVs of the biology, and the mean maturity, which cannot be drawn above 1."""

    stock_weight: np.ndarray
    spawning_weight: np.ndarray
    landed_weight: np.ndarray
    natural_mortality: np.ndarray
    maturity: np.ndarray
    selectivity: np.ndarray
    mean_maturity: np.ndarray


@dataclass(eq=False)
class Replicates:
    """Member 0 is the fit, from which the deterministic run starts.

    Attributes:
        order: The members that the replicates start from, in turn and over again.
        reference: The name of the rate that overfishing and the biomass target rest on.
        rate_names: Every rate that a scenario names.
        largest_f: The F that is used when a catch cannot be taken.
        has_own_benchmarks: Whether the model defines its biomass target and limit, as BAM does.
    """

    members: Members
    order: np.ndarray
    count: int
    seed: int
    device: str
    past: Past
    ages: np.ndarray
    fleets: Fleets | None
    cvs: Cvs
    reference: str
    rate_names: Sequence[str]
    largest_f: float
    has_own_benchmarks: bool
    long_runs: dict[str, tuple[float, float]] = field(default_factory=dict)
    _benchmarks: dict[bytes, Mapping[str, Benchmark]] = field(default_factory=dict)

    @property
    def first_year(self) -> int:
        return int(self.past.years[-1]) + 1

    def benchmark(self, name: str, discarded: np.ndarray) -> Benchmark:
        """By member, with discard F times `discarded` (member,)."""
        key, names = discarded.tobytes(), [self.reference, *self.rate_names]
        if key not in self._benchmarks:
            stocks = rescaled(self.members.stock, discarded=discarded)
            self._benchmarks[key] = benchmarks(stocks, self.members.conventions, names, self.device)
        return self._benchmarks[key][self.reference if name == "reference" else name]

    def member(self, rows: range | None) -> np.ndarray:
        """(replicate,) whom a chunk starts from. No `rows` means the deterministic run."""
        return np.zeros(1, int) if rows is None else self.order.take(rows, mode="wrap")

    def stream(self, purpose: int, rows: range | None) -> np.random.Generator | None:
        return None if rows is None else stream(self.seed, purpose, rows.start)

    def drawn(self, rows: range | None) -> Members:
        """A chunk's members, with their biology drawn once for all years, as AGEPRO draws it."""
        members, cvs = self.members.take(self.member(rows)), self.cvs
        if rows is None or not np.any(cvs[:-1]):
            return members
        generator, stock = self.stream(variation.BIOLOGY, rows), members.stock

        def factor(cv: np.ndarray) -> np.ndarray:
            return Varying(np.ones_like(cv), cv).draw(generator, len(rows)).T

        def bounded(means: np.ndarray, cv: np.ndarray) -> np.ndarray:
            return Varying(means, cv, bound=1.0).draw(generator, len(rows))

        fit = self.members.stock
        selected = np.asarray(fit.landed_selectivity[0] + fit.discard_selectivity[0])
        selected = selected / max(selected.max(), 1e-100)
        selecting = scaled_to_peak(bounded(selected, cvs.selectivity)).T / selected.clip(1e-100)
        maturing = bounded(cvs.mean_maturity, cvs.maturity).T / cvs.mean_maturity.clip(1e-100)
        factors = {
            "natural_mortality": factor(cvs.natural_mortality),
            "spawning_output": maturing * factor(cvs.spawning_weight),
            "stock_weight": factor(cvs.stock_weight),
            **dict.fromkeys(("landed_weight", "discard_weight"), factor(cvs.landed_weight)),
            **dict.fromkeys(("landed_selectivity", "discard_selectivity"), selecting),
        }
        return with_stock(members, **{n: getattr(stock, n) * x for n, x in factors.items()})

    def biology(self, stock: Stock, by_fleet: bool = False) -> Biology:
        """For the engine, from stocks stacked by replicate. A fleet's selectivity peaks at 1."""
        at_age = {
            name: np.ascontiguousarray(np.transpose(x)) for name, x in stock._asdict().items()
        }
        landed, discarded = at_age["landed_selectivity"][None], at_age["discard_selectivity"][None]
        weights = [at_age["landed_weight"][None], at_age["discard_weight"][None]]
        selected = landed + discarded
        if by_fleet and (fleets := self.fleets):
            landed = fleets.landed_share[..., None] * landed
            discarded = fleets.discard_share[..., None] * discarded
            selected, fit = landed + discarded, self.members.stock
            for i, name in enumerate(("landed_weight", "discard_weight")):
                relative = getattr(fleets, name) / np.maximum(getattr(fit, name)[0], 1e-100)
                own = getattr(fleets, name)[..., None]
                weights[i] = np.where(weights[i] > 0, relative[..., None] * weights[i], own)
        return Biology(
            natural_mortality=at_age["natural_mortality"],
            background_f=at_age["background_f"],
            spawning_output=at_age["spawning_output"],
            stock_weight=at_age["stock_weight"],
            mean_weight=at_age["stock_weight"],
            selectivity=scaled_to_peak(selected) if by_fleet else selected,
            landed_weight=weights[0],
            discard_weight=weights[1],
            discard_share=discarded / selected.clip(1e-100) if discarded.any() else None,
            f_before_spawning=at_age["spawning_fraction"],
            m_before_spawning=at_age["spawning_fraction"],
        )
