"""What the input records of both ASAP versions share.

A record's fields are declared once, in file order, with `entry`. The reader, the writer, the
builder and the shape checks all work from those declarations.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.harvest import Tables
from asapjax.asap.inputs.meanings import meaning
from asapjax.engine.findings import Finding
from asapjax.formats.errors import InputError, Problem

Kind = TypeVar("Kind", bound="InputRecord")

TEST_VALUE = -23456
LARGEST_INTEGER = 2**31 - 1
PARAMETRIC_ROWS = 6
"""ASAP 3's selectivity rows after those at age: 2 logistic, then 4 double logistic."""


@dataclass(frozen=True)
class Entry:
    """How one field is laid out in the file.

    `axes` are the array's, and `written` their order in the file. A field that is `beside` the
    previous one is a further column of the same table. `counts` names the axes whose lengths
    the file states just before the field. `default` is for inputs built in Python.
    """

    name: str
    title: str
    axes: tuple[str, ...]
    written: tuple[str, ...]
    whole: bool
    beside: bool
    counts: tuple[str, ...]
    default: float | None


def entry(
    title: str,
    axes: str = "",
    default: float | None = None,
    *,
    whole: bool = False,
    beside: bool = False,
    written: str | None = None,
    counts: str = "",
) -> Any:
    """Declare a field of a record; axis names are separated by spaces."""
    layout = (tuple(names.split()) for names in (axes, written or axes))
    details = (title, *layout, whole, beside, tuple(counts.split()), default)
    return dataclasses.field(metadata={"entry": details})


def entries(kind: type[InputRecord]) -> dict[str, Entry]:
    """The fields of a kind of record that its file holds, in file order."""
    return kind.layouts


def list_fields(kind: type[Kind]) -> type[Kind]:
    """Collect a record's entries, and explain each in its docstring, for `help`."""
    declared = (each for each in dataclasses.fields(kind) if each.metadata)
    kind.layouts = {each.name: Entry(each.name, *each.metadata["entry"]) for each in declared}
    lines = [inspect.cleandoc(kind.__doc__ or ""), "", "Attributes:"]
    for name, each in kind.layouts.items():
        axes = f" ({', '.join(each.axes)})" if each.axes else ""
        lines.append(f"    {name}{axes}: {each.title}. {meaning(kind.version, name)}".rstrip())
    kind.__doc__ = "\n".join(lines)
    return kind


