"""Reading a BAM `.dat` file, whose order the run file's `layout` describes.

Each entry of a layout is a word that names a method of `_Reader`, followed by its arguments.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from asapjax.bam.inputs.record import (
    AT_AGE,
    MISSING,
    ROUNDING,
    YEAR_RANGE,
    BamInputs,
    ParameterRow,
    Place,
    Samples,
    Totals,
)
from asapjax.bam.inputs.template_signs import END_FLAG, layout_advice, template_findings
from asapjax.bam.settings import Prior, PriorKind
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.findings import Finding
from asapjax.engine.nested import Table, setting_at
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tokens import TokenStream, read_tokens
from asapjax.settings.shared import merge_settings

PRIOR_KINDS: tuple[PriorKind, ...] = ("none", "lognormal", "normal", "beta")
Entry = TypeVar("Entry")


class _LayoutError(Exception):
    """An entry that cannot be followed, whatever the file holds."""


def read_dat(path: Path, layout: Sequence[str]) -> BamInputs:
    """The inputs in a `.dat` file. Raises InputError at the first value that cannot be right."""
    reader = _Reader(TokenStream(read_tokens(path)))
    words = [name.removeprefix("read_") for name in vars(_Reader) if name.startswith("read_")]
    for number, entry in enumerate(layout, start=1):
        word, *arguments = entry.split() or [""]
        try:
            if word not in words:
                raise _LayoutError(suggestion(word, words))
            getattr(reader, f"read_{word}")(arguments)
        except _LayoutError as error:
            raise SettingError("layout", f"entry {number}, {entry!r}: {error}") from None
        except InputError as error:
            raise InputError(*error.problems, *layout_advice(reader.stream.tokens)) from None
    return reader.finish()


class _Reader:
    def __init__(self, stream: TokenStream) -> None:
        self.stream = stream
        self.years = self.ages = np.zeros(0, int)
        self.lengths, self.length_width = np.zeros(0), 0.0
        self.ageing_error: np.ndarray | None = None
        self.counts: dict[str, int] = {}
        self.at_age: dict[str, np.ndarray] = {}
        self.totals: dict[str, Totals] = {}
        self.samples: dict[str, Samples] = {}
        self.pools: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
        self.parameters: dict[str, ParameterRow] = {}
        self.settings: Table = {}
        self.places: dict[Key, Place] = {}
        self.findings: list[Finding] = []
        self.skipped: set[int] = set()
        self.last = Place()
        self.ragged: Problem | None = None

    def read_years(self, arguments: list[str]) -> None:
        first, last = self.whole("first and last year", 2, *YEAR_RANGE)
        if last <= first:
            self.fail(f"the last year, {last}, must come after the first, {first}")
        self.years = np.arange(first, last + 1)

    def read_ages(self, arguments: list[str]) -> None:
        self.ages = self.whole("ages", self.whole("number of ages", 1, 2, 200)[0], 0)
        if np.any(np.diff(self.ages) != 1):
            self.fail("the ages must rise in steps of 1")

    def read_length_bins(self, arguments: list[str]) -> None:
        count = self.whole("number of length bins", 1, 2, 1000)[0]
        self.length_width = float(self.numbers("length bin width", 1, 1e-9)[0])
        self.lengths = self.numbers("length bins", count, 0)
        if not np.allclose(np.diff(self.lengths), self.length_width, rtol=1e-3):
            self.fail(f"the midpoints must rise by the bin width, {self.length_width:g}")

    def read_count(self, arguments: list[str]) -> None:
        for name in arguments:
            self.counts[name] = self.whole(f"number of {name}", 1, 2, 200)[0]

    def read_age_bins(self, arguments: list[str]) -> None:
        for name in arguments:
            count = _earlier(self.counts, name, "count")
            if not np.array_equal(self.whole(name, count), self.ages[:count]):
                self.fail(f"expected the first {count} of the model's ages")

    def read_series(self, arguments: list[str]) -> None:
        for name in arguments:
            first, last = self.model_years(f"{name}, first and last year", 2)
            self.series(name, np.arange(first, last + 1))

    def read_listed_series(self, arguments: list[str]) -> None:
        for name in arguments:
            years = self.listed_years(name)
            if len(set(years)) < len(years):
                self.fail("a year is listed twice")
            self.series(name, years)

    def read_pool(self, arguments: list[str]) -> None:
        for name in arguments:
            years = self.listed_years(f"{name}, pool")
            weights = self.numbers(f"{name}, pool weights", len(years), 1e-9)
            self.pools.setdefault(name, []).append((years, weights))

    def read_composition(self, arguments: list[str]) -> None:
        if len(arguments) != 1 + (bool(arguments) and arguments[0].endswith("_ages")):
            raise _LayoutError("give a name ending in _lengths, or one in _ages and then a count")
        name = arguments[0]
        bins = _earlier(self.counts, arguments[1], "count") if arguments[1:] else len(self.lengths)
        years = self.listed_years(name)
        pools = self.pools.pop(name, [])
        if pools and len(pools) != len(years):
            self.fail(f"expected {len(pools)} rows, one for each pool")
        trips = self.numbers(f"{name}, trips", len(years), 0, 1e9)
        place = self.last
        fish = self.numbers(f"{name}, fish", len(years), 0, 1e9)
        rows = [self.proportions(f"{name}, {year}", bins) for year in years]
        proportions = np.reshape(rows, (len(years), bins))
        self.samples[name] = Samples(years, trips, fish, proportions, dict(enumerate(pools)), place)

    def read_parameter(self, arguments: list[str], with_prior: bool = True) -> None:
        for name in arguments:
            start, lower, upper, phase, mean, variance, code = self.numbers(name, 7).tolist()
            row = self.bounded(start, lower, upper, phase)
            prior = self.prior(mean, variance, code, with_prior, start if phase < 0 else None)
            self.parameters[name] = row._replace(prior=prior)

    def read_parameter_without_prior(self, arguments: list[str]) -> None:
        self.read_parameter(arguments, with_prior=False)

    def read_bounds(self, arguments: list[str]) -> None:
        for name in arguments:
            lower, upper, phase = self.numbers(f"{name}, bounds and phase", 3).tolist()
            self.parameters[name] = self.bounded(0.0, lower, upper, phase)

    def read_starts(self, arguments: list[str]) -> None:
        for name in arguments:
            row = _earlier(self.parameters, name, "bounds")
            start = self.numbers(f"{name}, starts", self.vector_length(name), row.lower, row.upper)
            self.parameters[name] = row._replace(start=start)

    def read_at_age(self, arguments: list[str]) -> None:
        for name in arguments:
            if name not in AT_AGE:
                raise _LayoutError(suggestion(name, AT_AGE))
            least = 1e-6 if name == "natural_mortality" else 0.0
            self.at_age[name] = self.numbers(name, len(self.ages), least, AT_AGE[name])
            self.places["at_age", name] = self.last

    def read_ageing_error(self, arguments: list[str]) -> None:
        rows = [self.numbers(f"ageing error, age {age}", len(self.ages), 0, 1) for age in self.ages]
        self.ageing_error = np.transpose(rows)
        for age, total in zip(self.ages, self.ageing_error.sum(axis=-1), strict=True):
            if abs(total - 1) > ROUNDING:
                self.fail(f"the column for true age {age} sums to {total:g}, not to 1")

    def read_setting(self, arguments: list[str]) -> None:
        for name in arguments:
            value = float(self.numbers(name.removesuffix("[]"), 1)[0])
            self.keep(name, int(value) if value.is_integer() else value)

    def read_switch(self, arguments: list[str]) -> None:
        if len(arguments) < 2:
            raise _LayoutError("give a key and then the choices that 1, 2, ... stand for")
        name, *choices = arguments
        self.keep(name, choices[self.whole(name, 1, 1, len(choices))[0] - 1])

    def read_off(self, arguments: list[str]) -> None:
        if self.numbers(" ".join(arguments), 1)[0] > 0:
            self.fail("is switched on, but asapjax does not have this feature")

    def read_skip(self, arguments: list[str]) -> None:
        if not arguments or not arguments[0].isdecimal() or len(arguments[0]) > 9:
            raise _LayoutError("give the number of values to skip")
        start = self.stream.position
        self.numbers(" ".join(arguments[1:]) or "unused values", int(arguments[0]))
        self.skipped.update(range(start, self.stream.position))

    def read_end(self, arguments: list[str]) -> None:
        if (flag := self.numbers("end flag", 1)[0]) != END_FLAG:
            self.fail(f"expected {END_FLAG}, found {flag:g}; a value is missing or added above")

    def finish(self) -> BamInputs:
        if not (len(self.years) and len(self.ages)):
            raise SettingError("layout", 'needs the entries "years" and "ages"')
        if self.pools:
            raise SettingError("layout", f"no composition follows the pool {min(self.pools)}")
        if self.stream.remaining:
            self.numbers("end of the data", 1)
            self.fail(f"{self.stream.remaining + 1} values are left after the layout's last entry")
        self.findings += template_findings(self.stream.tokens, self.skipped)
        return BamInputs(
            *(self.years, self.ages, self.at_age, self.totals, self.samples),
            *(self.lengths, self.length_width, self.ageing_error, self.parameters),
            *(self.settings, self.places, tuple(self.findings)),
        )

    def series(self, name: str, years: np.ndarray) -> None:
        """An index leaves out the years that are marked as missing, whatever their CVs."""
        start = self.stream.position
        is_marked = np.isin(self.stream.tokens.values[start : start + len(years)], MISSING)
        kept = np.ones(len(years), bool)
        kept[: len(is_marked)] = ~(is_marked & name.startswith("index_"))
        values = self.numbers(name, len(years), np.where(kept, 0, -np.inf))
        if not kept.any():
            self.fail("has no year with a value")
        place = self.last_of(kept)
        least, most = np.where(kept, 1e-6, -np.inf), np.where(kept, 100, np.inf)
        cv = self.numbers(f"{name}, CVs", len(years), least, most)
        self.totals[name] = Totals(years[kept], values[kept], cv[kept], place, self.last_of(kept))

    def last_of(self, kept: np.ndarray) -> Place:
        """The place of the values just read, less those that are not `kept`."""
        assert self.last.lines is not None
        return replace(self.last, lines=self.last.lines[kept])

    def keep(self, name: str, value: float | str) -> None:
        """Record a setting. A name that ends in [] adds to a list."""
        key, adds = tuple(name.removesuffix("[]").split(".")), name.endswith("[]")
        earlier = setting_at(self.settings, key)
        if key in self.places and not (adds and isinstance(earlier, list)):
            raise _LayoutError(f"{name} was read before; end it in [] each time to make a list")
        change: Table = {key[-1]: [*(earlier or []), value] if adds else value}
        for part in reversed(key[:-1]):
            change = {part: change}
        self.settings = merge_settings(self.settings, change)
        self.places.setdefault(key, self.last)

    def vector_length(self, name: str) -> int:
        if name == "initial_deviation":
            return len(self.ages) - 1
        if name != "recruitment_deviation":
            return len(_earlier(self.totals, name.partition("[")[2][:-1], "series").years)
        first = setting_at(self.settings, ("recruitment", "first_year")) or self.years[0]
        last = setting_at(self.settings, ("recruitment", "last_year")) or self.years[-1]
        return max(int(last - first) + 1, 0)

    def bounded(self, start: float, lower: float, upper: float, phase: float) -> ParameterRow:
        if not phase.is_integer() or abs(phase) > 1000:
            self.fail(f"the phase must be a whole number, found {phase:g}")
        if phase >= 0 and not (lower <= start <= upper and lower < upper):
            self.fail(f"the start, {start:g}, is not within the bounds, {lower:g} to {upper:g}")
        return ParameterRow(start, lower, upper, int(phase), place=self.last)

    def prior(
        self, mean: float, variance: float, code: float, is_used: bool, fixed_at: float | None
    ) -> Prior | None:
        """A negative variance is a CV, except that a normal prior about 0 takes its size.

        A fixed parameter's prior only adds a constant, so one that cannot be used is left out.
        """
        if code not in (1, 2, 3, 4):
            self.fail(f"the prior type must be 1, 2, 3 or 4, found {code:g}")
        kind = PRIOR_KINDS[int(code) - 1]
        if kind != "none" and not is_used:
            cause = "this prior is ignored, as in BAM's template; give it under [priors] to use it"
            self.findings.append(self.last.problem(cause).finding("prior_ignored"))
        if kind == "none" or not is_used:
            return None
        try:
            most = 1 if kind == "beta" else np.inf
            if fixed_at is not None and kind != "normal" and not 0 < fixed_at < most:
                raise SettingError("", f"it does not allow {fixed_at:g}")
            if variance < 0 and mean != 0:
                return Prior(kind, mean, cv=-variance)
            return Prior(kind, mean, sd=abs(variance) ** 0.5)
        except SettingError as error:
            cause = f"the prior cannot be used: {error.problems[0][1]}"
        if fixed_at is None:
            self.fail(cause)
        cause += "; it is left out, which changes no estimate while the parameter is fixed"
        self.findings.append(self.last.problem(cause).finding("fixed_prior_left_out", "note"))
        return None

    def proportions(self, field: str, bins: int) -> np.ndarray:
        row = self.numbers(field, bins, 0, 1)
        if abs(row.sum() - 1) > ROUNDING:
            cause = f"the proportions sum to {row.sum():.4g}, and are used as written, as in BAM"
            self.findings.append(self.last.problem(cause).finding("proportions_do_not_sum"))
        return row

    def listed_years(self, name: str) -> np.ndarray:
        count = self.whole(f"{name}, number of years", 1, 0, len(self.years))[0]
        return self.model_years(f"{name}, years", count)

    def model_years(self, field: str, count: int) -> np.ndarray:
        if not len(self.years):
            raise _LayoutError('"years" must come before it')
        years = self.whole(field, count, self.years[0], self.years[-1])
        if np.any(np.diff(years) < 0):
            self.fail("the years must be in order")
        return years

    def whole(self, field: str, count: int, least: float = 0, most: float = np.inf) -> np.ndarray:
        return self.numbers(field, count, least, most, self.stream.integers)

    def numbers(
        self,
        field: str,
        count: int,
        least: float | np.ndarray = -np.inf,
        most: float | np.ndarray = np.inf,
        read: Callable[[str, int], np.ndarray] | None = None,
    ) -> np.ndarray:
        """The next values, which must lie within the limits."""
        stream, start = self.stream, self.stream.position
        tokens = stream.tokens
        self.last = Place(tokens.file, tokens.line(start), field, tokens.lines[start:][:count])
        try:
            values = (read or stream.numbers)(field, int(count))
            for i in np.flatnonzero((values < least) | (values > most))[:1]:
                low, high = (np.broadcast_to(each, values.shape)[i] for each in (least, most))
                limit = f"at least {low:g}" if values[i] < low else f"at most {high:g}"
                if not stream.problems:
                    stream.note(start + i, field, f"must be {limit}, found {values[i]:g}")
            stream.finish()
        except InputError as error:
            raise InputError(*filter(None, [self.ragged]), *error.problems) from None
        self.note_if_ragged(start, field)
        return values

    def note_if_ragged(self, start: int, field: str) -> None:
        """Remember the first vector that ends within a line: a later error probably began there."""
        end, tokens = self.stream.position, self.stream.tokens
        is_inside = end < len(tokens) and tokens.line(end - 1) == tokens.line(end)
        if end - start > 2 and is_inside and not self.ragged:
            cause = f"its {end - start} values end within a line; is one missing or added here?"
            self.ragged = tokens.problem(start, field, cause)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(*filter(None, [self.ragged]), self.last.problem(cause))


def _earlier(found: dict[str, Entry], name: str, word: str) -> Entry:
    if name not in found:
        raise _LayoutError(f'"{word} {name}" must come before it')
    return found[name]
