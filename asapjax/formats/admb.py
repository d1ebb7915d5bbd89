"""ADMB's parameter files: `.par`, `.std` and `.cor` out, `.par` and `.pin` in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.engine.estimate import Estimate
from asapjax.engine.parameters import Parameters
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.text import read_text


class Reported(NamedTuple):
    """A derived result under ADMB's name for it. `factor` is (value, direction)."""

    name: str
    values: np.ndarray
    errors: np.ndarray
    factor: np.ndarray


def reported(estimate: Estimate, name: str, quantity: str) -> Reported:
    """A scalar or vector quantity of the estimate, to be listed as `name`."""
    values, errors = estimate.quantities[quantity], estimate.quantity_errors[quantity]
    factor = np.atleast_2d(estimate.quantity_factors[quantity])
    return Reported(name, np.ravel(values), np.ravel(errors), factor)


def parameter_files(
    parameters: Parameters, estimate: Estimate, derived: Sequence[Reported] = ()
) -> dict[str, str]:
    """The `.par`, `.std` and `.cor` texts. A value with no standard error shows NA there."""
    names = np.empty(parameters.size, object)
    for name, rows in _entries(parameters):
        names[np.concatenate(rows)] = name
    free, uncertainty = estimate.optimum.free, estimate.uncertainty
    labels = [*names[free], *(each.name for each in derived for _ in each.values)]
    values = np.concatenate([estimate.optimum.vector[free], *(each.values for each in derived)])
    errors = np.concatenate([uncertainty.standard_errors[free], *(each.errors for each in derived)])
    factor = np.vstack([uncertainty.factor[free], *(each.factor for each in derived)])
    width = max(map(len, [*labels, "name"]))
    lines = [
        f"{i + 1:6d}   {label:<{width}} {_number(value):>11} {_number(error):>10}"
        for i, (label, value, error) in enumerate(zip(labels, values, errors, strict=True))
    ]
    header = f" index   {'name':<{width}} {'value':>11} {'std.dev':>10}"
    return {
        ".par": _par_text(parameters, estimate),
        ".std": "\n".join([header, *lines, ""]),
        ".cor": _cor_text(header, lines, factor, errors, uncertainty.log_determinant),
    }


def read_parameter_file(path: str | Path, parameters: Parameters) -> np.ndarray:
    """(entry,) the values in a `.par` or `.pin` file, which lists every parameter in order."""
    expected = [(name, i) for name, rows in _entries(parameters) for i in np.concatenate(rows)]
    names = {name for name, _ in expected}
    vector, count, number = parameters.start.copy(), 0, 0
    for number, line in enumerate(read_text(path).rstrip().split("\n"), start=1):
        text, _, comment = line.partition("#")
        heading = comment.strip().removesuffix(":")
        if heading in names and not text.strip() and count < len(expected):
            wanted, position = expected[count]
            if heading != wanted or (count and expected[count - 1][0] == wanted):
                cause = f"{heading} begins where this model expects {parameters.names[position]}"
                raise InputError(Problem(f"{cause}; is it another model's file?", path, number))
        for token in text.split():
            if count == len(expected):
                cause = f"more values than this model's {len(expected)} parameters"
                raise InputError(Problem(cause, path, number))
            position = expected[count][1]
            vector[position] = _parse(token, path, number, parameters.names[position])
            count += 1
    if count < len(expected):
        cause = f"the file ends after {count} of this model's {len(expected)} parameters"
        raise InputError(Problem(cause, path, number, parameters.names[expected[count][1]]))
    return vector


def _parse(token: str, path: str | Path, line: int, field: str) -> float:
    try:
        value = float(token.lower().replace("d", "e"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(Problem(f"expected a number, found '{token[:30]}'", path, line, field))
    return value


def _entries(parameters: Parameters) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each of ADMB's names in order, with the positions on each line under it."""
    for name, block in parameters.blocks.items():
        positions = np.arange(parameters.size)[parameters.slices[name]]
        present = positions[parameters.present[positions]]
        if block.numbered:
            yield from ((f"{name}[{k + 1}]", [present[k : k + 1]]) for k in range(len(present)))
        elif len(present):
            rows = positions.reshape(-1, block.shape[-1] if block.shape else 1)
            yield name, [row[parameters.present[row]] for row in rows]


def _par_text(parameters: Parameters, estimate: Estimate) -> str:
    optimum = estimate.optimum
    lines = [
        f"# Number of parameters = {optimum.free.sum()} "
        f"Objective function value = {estimate.objective:.15g}  "
        f"Maximum gradient component = {optimum.max_gradient:.15g}"
    ]
    if not estimate.converged:
        lines.append("# NOT CONVERGED: do not use these values as estimates")
    for name, rows in _entries(parameters):
        lines.append(f"# {name}:")
        lines += ["".join(f" {value!r}" for value in optimum.vector[row].tolist()) for row in rows]
    return "\n".join([*lines, ""])


def _cor_text(
    header: str, lines: list[str], factor: np.ndarray, errors: np.ndarray, log_determinant: float
) -> str:
    known = errors > 0
    unit = np.where(known[:, None], factor, 0.0) / np.where(known, errors, 1.0)[:, None]
    correlation = np.where(np.isnan(np.add.outer(errors, errors)), np.nan, unit @ unit.T)
    np.fill_diagonal(correlation, 1.0)
    cells = _four_decimals(correlation)
    rows = [
        line + cells[i, : i + 1].tobytes().decode().replace("nan", " NA")
        for i, line in enumerate(lines)
    ]
    shown = f"{log_determinant:.6g}" if np.isfinite(log_determinant) else "NA"
    title = f" The logarithm of the determinant of the hessian = {shown}"
    numbers = "".join(f" {i + 1:7d}" for i in range(len(lines)))
    return "\n".join([title, header + numbers, *rows, ""])


def _four_decimals(values: np.ndarray) -> np.ndarray:
    """(..., 8) the bytes of " %7.4f", for values between -1 and 1 and for NaN."""
    is_known = np.isfinite(values)
    units = np.rint(np.abs(np.where(is_known, values, 0.0)) * 10_000).astype(np.uint16)
    cells = np.full((*values.shape, 8), ord(" "), np.uint8)
    cells[..., 1][np.signbit(values)] = ord("-")
    cells[..., 3] = ord(".")
    for place, power in ((2, 10_000), (4, 1000), (5, 100), (6, 10), (7, 1)):
        cells[..., place] = ord("0") + units // power % 10
    cells[~is_known] = list(b"     nan")
    return cells


def _number(value: float) -> str:
    return f"{value:.4e}" if np.isfinite(value) else "NA"
