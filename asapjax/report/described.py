"""Looking things up in a saved result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from asapjax.engine.findings import Finding, failures, understated, with_code
from asapjax.engine.intervals import NORMAL_95
from asapjax.runs.results import Result, findings_of

NOISE = 1e-10
"""A relative spread this small is rounding error."""
ARBITRARY = "Some of these values are not identified: they are arbitrary, and have no interval."
UNDERSTATED = "Intervals are too narrow where a value moves with a parameter on a bound."
PROFILE_CUT_OFF = NORMAL_95**2 / 2
CATCH_LIMITS = ("ofl", "abc", "harvest_guideline")
MAIN_SERIES = ("ssb", "recruits", "f")
_KEY_SCALARS = (
    *("terminal_ssb", "terminal_f", *CATCH_LIMITS),
    *("current_stock_status", "current_fishing_status", "ssb_reference", "f_reference"),
    *("msy", "depletion"),
)


class NothingToShow(LookupError):
    """The result lacks what a figure or table needs."""


class Described(NamedTuple):
    """A fit's array: `frame` has a column for each of `axes`, then `value` and `se`.

    `arbitrary` is True if the data leave any of its values undetermined.
    """

    name: str
    title: str
    units: str
    axes: list[str]
    frame: pd.DataFrame
    arbitrary: bool
    understated: bool = False

    @property
    def label(self) -> str:
        return with_units(self.title, self.units)

    @property
    def axis_units(self) -> str:
        return self.units or bare_units(self.name)

    def captioned(self, caption: str) -> str:
        caption += f" {ARBITRARY}" if self.arbitrary else ""
        return f"{caption} {UNDERSTATED}" if self.understated else caption


class Scalar(NamedTuple):
    """One estimate. `identified` is False if the fit failed or the data leave it arbitrary.

    `understated` is True if it moves with a parameter on a bound, which `se` leaves out.
    """

    title: str
    units: str
    value: float
    se: float
    identified: bool
    understated: bool = False

    @property
    def usable(self) -> bool:
        return self.identified and math.isfinite(self.value)


def table(result: Result, name: str, **wanted: str | bool | Sequence[str] | None) -> pd.DataFrame:
    """The rows whose columns hold the wanted value, or one of a list. None matches any row."""
    frame = result.tables.get(name)
    if frame is None:
        raise NothingToShow(f"this `{result.command}` result has no table '{name}'")
    for column, value in wanted.items():
        if value is not None:
            frame = frame[frame[column].isin(value if isinstance(value, list | tuple) else [value])]
    if frame.empty:
        raise NothingToShow(f"the table '{name}' has no rows for {wanted}")
    return frame


def descriptions(result: Result) -> dict[str, dict[str, str]]:
    """Titles and units by name, as a fit or an analysis records them."""
    return result.summary.get("labels", {}) | result.summary.get("descriptions", {})


def array_names(fit: Result) -> list[str]:
    """The described arrays that hold a number."""
    return [name for name in descriptions(fit) if has_array(fit, name)]


def has_array(fit: Result, name: str) -> bool:
    home = descriptions(fit).get(name, {}).get("table", "quantities")
    if home == "quantities" or home not in fit.tables:
        return False
    column = fit.tables[home].get("value" if home == name else name)
    return column is not None and bool(np.isfinite(column.to_numpy(float)).any())


def array(fit: Result, name: str) -> Described:
    if not has_array(fit, name):
        raise NothingToShow(f"this `{fit.command}` result has no array '{name}'")
    entry = descriptions(fit)[name]
    frame = fit.tables[entry["table"]]
    if entry["table"] == name:
        axes = [column for column in frame if column not in ("value", "se")]
        value, error = frame["value"], frame.get("se", np.nan)
    else:
        axes, value, error = [frame.columns[0]], frame[name], frame.get(f"{name}_se", np.nan)
    value = value.astype(float)
    tidy = frame[axes].assign(value=value.where(np.isfinite(value)), se=error)
    lost = isinstance(error, pd.Series) and (error.isna() & np.isfinite(value)).any()
    arbitrary = bool(lost) and has_unidentified(fit)
    return Described(
        name,
        sentence(entry["title"]),
        entry["units"],
        axes,
        tidy,
        arbitrary,
        name in held_by_bounds(fit),
    )


def scalar(fit: Result, name: str) -> Scalar | None:
    rows = fit.tables.get("quantities")
    if rows is None or name not in set(rows["quantity"]):
        return None
    row = rows[rows["quantity"] == name].iloc[0]
    return _scalar(fit, name, row["value"], row["se"])


def latest(fit: Result, name: str) -> tuple[int, Scalar] | None:
    """The last year in which a yearly quantity exists, and its estimate then."""
    if not has_array(fit, name) or (series := array(fit, name)).axes != ["year"]:
        return None
    year, value, error = series.frame.dropna(subset="value").iloc[-1]
    return int(year), _scalar(fit, name, value, error)


def _scalar(fit: Result, name: str, value: float, error: float) -> Scalar:
    lost = descriptions(fit).get(name, {}).get("has_error", True) and not math.isfinite(error)
    identified = not (lost and has_unidentified(fit)) and not objection(fit)
    return Scalar(
        title_of(fit, name),
        units_of(fit, name),
        float(value),
        float(error),
        identified,
        name in held_by_bounds(fit),
    )


def arbitrary_scalars(fit: Result) -> list[str]:
    """The titles of the scalars that have a value, but one that the data do not determine."""
    found = [scalar(fit, name) for name in fit.tables.get("quantities", {}).get("quantity", [])]
    return [each.title for each in found if each and math.isfinite(each.value) and not each.usable]


def has_unidentified(fit: Result) -> bool:
    return bool(with_code(findings_of(fit), "not_informed", "confounded"))


def held_by_bounds(fit: Result) -> list[str]:
    """The quantities whose standard errors are too small, since they take a bound as known."""
    return sorted(understated(findings_of(fit)))


def cautions(result: Result) -> list[Finding]:
    return [each for each in findings_of(result) if each.severity == "caution"]


def objection(result: Result) -> str:
    """The message of a result's first failure; empty if the result may be used."""
    return next((each.message for each in failures(findings_of(result))), "")


