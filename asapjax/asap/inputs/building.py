"""Build or edit an ASAP input from numbers, arrays and pandas tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.conversion import Labels, as_array
from asapjax.asap.inputs.layout import length_fault
from asapjax.asap.inputs.record import PARAMETRIC_ROWS, InputRecord, Kind, changed, entries
from asapjax.asap.inputs.validation import checked
from asapjax.engine.errors import suggestion
from asapjax.formats.errors import InputError, Problem

REQUIRED = ("natural_mortality", "maturity", "weights", "catch_total", "index_value")
TEXT_FIELDS = ("title", "fleet_names", "index_names")
SAMPLE_SIZE = 50.0


def build_asap3(
    *,
    years: Sequence[int],
    ages: int,
    fleets: int | Sequence[str] = 1,
    indices: int | Sequence[str] = 1,
    blocks: int | None = None,
    matrices: int = 1,
    projections: int = 0,
    title: str = "",
    **fields: Any,
) -> Asap3Input:
    """A checked ASAP 3 input from its dimensions and any of `Asap3Input`'s fields.

    `fleets` and `indices` are counts or names; the rest are counts, with one selectivity block
    a fleet unless `blocks` is given. Natural mortality, maturity, weights, total catch and index
    values are required. Values are given as for `edit_asap`.
    """
    span = _consecutive(years)
    names = {"fleet": _names(fleets, "fleet"), "index": _names(indices, "index")}
    counts = {"age": ages, "block": len(names["fleet"]) if blocks is None else blocks}
    counts |= {"matrix": matrices, "projection": projections}
    sizes = {axis: _count(count, axis) for axis, count in counts.items()}
    sizes |= {"year": len(span), "row": sizes["age"] + PARAMETRIC_ROWS}
    labels = _labels(int(span[0]), sizes, names)
    _refuse_unknown(Asap3Input, fields, ())
    missing = [Problem("this field is required", field=n) for n in REQUIRED if n not in fields]
    given = _arrays(Asap3Input, fields, labels, missing)
    constants = {
        name: np.full([len(labels[axis]) for axis in layout.axes], layout.default or 0.0)
        for name, layout in entries(Asap3Input).items()
    }
    texts = {"title": title, "fleet_names": names["fleet"], "index_names": names["index"]}
    values = {**constants, "first_year": span[0], **given, **texts}
    defaults = _arrays(Asap3Input, _defaults_from_data(Asap3Input.of(**values)), labels, [])
    return checked(Asap3Input.of(**values | defaults | given))


def edit_asap(record: Kind, **changes: Any) -> Kind:
    """A checked copy of an input with some fields changed; its dimensions stay as they are.

    A value is a number or array that broadcasts to the field's shape, a pandas Series or
    DataFrame matched by its labels, or a dict of such values by fleet or index name. The number
    of projection years follows `projection_year` if that is given.
    """
    _refuse_unknown(type(record), changes, TEXT_FIELDS)
    texts = {name: changes.pop(name) for name in TEXT_FIELDS if name in changes}
    sizes = dict(record.sizes)
    for name, axis in (("projection_year", "projection"), ("change_year", "change")):
        if name in changes:
            sizes[axis] = _count(np.size(changes[name]), axis)
    names = {"fleet": record.fleet_names, "index": record.index_names}
    labels = _labels(record.first_year, sizes, names)
    arrays = _arrays(type(record), changes, labels, [], record)
    lines = {name: each for name, each in record.lines.items() if name not in arrays}
    return checked(changed(record, lines=lines, **arrays, **texts))


def _arrays(
    kind: type[InputRecord],
    values: Mapping[str, ArrayLike],
    labels: Labels,
    problems: list[Problem],
    current: InputRecord | None = None,
) -> dict[str, np.ndarray]:
    arrays = {}
    for name, value in values.items():
        try:
            arrays[name] = as_array(
                value, entries(kind)[name], labels, getattr(current, name, None)
            )
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return arrays


def _defaults_from_data(draft: Asap3Input) -> dict[str, ArrayLike]:
    """The defaults that depend on the data: ranges, sample sizes and starts of the right scale."""
    ages = draft.n_ages
    has_ages = draft.index_at_age.sum(axis=2) > 0
    with np.errstate(all="ignore"):
        survival = np.exp(-np.cumsum(np.append(0, draft.natural_mortality[0, :-1])))
        per_recruit = survival @ draft.weights[0, 0]
        recruits = _usable(5 * draft.catch_total.sum(axis=0).mean() / per_recruit, 1000.0).clip(1)
        observed = draft.index_observed
        mean_index = (draft.index_value * observed).sum(axis=1) / observed.sum(axis=1)
        stock = recruits * np.where(draft.index_units == 1, per_recruit, survival.sum())
        catchability = _usable(mean_index / stock, 1e-4).clip(1e-12, 100)
    starts = [*[0.5] * (ages - 1), 1, ages / 3, 0.5, ages / 4, 0.5, 0.8 * ages, 0.5]
    phases = np.where(np.arange(ages + PARAMETRIC_ROWS) == ages - 1, -1, 2)
    is_informed = has_ages.any(axis=1) & (draft.index_fleet <= 0)
    return {
        **dict.fromkeys(("fleet_last_age", "index_last_age", "f_report_last_age"), ages),
        **dict.fromkeys(("selectivity_start", "index_selectivity_start"), starts),
        "selectivity_block": np.arange(draft.n_fleets)[:, None].clip(0, draft.sizes["block"] - 1)
        + 1,
        "selectivity_phase": phases,
        "index_selectivity_phase": np.where(is_informed[:, None], phases, -1),
        "index_has_ages": has_ages.any(axis=1),
        "index_year": draft.years,
        "index_sample_size": SAMPLE_SIZE * has_ages,
        "catch_sample_size": SAMPLE_SIZE * (draft.catch_at_age.sum(axis=2) > 0),
        "discard_sample_size": SAMPLE_SIZE * (draft.discards_at_age.sum(axis=2) > 0),
        "discard_lambda": (draft.discard_total > 0).any(axis=1),
        "first_numbers": _usable(recruits * survival, 1.0),
        "catchability": catchability,
        "scaler": recruits if draft.scaler_is_recruits == 1 else _usable(recruits * per_recruit, 1),
        "do_projections": draft.sizes["projection"] > 0,
        "projection_year": draft.last_year + 1 + np.arange(draft.sizes["projection"]),
        "recruit_mean_first_year": draft.first_year,
        "recruit_mean_last_year": draft.last_year,
    }


def _usable(values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.where(np.isfinite(values) & (values > 0), values, otherwise)


def _labels(first_year: int, sizes: Mapping[str, int], names: Labels) -> Labels:
    firsts = {"year": first_year, "projection": first_year + sizes["year"]}
    numbered = {
        axis: range(firsts.get(axis, 1), firsts.get(axis, 1) + n) for axis, n in sizes.items()
    }
    return {**numbered, **names}


def _refuse_unknown(kind: type[InputRecord], values: Iterable[str], extra: Sequence[str]) -> None:
    known = [*entries(kind), *extra]
    unknown = [name for name in values if name not in known]
    if unknown:
        causes = (f"there is no such field; {suggestion(name, known)}" for name in unknown)
        raise InputError(*(Problem(c, field=name) for c, name in zip(causes, unknown, strict=True)))


def _count(count: int | str | Sequence[str], axis: str) -> int:
    if not isinstance(count, int | np.integer):
        raise InputError(Problem(f"expected a count, found {count!r}", field=axis))
    if fault := length_fault(axis, count):
        raise InputError(Problem(fault, field=axis))
    return int(count)


def _names(given: int | Sequence[str], axis: str) -> tuple[str, ...]:
    if isinstance(given, str):
        return (given,)
    if not hasattr(given, "__len__"):
        return tuple(f"{axis.upper()}-{number + 1}" for number in range(_count(given, axis)))
    names = tuple(map(str, np.asarray(given, object)))
    _count(len(names), axis)
    return names


def _consecutive(years: Sequence[int]) -> np.ndarray:
    _count(len(years) if hasattr(years, "__len__") else "a number, not the years", "year")
    span = np.asarray(years)
    if span.dtype.kind not in "iuf" or span.ndim != 1 or (np.diff(span) != 1).any() or span[0] % 1:
        raise InputError(Problem("must be consecutive, as in range(1990, 2021)", field="years"))
    return span
