"""Tokens, syntax trees, and the names of the types that a template may use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

FILE_STEP = 10_000_000
"""A place is a line number, plus this for each file that was opened before the line's own."""

Token = tuple[str, int]
"""Text and place."""


class Node(NamedTuple):
    """`kind` is a rule of grammar.lark. In the template itself, `place` counts from its `Unit`."""

    kind: str
    text: str
    place: int
    parts: tuple[Node, ...] = ()

    def walk(self) -> Iterator[Node]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting += node.parts


class Unit(NamedTuple):
    """A section, function or global statement, and the line that its places count from."""

    tree: Node
    origin: int

    def place_of(self, node: Node) -> int:
        return node.place + self.origin if node.place < FILE_STEP else node.place


class Type(NamedTuple):
    """What a variable holds, and along how many axes."""

    kind: str
    depth: int = 0


_SCALARS = {
    "int": "int long short signed unsigned size_t time_t clock_t data_int",
    "bool": "bool",
    "double": "double float data_number",
    "variable": "dvariable prevariable funnel_dvariable df1b2variable named_dvariable "
    "param_init_number param_init_bounded_number",
    "text": "adstring line_adstring",
    "characters": "char string",
    "texts": "adstring_array",
    "output": "ofstream ostream ostringstream",
    "input": "ifstream cifstream istream istringstream",
    "binary": "uistream uostream FILE",
    "generator": "random_number_generator",
    "spline": "vcubic_spline_function cubic_spline_function",
    "auto": "auto void",
}

TYPES = {
    **{name: Type(kind) for kind, names in _SCALARS.items() for name in names.split()},
    **dict.fromkeys(("ivector", "lvector", "data_ivector"), Type("int", 1)),
    **dict.fromkeys(("imatrix", "lmatrix", "data_imatrix"), Type("int", 2)),
    **dict.fromkeys(("dvector", "data_vector", "named_dvector"), Type("double", 1)),
    **dict.fromkeys(("dmatrix", "data_matrix", "named_dmatrix"), Type("double", 2)),
    **dict.fromkeys(
        ("param_init_number_vector", "param_init_bounded_number_vector"), Type("variable", 1)
    ),
    **dict.fromkeys(
        ("dvar_vector", "df1b2vector", "independent_variables", "named_dvar_vector"),
        Type("variable", 1),
    ),
    **dict.fromkeys(
        ("param_init_vector", "param_init_bounded_vector", "param_init_bounded_dev_vector"),
        Type("variable", 1),
    ),
    **dict.fromkeys(("dvar_matrix", "df1b2matrix", "named_dvar_matrix"), Type("variable", 2)),
    **{
        f"{prefix}{depth}_array": Type(kind, depth)
        for prefix, kind in (("i", "int"), ("d", "double"), ("dvar", "variable"))
        for depth in range(3, 8)
    },
}
