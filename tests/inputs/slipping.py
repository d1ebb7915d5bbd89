"""One input value multiplied by 1,000, in each kind of input of each model."""

import csv
import shutil
from pathlib import Path

import numpy as np

import asapjax
from asapjax.engine.findings import with_code
from asapjax.formats.errors import InputError
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run

ROOT = Path(__file__).resolve().parents[2]
NAMING = (
    *("implausible_value", "implausible_weight", "cv_in_percent", "used_as_written"),
    *("huge_residual", "proportions_do_not_sum", "length_bins_unsuited", "catch_exceeds_stock"),
)


def slipped_field(record, name, generator):
    """The field with one of its values above 0 multiplied, and that value's cell."""
    values = np.array(getattr(record, name), float)
    cell = tuple(generator.choice(np.argwhere(values > 0))) if values.ndim else ()
    values[cell] *= 1000
    return values, cell


def slipped_folder(source, target, table, column, generator, series=""):
    """A copy of a folder of tables with one cell multiplied. Returns the cell's line.

    `column` may be the start of several columns' names, and `series` of the rows' first cells.
    Without a `generator`, every such cell is multiplied.
    """
    shutil.copytree(source, target, dirs_exist_ok=True)
    rows = list(csv.reader((source / f"{table}.csv").read_text("utf-8").splitlines()))
    header = next(row for row in rows if len(row) > 1)
    is_wanted = [
        name == column or (column[-1] == "_" and name.startswith(column)) for name in header
    ]
    cells = [
        (i, j)
        for i, row in enumerate(rows[rows.index(header) + 1 :], rows.index(header) + 1)
        for j in np.flatnonzero(is_wanted)
        if row[0].startswith(series) and row[j] and float(row[j]) > 0
    ]
    for i, j in [generator.choice(cells)] if generator else cells:
        rows[i][j] = f"{float(rows[i][j]) * 1000:.12g}"
    with (target / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return i + 1


def named(findings, clean):
    """The findings that point at an input, and that the clean run lacks."""
    known = {(each.code, each.subject) for each in clean}
    return [each for each in with_code(findings, *NAMING) if (each.code, each.subject) not in known]


def outcome(clean, source, **options):
    """ "refused", "named", or the largest relative change in the last SSB and the advice."""
    try:
        run = open_run(source() if callable(source) else source, **options)
    except InputError:
        return "refused"
    if named(run.model.findings, clean.model.findings):
        return "named"
    fit, base = run.estimate(), clean.estimate()
    if named(fit.findings, base.findings):
        return "named"
    names = [name for name in ("terminal_ssb", "msy", "ofl") if name in base.quantities]
    return max(abs(fit.quantities[name] / base.quantities[name] - 1) for name in names)


def estimator_outcome(clean, command, table, column, **options):
    """As `outcome`, for one column of the result of `asapjax.cpue` or `asapjax.discards`."""
    try:
        result = getattr(asapjax, command)(**options)
    except InputError:
        return "refused"
    if named(findings_of(result), findings_of(clean)):
        return "named"
    before, after = (np.asarray(each.tables[table][column], float) for each in (clean, result))
    return np.nanmax(np.abs(after / before - 1))
