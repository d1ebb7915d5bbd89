"""Write nested results as R source that `dget` loads, as ADMB2R's `.rdat` files are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_VALUES_PER_LINE = 8


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix with a name for each row and column."""

    values: np.ndarray
    rows: Iterable[str | int]
    columns: Iterable[str | int]


@dataclass(frozen=True, eq=False)
class Frame:
    """A data frame with a name for each row."""

    columns: Mapping[str, np.ndarray]
    rows: Iterable[str | int]


@dataclass(frozen=True, eq=False)
class Named:
    """A vector with a name for each number."""

    values: np.ndarray
    names: Iterable[str | int]


RValue = ArrayLike | Named | Matrix | Frame | Mapping[str, "RValue"]
"""Text, a number, a vector, a matrix, a data frame, or a named list of these."""


def rdat_text(contents: Mapping[str, RValue], comments: Iterable[str] = ()) -> str:
    """A named list as R source, in ASCII so that it loads in any locale.

    Numbers are doubles with 12 significant digits, and NaN becomes NA. Text is escaped, so it can
    never run as code.
    """
    heading = "".join(f"### {_escaped(comment)}\n" for comment in comments)
    return f"{heading}{_source(contents)}\n"


def _source(value: RValue) -> str:
    if isinstance(value, str):
        return f'"{_escaped(value)}"'
    if isinstance(value, Mapping):
        items = (f"{_source(name)} = {_source(each)}" for name, each in value.items())
        return "list(\n" + ",\n".join(items) + ")"
    if isinstance(value, Named):
        return f"structure({_vector(value.values)},\nnames = {_names(value.names)})"
    if isinstance(value, Matrix):
        rows, columns = np.shape(value.values)
        shape = f"dim = c({rows}L, {columns}L)"
        names = f"dimnames = list({_names(value.rows)}, {_names(value.columns)})"
        return f"structure({_vector(np.transpose(value.values))},\n{shape}, {names})"
    if isinstance(value, Frame):
        attributes = f'row.names = {_names(value.rows)}, class = "data.frame"'
        return f"structure({_source(value.columns)},\n{attributes})"
    return _vector(value) if np.ndim(value) else _spelled(f"{np.asarray(value, float):.12g}")


def _vector(values: ArrayLike) -> str:
    flat = np.ravel(values).astype(float).tolist()
    if not flat:
        return "numeric(0)"
    lines, rest = divmod(len(flat), _VALUES_PER_LINE)
    template = ("%.12g, " * (_VALUES_PER_LINE - 1) + "%.12g,\n") * lines + "%.12g, " * rest
    return f"c({_spelled(template[:-2] % tuple(flat))})"


def _spelled(numbers: str) -> str:
    return numbers.replace("nan", "NA_real_").replace("inf", "Inf")


def _names(labels: Iterable[str | int]) -> str:
    return "c(" + ", ".join(f'"{_escaped(str(label))}"' for label in labels) + ")"


def _escaped(text: str) -> str:
    if text.isascii() and text.isalnum():
        return text
    return "".join(
        each if " " <= each <= "~" and each not in '"\\' else f"\\U{{{max(ord(each), 1):x}}}"
        for each in text
    )
