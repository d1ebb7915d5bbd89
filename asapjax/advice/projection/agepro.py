"""An AGEPRO input on the projection engine, with its rebuilding and P* searches."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection import recruitment, variation
from asapjax.advice.projection.fishery import RATE, Biology, Year, quota_at, rates_for
from asapjax.advice.projection.population import Population
from asapjax.advice.projection.recruitment import Empirical, Lognormal, Recruits
from asapjax.advice.projection.searches import rebuilding_rate
from asapjax.advice.projection.variation import Varying, chunks, scaled_to_peak, stream
from asapjax.formats.agepro.record import AgeproInput, Drawn, Listed, PStar, Rebuild, RecruitModel
from asapjax.formats.agepro.recruit import AUTOCORRELATED, CURVE_TERMS, PREDICTED

LARGEST_F, FEWEST_RECRUITS = 5.0, 0.001
"""AGEPRO's limits: on each fleet's F under a quota, and on recruits in the file's units."""


class Harvest(NamedTuple):
    """`kinds` (year,) and `amounts` (fleet, year)."""

    kinds: np.ndarray
    amounts: np.ndarray

    def shares(self) -> np.ndarray:
        """(fleet, year) of each year's total. They are equal where that is 0."""
        amounts = np.where(self.amounts.any(axis=0), self.amounts, 1.0)
        return amounts / amounts.sum(axis=0)

    def with_total(self, years: list[int], total: float) -> Harvest:
        amounts = self.amounts.copy()
        amounts[:, years] = total * self.shares()[:, years]
        return Harvest(self.kinds, amounts)


