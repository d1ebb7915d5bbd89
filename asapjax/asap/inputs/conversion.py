"""Turn a number, array, dict or pandas table into the array of one field."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.inputs.record import Entry
from asapjax.formats.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

Label = str | float
Labels = Mapping[str, Sequence[Label]]
"""Each axis's labels: years, fleet and index names, or numbers from 1."""

_SURVEY_GAPS = {"index_value": -999, "index_cv": 0, "index_at_age": 0, "index_sample_size": 0}
"""A survey need not cover every year: these stand for a year that is absent or NaN."""


def as_array(
    value: Any, entry: Entry, labels: Labels, current: ArrayLike | None = None
) -> np.ndarray:
    """`value` in the shape of the field. A dict changes some parts of `current`, or the default."""
    gap = _SURVEY_GAPS.get(entry.name)
    base = entry.default if current is None else current
    try:
        array = _convert(value, entry.axes, labels, base, gap is not None)
    except (TypeError, ValueError) as error:
        raise InputError(Problem(str(error), field=entry.name)) from None
    return array if gap is None else np.where(np.isnan(array), gap, array)


def _convert(
    value: Any, axes: tuple[str, ...], labels: Labels, base: ArrayLike | None, gaps: bool
) -> np.ndarray:
    shape = tuple(len(labels[axis]) for axis in axes)
    if isinstance(value, list | tuple) and axes and any(map(_is_table, value)):
        if len(value) != shape[0]:
            raise ValueError(f"needs a table for each {axes[0]}: {shape[0]}, not {len(value)}")
        value = dict(zip(labels[axes[0]], value, strict=True))
    if isinstance(value, Mapping) and axes:
        array = np.array(np.broadcast_to(np.nan if base is None else base, shape), float)
        for key, part in value.items():
            place = _position(key, axes[0], labels[axes[0]])
            array[place] = _convert(part, axes[1:], labels, array[place], gaps)
        return array
    array = _from_table(value, axes, labels, gaps) if _is_table(value) else _numbers(value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        needed = f"({', '.join(axes)}) is {shape}" if axes else "one number is needed"
        raise ValueError(f"has shape {array.shape}, but {needed}") from None


def _is_table(value: ArrayLike) -> bool:
    return hasattr(value, "axes") and hasattr(value, "to_numpy")


def _numbers(value: Any) -> np.ndarray:
    try:
        if _is_table(value):
            return value.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must hold numbers only, in rows of equal length") from None


def _from_table(
    table: pd.Series | pd.DataFrame, axes: tuple[str, ...], labels: Labels, gaps: bool
) -> np.ndarray:
    """A Series or DataFrame with its axes in the field's order, and length 1 for the others."""
    array, taken = _numbers(table), list[str]()
    for number, index in enumerate(table.axes):
        given = index.tolist()
        axis = _axis_of(given, [each for each in axes if each not in taken], labels, gaps)
        order = _order(given, axis, labels[axis], gaps)
        assert order is not None
        widths = [(0, int(each == number)) for each in range(array.ndim)]
        array = np.pad(array, widths, constant_values=np.nan).take(order, axis=number)
        taken.append(axis)
    array = array.transpose([taken.index(axis) for axis in axes if axis in taken])
    return array.reshape([len(labels[axis]) if axis in taken else 1 for axis in axes])


def _axis_of(given: list[Label], axes: list[str], labels: Labels, gaps: bool) -> str:
    """The axis that a table's labels stand for. Ages, which any labels match, come last."""
    for axis in sorted(axes, key=lambda each: (each in ("age", "row"), each != "year")):
        if _order(given, axis, labels[axis], gaps) is not None:
            return axis
    wanted = "; ".join(f"{axis} {_span(labels[axis])}" for axis in axes) or "one number"
    raise ValueError(f"the table's labels {_span(given)} match nothing here: expected {wanted}")


def _order(given: list[Label], axis: str, known: Sequence[Label], gaps: bool) -> list[int] | None:
    """Where each known label is among the given ones, with -1 for a gap; None if they differ.

    Ages are taken in order whatever they are called, since ASAP numbers them from 1 regardless.
    """
    places = {str(label).removesuffix(".0"): place for place, label in enumerate(given)}
    order = [places.get(str(label).removesuffix(".0"), -1) for label in known]
    is_subset = len(set(order) - {-1}) == len(given)
    if is_subset and (len(given) == len(known) or (gaps and axis == "year")):
        return order
    return list(range(len(known))) if axis in ("age", "row") and len(given) == len(known) else None


def _position(key: Label, axis: str, known: Sequence[Label]) -> int:
    """A year or number may be given as text, since a run file has no other kind of key."""
    for labels in (known, [str(label) for label in known]):
        if key in labels:
            return labels.index(key)
    raise ValueError(f"there is no {axis} {key!r}; expected {_span(known)}")


def _span(labels: Sequence[Label]) -> str:
    if len(labels) > 4:
        return f"{labels[0]!r} to {labels[-1]!r} ({len(labels)})"
    return repr(list(labels))
