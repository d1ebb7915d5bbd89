"""What the words of DATA_SECTION and PARAMETER_SECTION declare, and the order of its numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asapjax.template.language.values import (
    ARRAY,
    Cell,
    Nest,
    Texts,
    Value,
    Vector,
    as_number,
    buffers_of,
    flattened,
)
from asapjax.template.source.tree import Type

_SHAPES = {
    **{"int": Type("int"), "ivector": Type("int", 1), "imatrix": Type("int", 2)},
    **{"number": Type("double"), "vector": Type("double", 1), "matrix": Type("double", 2)},
    **{f"{n}{x[0]}array": Type(x, n) for n in range(3, 8) for x in ("double", "int")},
    **dict.fromkeys(("adstring", "line_adstring"), Type("text")),
    "adstring_array": Type("texts"),
    "table": Type("double", 2),
    "objective_function_value": Type("double"),
}
_WORD = re.compile(
    r"(?P<role>init_|random_effects_|sdreport_|likeprof_)?(?P<bounded>bounded_)?(?P<dev>dev_)?"
    r"(?P<shape>.+?)(?:_(?P<outer>vector|matrix))?"
)


@dataclass(frozen=True)
class Form:
    """What a word such as init_bounded_vector_vector says.

    `outer` counts the axes along which it is an array of parameters, each with its own phase.
    """

    declared: Type
    role: str
    is_bounded: bool
    is_centred: bool
    outer: int


def form_of(word: str, section: str) -> Form | None:
    if word in ("normal_prior", "gaussian_prior") and section == "PARAMETER":
        return Form(Type("variable", 2), "prior", False, False, 0)
    match = _WORD.fullmatch(word)
    if match is None or match["shape"] not in _SHAPES:
        return None
    kind, depth = _SHAPES[match["shape"]]
    outer, role = {None: 0, "vector": 1, "matrix": 2}[match["outer"]], match["role"] or ""
    is_parameter = section == "PARAMETER" and role in ("init_", "random_effects_")
    if not is_parameter and (outer or match["bounded"] or match["dev"]):
        return None
    if role == "random_effects_" and match["dev"]:
        return None
    if (section == "DATA" and role not in ("", "init_")) or (is_parameter and kind != "double"):
        return None
    kind = "variable" if section == "PARAMETER" and kind == "double" else kind
    role = "parameter" if is_parameter and role == "init_" else role.rstrip("_")
    return Form(Type(kind, depth + outer), role, bool(match["bounded"]), bool(match["dev"]), outer)


def blank(declared: Type) -> Cell:
    """A member before its declaration has run."""
    kind, depth = declared
    if depth:
        empty = Vector(np.empty(0), 1, kind, True) if depth == 1 else Nest([], 1, kind, depth)
        return Cell(empty, "array")
    values: dict[str, Value] = {"int": 0, "text": "", "texts": Texts()}
    return Cell(values.get(kind, 0.0), kind)


@dataclass(eq=False)
class Declared:
    """A parameter. Its arrays have an entry for each of its numbers, in ADMB's order.

    Attributes:
        indices: (entry, axis) each number's indices.
        offset: Where its entries begin among all the parameters' entries.
    """

    name: str
    cell: Cell
    form: Form
    indices: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray
    offset: int
    place: int

    @property
    def part(self) -> slice:
        return slice(self.offset, self.offset + len(self.phase))

    def chosen(self, rows: Sequence[int]) -> np.ndarray:
        """Mask of the entries whose first indices are `rows`."""
        count = min(len(rows), self.indices.shape[1])
        return (self.indices[:, :count] == np.array(rows[:count], int)).all(axis=1)


def numbers_in(value: Value) -> np.ndarray:
    return flattened(value) if isinstance(value, ARRAY) else np.array([as_number(value)], float)


def set_numbers(cell: Cell, numbers: np.ndarray) -> None:
    if not isinstance(cell.value, ARRAY):
        cell.value = int(numbers[0]) if cell.kind == "int" else numbers.item()
        return
    start = 0
    for buffer in buffers_of(cell.value):
        buffer[...] = numbers[start : start + buffer.size].reshape(buffer.shape)
        start += buffer.size


def indices_in(value: Value) -> np.ndarray:
    """(entry, axis) the indices of each number."""
    if isinstance(value, Vector):
        return np.arange(value.low, value.high + 1)[:, None]
    if not isinstance(value, Nest):
        return np.empty((1, 0), int)
    inner = [indices_in(row) for row in value.rows]
    first = np.repeat(np.arange(value.low, value.high + 1), [len(each) for each in inner])
    return np.column_stack([first, np.concatenate([np.empty((0, value.depth - 1), int), *inner])])


def label(name: str, indices: np.ndarray) -> str:
    return f"{name}({','.join(map(str, indices))})" if len(indices) else name