@dataclass(frozen=True, eq=False)
class AgeproRun:
    """`count` replicates, spread evenly over the bootstrap rows.

    Numbers are in thousands of fish, so that weights in kg give biomass in tonnes.
    """

    record: AgeproInput
    count: int
    seed: int
    pools_discards: bool = True

    @property
    def harvest(self) -> Harvest:
        return Harvest(self.record.harvest_kinds, self.record.harvest)

    @cached_property
    def varying(self) -> dict[str, list[Varying]]:
        """What is drawn for each section, in each year or once for all."""
        return {
            name: [Varying(means, each.cvs, self.record.bound(name)) for means in _years_of(each)]
            for name, each in self.record.at_age.items()
            if isinstance(each, Drawn)
        }

    def years(self, harvest: Harvest, rows: range | None) -> Iterator[tuple[Year, np.ndarray]]:
        """Each year of a chunk, with the recruits that it spawns, in thousands.

        With no `rows` it is the one run that has mean inputs and no noise.
        """
        record, fleets = self.record, len(harvest.amounts)
        recruiter = recruitment.Recruiter(self._mixture, self._stream(variation.RECRUITS, rows))
        numbers = record.numbers.mean(axis=0, keepdims=True)
        if rows is not None:
            numbers = record.numbers[np.array(rows) * len(record.numbers) // self.count]
        if record.adjustment is not None:
            numbers = numbers * record.adjustment
        population = Population(numbers.T * record.numbers_unit / 1000, recruiter)
        f = np.zeros((1, 1))
        for biology, kind, amounts in zip(
            self._biologies(rows), harvest.kinds, harvest.amounts.T, strict=True
        ):
            kinds = np.full(fleets, kind)
            f = rates_for(biology, population.numbers, kinds, amounts[:, None], LARGEST_F, f)
            year = Year(biology, population.numbers, f)
            population.advance(year)
            yield year, population.numbers[0]

    def rebuild(self, goal: Rebuild) -> tuple[Harvest, float, bool]:
        """The harvest that meets the goal, its total F, and whether there is one."""
        last = self.record.years.index(goal.year)

        def status(f: float) -> np.ndarray:
            years = self._in_year(self._rebuilding(goal, f), last)
            return np.concatenate([getattr(year, goal.kind) for year in years]) / goal.target

        f, is_solved = rebuilding_rate(status, goal.chance, LARGEST_F, guess=0.25)
        return self._rebuilding(goal, f), f, is_solved

    def first_falls_short(self, goal: Rebuild) -> bool:
        """Whether the first replicate misses the target even at a rebuilding F of 0."""
        years = self.years(self._rebuilding(goal, 0.0), range(1))
        year, _ = next(islice(years, self.record.years.index(goal.year), None))
        return bool(getattr(year, goal.kind)[0] < goal.target)

    def _rebuilding(self, goal: Rebuild, f: float) -> Harvest:
        """With this total F from the second year to the goal's. A quota among them is kept."""
        span = range(1, self.record.years.index(goal.year) + 1)
        return self.harvest.with_total([at for at in span if self.harvest.kinds[at] == RATE], f)

    def p_star(self, risk: PStar) -> tuple[Harvest, np.ndarray]:
        """The harvest at the last chance, and the quota at which each chance of overfishing is met.

        F rises with the quota, so that is a quantile of the quotas that just reach the limit.
        """
        at = self.record.years.index(risk.year)
        kind, shares = self.harvest.kinds[at], self.harvest.shares()[:, at]
        kinds = np.full(len(shares), kind)
        limits = [
            quota_at(year.biology, year.numbers, kinds, shares, risk.overfishing_f)
            for year in self._in_year(self.harvest, at)
        ]
        quotas = np.quantile(np.concatenate(limits), risk.chances)
        return self.harvest.with_total([at], quotas[-1]), quotas

    def _in_year(self, harvest: Harvest, position: int) -> Iterator[Year]:
        for rows in chunks(self.count):
            yield next(islice(self.years(harvest, rows), position, None))[0]

    def _stream(self, purpose: int, rows: range | None) -> np.random.Generator | None:
        return None if rows is None else stream([self.record.seed, self.seed], purpose, rows.start)

    @cached_property
    def _mixture(self) -> recruitment.Mixture:
        recruit, years = self.record.recruit, len(self.record.years)
        ways = tuple(_way(model, years) for model in recruit.models)
        return recruitment.Mixture(ways, recruit.chances, recruit.unit / 1000, recruit.ssb_unit)

    def _biologies(self, rows: range | None) -> Iterator[Biology]:
        """Each year's inputs. One that is not by year is drawn once, and holds for all."""
        record, generator = self.record, self._stream(variation.BIOLOGY, rows)
        drawn: dict[str, np.ndarray] = {}
        sources = (each for each in record.at_age.values() if not isinstance(each, str))
        changes = any(each.by_year for each in sources) or np.ptp(record.spawning, axis=1).any()
        for year, (f_before, m_before) in enumerate(record.spawning.T[: None if changes else 1]):
            for name, source in record.at_age.items():
                if isinstance(source, str):
                    drawn[name] = drawn[source]
                elif year == 0 or source.by_year:
                    if isinstance(source, Listed):
                        values = self._listed(name, source, rows, year)
                    else:
                        values = self.varying[name][year].draw(generator, len(rows or range(1)))
                    drawn[name] = scaled_to_peak(values) if name == "FISHERY" else values
            biology = Biology(
                natural_mortality=drawn["NATMORT"][0],
                background_f=np.zeros((1, 1)),
                spawning_output=drawn["MATURITY"][0] * drawn["SSB_WEIGHT"][0],
                stock_weight=drawn["STOCK_WEIGHT"][0],
                mean_weight=drawn["MEAN_WEIGHT"][0],
                selectivity=drawn["FISHERY"],
                landed_weight=drawn["CATCH_WEIGHT"],
                discard_weight=drawn.get("DISC_WEIGHT", drawn["CATCH_WEIGHT"]),
                discard_share=drawn.get("DISCARD"),
                f_before_spawning=np.array([f_before]),
                m_before_spawning=np.array([m_before]),
                pools_discards=self.pools_discards and self.has_unlike_discards,
            )
            yield from repeat(biology, 1 if changes else len(record.years))

    @cached_property
    def has_unlike_discards(self) -> bool:
        """Whether fleets may discard different shares, so that pooling them matters."""
        shares = self.record.at_age.get("DISCARD")
        if shares is None or len(self.record.harvest) == 1:
            return False
        if not isinstance(shares, Drawn):
            return True
        return bool(
            np.ptp(shares.means, axis=0).any() or (shares.cvs[:, None] * shares.means).any()
        )

    def _listed(self, name: str, source: Listed, rows: range | None, year: int) -> np.ndarray:
        """(fleet, age, replicate) from a file, which starts again when it runs out."""
        replicates = np.array(rows or range(min(self.count, len(source.rows))))
        wanted = replicates * len(self.record.years) + year if source.by_year else replicates
        values = np.moveaxis(source.rows[wanted % len(source.rows)], 0, -1)
        if name != "FISHERY":
            values = np.minimum(values, self.record.bound(name))
        return values if rows else values.mean(axis=-1, keepdims=True)


def _years_of(drawn: Drawn) -> np.ndarray:
    return drawn.means.swapaxes(0, 1)


def _way(model: RecruitModel, years: int) -> Recruits:
    number, (head, *lines) = model
    if number in CURVE_TERMS:
        return _curve(number, head, *(lines[0] if number in AUTOCORRELATED else ()))
    if number in PREDICTED:
        _, variance, intercept = head
        means = intercept + (lines[0] @ np.array(lines[1:]) if lines else np.zeros(years))
        if number in (16, 18):
            return recruitment.Normal(means, variance**0.5, number == 16, FEWEST_RECRUITS)
        level = recruitment.by_year(np.exp(means), per_spawner=number == 17)
        return Lognormal(level, variance**0.5, -variance / 2, least=FEWEST_RECRUITS)
    if number == 1:
        return recruitment.Markov(lines[0], lines[1], np.array(lines[2:]))
    if number == 20:
        return Lognormal(recruitment.by_year(lines[0]), 0.0)
    if per_spawner := number in (2, 4):
        lines = [lines[at] / lines[at + 1] for at in range(0, number, 2)] + lines[number:]
    if number in (4, 15):
        return Empirical(np.sort(lines[1]), np.sort(lines[0]), lines[2][0], per_spawner=per_spawner)
    hinge = lines[1][0] if number == 21 else 0.0
    return Empirical(np.sort(lines[0]), None, 0.0, hinge, per_spawner, interpolates=number != 3)


def _curve(number: int, terms: np.ndarray, correlation: float = 0.0, last: float = 0.0) -> Recruits:
    """Model 8 gives its noise as an SD, and the others as a variance."""
    *shape, spread = terms
    if number in (8, 13):
        level = recruitment.by_year(np.exp(shape))
    elif number in (7, 12):
        level = recruitment.shepherd(*shape)
    else:
        level = (recruitment.beverton_holt if number in (5, 10) else recruitment.ricker)(*shape)
    sd = spread if number == 8 else spread**0.5
    return Lognormal(level, sd, 0.0, correlation, last, FEWEST_RECRUITS)
