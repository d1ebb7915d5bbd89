"""Starting values from the `.par` or `.pin` file that `fit.start_file` names."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.engine.findings import Finding, caution
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.model import Model
from asapjax.formats.admb import read_parameter_file

MOST_NAMED = 4


class Start(NamedTuple):
    """(entry,) values, or None without a file; and findings about values that go unused."""

    vector: np.ndarray | None
    findings: list[Finding]


def start_of(model: Model) -> Start:
    """The file's values, which win over every other start. What is fixed keeps its value."""
    path, table = fit_settings(model).start_file, model.parameters
    if path is None or model.reads_start_file:
        return Start(None, [])
    vector = read_parameter_file(path, table)

    def differs(values: np.ndarray) -> np.ndarray:
        return ~np.isclose(vector, values, rtol=1e-5, atol=1e-8)

    is_fixed = table.present & ~table.estimated
    unused = {
        "are fixed, and keep the values of the input or run file": is_fixed & differs(table.start),
        "are beyond their bounds there, and start on them": table.estimated
        & differs(vector.clip(table.lower, table.upper)),
    }
    findings = []
    for reason, mask in unused.items():
        if names := [table.names[i] for i in np.flatnonzero(mask)]:
            listed = ", ".join(names[:MOST_NAMED])
            if len(names) > MOST_NAMED:
                listed += f" and {len(names) - MOST_NAMED} more"
            message = f"The start file's values go unused for parameters that {reason}: {listed}."
            findings.append(caution("start_value_unused", message, listed))
    return Start(np.where(table.estimated, vector, table.start), findings)
