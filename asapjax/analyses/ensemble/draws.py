"""Monte Carlo draws of run-file settings: one `[ensemble.draws.NAME]` table each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Literal

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Positive
from asapjax.formats.errors import InputError
from asapjax.formats.tables import Column, read_table
from asapjax.formats.tables.columns import plain_name

Numbers = float | list[float] | None
Positives = Positive | list[Positive] | None

_NUMBERS = ("mean", "median", "sd", "cv", "log_sd", "lower", "upper")
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "normal": [("mean",), ("sd", "cv")],
    "lognormal": [("median", "mean"), ("cv", "log_sd")],
    "uniform": [("lower",), ("upper",)],
}
"""For each distribution, groups of keys of which exactly one must be given."""

FEWEST_RECORDS = 4
_normal_chance = np.vectorize(NormalDist().cdf, otypes=[float])
_normal_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


@dataclass(frozen=True)
class Draw:
    """One random deviate, and the setting or settings that it gives a value.

    Attributes:
        setting: A dotted key or an alias, or several. By default the name of the table.
        lower, upper: The range of a uniform draw; they truncate any other.
        records_file: A table to bootstrap in place of the distribution: its rows are resampled,
            y = a x^b is fitted to the columns `x` and `y`, and y is predicted `at` a value of x
            or at a uniform draw between two.
        stand_in: The distribution is assumed, in place of one that is not published.
    """

    setting: str | list[str] | None = None
    distribution: Literal["normal", "lognormal", "uniform"] | None = None
    mean: Numbers = None
    median: Positives = None
    sd: Positives = None
    cv: Positives = None
    log_sd: Positives = None
    lower: Numbers = None
    upper: Numbers = None
    records_file: Path | None = None
    x: str = "tmax"
    y: str = "M"
    at: Positive | tuple[Positive, Positive] | None = None
    stand_in: bool = False
    note: str = ""
    enabled: bool = True

    def __post_init__(self) -> None:
        if not self.enabled:
            return
        if self.records_file is None:
            self._check_keys()
        elif self.at is None:
            raise SettingError("at", f"missing; give the {self.x} to predict at, as in [48, 53]")
        self._check_lengths()
        lower, upper = self._limits
        if np.any(lower >= upper):
            raise SettingError("upper", "must be above lower")
        if self.records_file is None and self.distribution != "uniform":
            low, high = self._chances
            if not np.all(high - low > 1e-6):
                raise SettingError("", "lower and upper leave almost none of this distribution")

    @property
    def is_assumed(self) -> bool:
        """Whether it is a stand-in that no records have replaced."""
        return self.stand_in and self.records_file is None

    @property
    def description(self) -> str:
        """The distribution in words."""
        if self.records_file is not None:
            return f"bootstrap of {self.records_file.name}, at {self.x} {np.array(self.at)}"
        given = (f"{key} {getattr(self, key)}" for key in _NUMBERS if self._has(key))
        return f"{self.distribution}: {', '.join(given)}"

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        """A scalar, or (value,) if any of the draw's numbers is a list."""
        if self.records_file is None:
            return self.quantile(generator.uniform())
        x, y = self.records
        for _ in range(1000):
            rows = generator.integers(len(x), size=len(x))
            at = generator.uniform(np.min(self._array("at")), np.max(self._array("at")))
            if np.ptp(x[rows]) > 0:
                value = predict_power(x[rows], y[rows], at)
                if np.all((self._limits[0] <= value) & (value <= self._limits[1])):
                    return np.full(self._shape, value)
        raise SettingError("ensemble.draws", f"{self.description} never lies within its limits")

    def quantile(self, chance: float) -> np.ndarray:
        """The value below which a share `chance` of the draws from the distribution lie."""
        lower, upper = self._limits
        if self.distribution == "uniform":
            return lower + chance * (upper - lower)
        (low, high), (centre, spread) = self._chances, self._normal
        deviate = _normal_quantile(np.clip(low + chance * (high - low), 1e-16, 1 - 1e-16))
        value = centre + spread * deviate
        return np.clip(np.exp(value) if self.distribution == "lognormal" else value, lower, upper)

    def typical(self) -> np.ndarray:
        """A value from the middle of the draws."""
        if self.records_file is None:
            return self.quantile(0.5)
        value = predict_power(*self.records, float(np.mean(self._array("at"))))
        return np.full(self._shape, np.clip(value, *self._limits))

    @cached_property
    def records(self) -> tuple[np.ndarray, np.ndarray]:
        """(record,) x and y, from `records_file`."""
        names = (plain_name(self.x), plain_name(self.y))
        table = read_table(str(self.records_file), [Column(name, positive=True) for name in names])
        x, y = (table[name] for name in names)
        if len(np.unique(x)) < FEWEST_RECORDS:
            cause = f"needs at least {FEWEST_RECORDS} different values to be bootstrapped"
            raise InputError(table.problem(None, self.x, cause))
        return x, y

    @cached_property
    def _normal(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the draw or of its log, before truncation."""
        mean, cv = self._array("mean"), self._array("cv")
        if self.distribution == "normal":
            return mean, self._array("sd") if self._has("sd") else cv * np.abs(mean)
        spread = self._array("log_sd") if self._has("log_sd") else np.sqrt(np.log1p(cv**2))
        if self._has("median"):
            return np.log(self._array("median")), spread
        return np.log(mean) - spread**2 / 2, spread

    @cached_property
    def _chances(self) -> list[np.ndarray]:
        """The shares of the untruncated distribution that lie below each limit."""
        (centre, spread), limits = self._normal, self._limits
        with np.errstate(all="ignore"):
            if self.distribution == "lognormal":
                limits = [np.log(np.maximum(limit, 0.0)) for limit in limits]
            return [_normal_chance((limit - centre) / spread) for limit in limits]

    @cached_property
    def _limits(self) -> list[np.ndarray]:
        return [self._array("lower", -np.inf), self._array("upper", np.inf)]

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(self._array(key).shape for key in _NUMBERS))

    def _has(self, key: str) -> bool:
        return getattr(self, key) is not None

    def _array(self, key: str, default: float = np.nan) -> np.ndarray:
        return np.array(getattr(self, key) if self._has(key) else default, float)

    def _check_keys(self) -> None:
        if self.distribution is None:
            choices = ", ".join(map(repr, _NEEDS))
            raise SettingError("distribution", f"missing; give {choices}, or a records_file")
        needs = _NEEDS[self.distribution]
        for group in needs:
            if sum(map(self._has, group)) != 1:
                wanted = f"{' or '.join(group)}, but not both" if len(group) > 1 else group[0]
                raise SettingError(group[0], f"a {self.distribution} draw needs {wanted}")
        for key in _NUMBERS[:-2]:
            if self._has(key) and not any(key in group for group in needs):
                raise SettingError(key, f"a {self.distribution} draw takes no {key}")
        mean = self._array("mean")
        if self.distribution == "lognormal" and np.any(mean <= 0):
            raise SettingError("mean", "must be above 0 in a lognormal draw")
        if self._has("cv") and np.any(mean == 0):
            raise SettingError("cv", "means nothing with a mean of 0; give sd")

    def _check_lengths(self) -> None:
        lists = {key: getattr(self, key) for key in ("setting", *_NUMBERS)}
        lengths = {key: len(each) for key, each in lists.items() if isinstance(each, list)}
        first = next(iter(lengths), "")
        for key, length in lengths.items():
            if not length:
                raise SettingError(key, "is an empty list")
            if length != lengths[first]:
                raise SettingError(key, f"has {length} entries, but {first} has {lengths[first]}")


def predict_power(x: np.ndarray, y: np.ndarray, at: float) -> float:
    """Fit y = a x^b by least squares on the natural scale, and give y at x = `at`.

    The best a has a closed form for each b, so the search is over b alone, on finer and finer
    grids. That finds the best of several minima, which a resample with one outlier can have.
    """
    logs, exponent = np.log(x / at), 0.0
    for reach in 10.0 * 0.02 ** np.arange(5):
        exponents = exponent + np.linspace(-reach, reach, 101)
        curves = np.exp(exponents[:, None] * logs)
        products, squares = curves @ y, np.sum(curves**2, axis=1)
        best = np.argmax(products**2 / squares)
        exponent = exponents[best]
    return float(products[best] / squares[best])
