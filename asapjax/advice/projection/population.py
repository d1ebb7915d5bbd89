"""A chunk of replicates, carried from one year to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.fishery import Year
from asapjax.advice.projection.recruitment import Recruiter


class Process(NamedTuple):
    """Error in the log of numbers at age, which is AR(1) over years and over ages.

    Attributes:
        sd, mean: (age, replicate) of the error in the long run.
        last: (age, replicate) the error in the last fitted year, less its mean.
        year_correlation, age_correlation: (replicate,) or (age, replicate). An age's second is
            that with the age before.
    """

    sd: np.ndarray
    mean: np.ndarray
    last: np.ndarray
    year_correlation: np.ndarray
    age_correlation: np.ndarray

    def following(self, generator: np.random.Generator | None) -> Process:
        """The process a year later. With no generator, its errors only decay."""
        errors = self.year_correlation * self.last
        if generator is not None:
            scores = generator.standard_normal(self.last.shape)
            linked = np.broadcast_to(self.age_correlation, scores.shape)
            fresh = np.sqrt(1 - linked**2)
            for age in range(1, len(scores)):
                scores[age] = linked[age] * scores[age - 1] + fresh[age] * scores[age]
            errors = errors + np.sqrt(1 - self.year_correlation**2) * self.sd * scores
        return self._replace(last=errors)


class Population:
    """`numbers` (age, replicate) as the coming year starts, and `ssb` of the year before."""

    def __init__(
        self,
        numbers: np.ndarray,
        recruiter: Recruiter,
        process: Process | None = None,
        generator: np.random.Generator | None = None,
    ) -> None:
        self.numbers, self.recruiter = np.array(numbers, order="C"), recruiter
        self.process, self.generator = process, generator
        self.ssb = np.full(numbers.shape[-1], np.nan)

    def recruit(self, ssb: np.ndarray) -> None:
        """Fill the first age from last year's `ssb`, and apply the year's process error."""
        self.ssb = ssb
        self.numbers[0] = self.recruiter.draw(ssb)
        if self.process is not None:
            self.process = self.process.following(self.generator)
            self.numbers *= np.exp(self.process.mean + self.process.last)

    def advance(self, year: Year) -> None:
        """Age the year's survivors, the last age being a plus group."""
        self.numbers = np.empty(year.survivors.shape)
        self.numbers[1:] = year.survivors[:-1]
        self.numbers[-1] += year.survivors[-1]
        self.recruit(year.ssb)