def title_of(result: Result, name: str) -> str:
    return sentence(descriptions(result).get(name, {}).get("title", words(name)))


def units_of(result: Result, name: str) -> str:
    return descriptions(result).get(name, {}).get("units", "")


def axis_units(result: Result, name: str) -> str:
    """For an axis, which is never left bare. A run need not name its units of weight or number."""
    if name.startswith("probability"):
        return "Probability"
    return units_of(result, name) or bare_units(name)


def bare_units(name: str) -> str:
    parts = set(name.split("_"))
    if parts & {"status", "ratio", "depletion", "spr", "fraction", "exploitation"}:
        return "Ratio"
    return "Log scale" if parts & {"log", "deviations", "objective"} else "Units of the input"


def label_of(result: Result, name: str) -> str:
    return with_units(title_of(result, name), units_of(result, name))


def key_scalars(result: Result, available: Iterable[str], most: int = 6) -> list[str]:
    """The few scalar quantities that readers ask about first."""
    names = [name for name in available if name in descriptions(result) or name in _KEY_SCALARS]
    return ([name for name in _KEY_SCALARS if name in names] or names)[:most]


def with_units(title: str, units: str) -> str:
    return f"{title} ({units})" if units else title


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def residual_checks(fit: Result, form: str | None) -> pd.DataFrame:
    """The checks of each "series" or "composition", with a `title` for each."""
    rows = table(fit, "residual_checks", form=form)
    means = fit.tables.get("composition_means")
    axes = {} if means is None else dict(zip(means["series"], means["axis"], strict=True))
    parts = rows["kind"], rows["source"], [axes.get(name, "") for name in rows["series"]]
    return rows.assign(title=list(map(series_title, *parts)))


def series_title(kind: str, source: str, axis: str = "") -> str:
    """As in "Catch: trawl", or with the axis of a composition, "Catch at age: trawl"."""
    return f"{sentence(kind)}{f' at {axis}' if axis and kind != 'tags' else ''}: {source}"


def arbitrary_skill(hindcast: Result) -> list[str]:
    """The indices whose hindcast predictions, and so whose MASE, the data do not identify."""
    skill = hindcast.tables.get("hindcast")
    if skill is None or "identified" not in skill:
        return []
    return list(skill.loc[skill["identified"].eq(False), "series"])