def changed(record: Kind, **changes: Any) -> Kind:
    """An unchecked copy. A field may be given as anything that holds its numbers."""
    if not changes:
        return record
    fields = {each.name: getattr(record, each.name) for each in dataclasses.fields(record)}
    if unknown := changes.keys() - fields.keys():
        raise TypeError(f"an ASAP input has no field {min(unknown)}")
    copy = type(record).__new__(type(record))
    vars(copy).update(fields | changes)
    copy._store(changes)  # the other arrays are read-only, and so can be shared
    return copy


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InputRecord:
    """An input file's values as written, in read-only arrays.

    Ages, blocks, fleets and weight matrices are numbered from 1, as in the file. `lines` gives
    the line of every value that was read from `file`, in arrays shaped like the fields.
    `findings` are about its odd values, and `warnings` holds the same as Problems.
    `tables` holds the other files that a model's settings name, once the model has read them.
    """

    version: ClassVar[int]
    layouts: ClassVar[dict[str, Entry]]

    first_year: int = entry("First year", whole=True, counts="year")
    title: str = ""
    fleet_names: tuple[str, ...] = ()
    index_names: tuple[str, ...] = ()
    file: Path | None = None
    findings: tuple[Finding, ...] = ()
    warnings: tuple[Problem, ...] = ()
    lines: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    tables: Tables = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, **fields: Any) -> Self:
        """An unchecked record, from anything that holds each field's numbers."""
        return cls(**fields)

    def __post_init__(self) -> None:
        self._store(entries(type(self)))

    def _store(self, given: Container[str]) -> None:
        for name, layout in entries(type(self)).items():
            if name in given:
                object.__setattr__(self, name, _stored(getattr(self, name), layout))
        object.__setattr__(self, "title", one_line(self.title))
        for axis in ("fleet", "index"):
            numbered = (f"{axis.upper()}-{number + 1}" for number in range(self.sizes[axis]))
            names = getattr(self, f"{axis}_names")
            names = tuple(map(one_line, [names] if isinstance(names, str) else names))
            object.__setattr__(self, f"{axis}_names", names or tuple(numbered))

    @functools.cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each axis, from the first field that has it."""
        sizes: dict[str, int] = {}
        for name, layout in entries(type(self)).items():
            shape = np.shape(getattr(self, name))
            if len(shape) != len(layout.axes):
                needed = f"an array by {', '.join(layout.axes)}" if layout.axes else "one number"
                raise InputError(Problem(f"must be {needed}, but has shape {shape}", field=name))
            sizes = dict(zip(layout.axes, shape, strict=True)) | sizes
        return sizes | {"row": sizes["age"] + PARAMETRIC_ROWS}

    @property
    def n_years(self) -> int:
        return self.sizes["year"]

    @property
    def n_ages(self) -> int:
        return self.sizes["age"]

    @property
    def n_fleets(self) -> int:
        return self.sizes["fleet"]

    @property
    def n_indices(self) -> int:
        """How many indices the file holds, used or not."""
        return self.sizes["index"]

    @property
    def last_year(self) -> int:
        return self.first_year + self.n_years - 1

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(self.n_years)

    @property
    def ages(self) -> np.ndarray:
        return np.arange(1, self.n_ages + 1)

    def within(self, first_age: np.ndarray, last_age: np.ndarray) -> np.ndarray:
        """(fleet or index, age): whether each age lies in each range."""
        return (first_age[:, None] <= self.ages) & (self.ages <= last_age[:, None])

    def problem(self, name: str, cause: str, cell: tuple[int, ...] = ()) -> Problem:
        """A problem with field `name`, or one `cell` of it, placed in the file if possible."""
        layout = entries(type(self))[name]
        lines = self.lines.get(name)
        place = ", ".join(map(self._label, layout.axes, cell))
        field = (name if lines is None else layout.title) + (f" ({place})" if place else "")
        if lines is None or lines.size == 0 or lines.shape != np.shape(getattr(self, name)):
            return Problem(cause, field=field)
        return Problem(cause, self.file, int(np.min(lines[cell])), field)

    def _label(self, axis: str, position: int) -> str:
        if axis in ("year", "projection"):
            return f"year {position + (self.first_year if axis == 'year' else self.last_year + 1)}"
        return f"{axis} {position + 1}"

    def __eq__(self, other: object) -> bool:
        """Equal values, names and title, wherever they came from."""
        names = (*entries(type(self)), "title", "fleet_names", "index_names")
        return type(self) is type(other) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def __repr__(self) -> str:
        return (
            f"<ASAP {self.version} input: {self.first_year}-{self.last_year}, {self.n_ages} ages, "
            f"fleets {list(self.fleet_names)}, indices {list(self.index_names)}>"
        )


def one_line(text: object) -> str:
    """A name or title as a comment can hold it: printable, with single spaces."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def is_whole(values: np.ndarray) -> np.ndarray:
    """Which values an integer field can hold."""
    return (values == np.trunc(values)) & (np.abs(values) <= LARGEST_INTEGER)


def _stored(value: ArrayLike, layout: Entry) -> np.ndarray | float:
    """A private copy: integers in a whole-number field, unless that would lose something."""
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(Problem("must hold numbers only", field=layout.name)) from None
    if layout.whole and is_whole(array).all():
        array = array.astype(np.int64)
    array.flags.writeable = False
    return array.item() if array.ndim == 0 else array
