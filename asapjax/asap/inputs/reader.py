"""Read an ASAP input file of either version."""

from __future__ import annotations

from pathlib import Path

from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.layout import plan_file
from asapjax.asap.inputs.names import read_names, read_title
from asapjax.asap.inputs.record import TEST_VALUE
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.tokens import read_tokens


def read_asap(path: str | Path) -> Asap1Input | Asap3Input:
    """The record of an ASAP 1 or ASAP 3 file; the version is detected."""
    tokens = read_tokens(path)
    for kind in (Asap3Input, Asap1Input):
        plan = plan_file(kind, tokens.values)
        if not plan.faults and tokens.values[plan.end : plan.end + 1].tolist() == [TEST_VALUE]:
            places = plan.positions()
            return kind(
                **{name: tokens.values[each] for name, each in places.items()},
                **read_names(tokens, plan.end, plan.sizes["fleet"], plan.sizes["index"]),
                title=read_title(tokens),
                file=tokens.file,
                lines={name: tokens.lines[each] for name, each in places.items()},
            )
    raise InputError(Problem("the test value is not in its place", path))
