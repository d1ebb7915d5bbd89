"""The `update` command."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from asapjax.asap.inputs import AsapInput, yearly
from asapjax.asap.inputs.building import edit_asap
from asapjax.asap.inputs.next_year import (
    extended,
    moved_findings,
    new_slips,
    revised,
    revision_finding,
    year_findings,
)
from asapjax.asap.inputs.record import changed
from asapjax.asap.inputs.writer import asap_text, write_asap
from asapjax.asap.inputs.year_table import NewYears, blank_table, read_new_years
from asapjax.asap.inputs.yearly import Part
from asapjax.asap.settings import with_names
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import write_files
from asapjax.runs.results import Result
from asapjax.runs.run import Run, Source, open_run
from asapjax.runs.screen import with_findings

MOST_YEARS = 50


class Row(NamedTuple):
    """Where one value of the new file came from."""

    year: int
    field: str
    name: str
    origin: str
    from_year: int | None

    @classmethod
    def of(
        cls, record: AsapInput, year: int, part: Part, origin: str, from_year: int | None = None
    ) -> Row:
        name = yearly.source_names(record, part.field)[part.source]
        return cls(year, part.field, name, origin, from_year)


def update(
    source: Source,
    table: str | Path,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    blank: bool = False,
    years: int = 1,
) -> Result:
    """Add the years in a table to an ASAP input, and write the new input file.

    The result's table `update` says where each value came from, and its `path` is the new file.

    Args:
        source: An ASAP input file or record, or a run file, which lends its fleet and index names.
        table: A CSV file or workbook. Its rows for years that the input has are revisions.
        out: The file to write; by default NAME-YEAR.dat in the working folder. None is replaced.
        data: An input file to use in place of the run file's.
        blank: True writes `table` instead, for you to fill in, with rows for so many `years`.
    """
    run = open_run(source, data)
    if not isinstance(run.model.inputs, AsapInput):
        cause = f"only ASAP inputs can be updated; add rows to the {run.model.name} model's data"
        raise InputError(cause)
    old = with_names(run.model.inputs, run.model.settings)
    if blank:
        return _write_blank(old, Path(table), years)
    given = read_new_years(table, old)
    record, rows, findings = old, list[Row](), list[Finding]()
    for new in given.revisions:
        findings.append(revision_finding(record, new))
        record = revised(record, new)
        rows += [Row.of(record, new.year, part, "revised") for part in new.values]
    for new in given.years:
        longer, filled = extended(record, new)
        findings += year_findings(record, new, filled)
        rows += [Row.of(record, new.year, part, x.origin, x.year) for part, x in filled.items()]
        record = longer
    record = _projected(record, given)
    known = {(each.code, each.subject.partition(" (")[0]) for each in _own_findings(old)}
    findings += [x for x in record.findings if (x.code, x.subject.partition(" (")[0]) not in known]
    findings += [
        *new_slips(old, record),
        *moved_findings(old, record, list(given.projected)),
        *_run_file_findings(run, record),
    ]
    stem = run.name.removesuffix(f"-{old.last_year}")
    path = Path(f"{stem}-{record.last_year}.dat" if out is None else out)
    if path.is_file() and path.read_bytes() != asap_text(record).encode():
        cause = "is already there, and differs; move it, or choose another --out"
        raise InputError(Problem(cause, path))
    write_asap(record, path)
    added = [new.year for new in given.years]
    text = f"Added {', '.join(map(str, added))} to {run.title}, and wrote {path}."
    tables = {"update": dict(zip(Row._fields, zip(*rows, strict=True), strict=True))}
    summary = {"path": path, "years": added}
    return Result("update", summary, tables, with_findings(text, findings), findings=findings)


def _write_blank(record: AsapInput, path: Path, years: int) -> Result:
    if years not in range(1, MOST_YEARS + 1):
        raise InputError(Problem(f"expected 1 to {MOST_YEARS}, found {years!r}", field="years"))
    if path.exists():
        raise InputError(Problem("is already there, and may be filled in; use another name", path))
    content = blank_table(record, int(years), path.suffix.lower() == ".xlsx")
    write_files(path.parent, {path.name: content})
    added = [record.last_year + 1 + each for each in range(int(years))]
    text = (
        f"Wrote {path}, for {', '.join(map(str, added))}. Fill in the rows marked NEEDED, and any "
        "others that changed.\nThen run the same command without --blank."
    )
    return Result("update", {"path": path, "years": added}, {}, text, findings=[])


def _own_findings(record: AsapInput) -> tuple[Finding, ...]:
    """Named by field, as those of a record that comes from no file are."""
    return edit_asap(changed(record, lines={})).findings


def _projected(record: AsapInput, given: NewYears) -> AsapInput:
    changes: dict[str, dict[int, float]] = {}
    for (field, year), value in given.projected.items():
        changes.setdefault(field, {})[year] = value
    try:
        return edit_asap(record, **changes)
    except InputError as error:
        file = given.years[0].file
        raise InputError(*(Problem(x.cause, file, None, x.field) for x in error.problems)) from None


def _run_file_findings(run: Run, record: AsapInput) -> Iterator[Finding]:
    """A run file's settings, and the tables that it names, may need the new year too."""
    try:
        with run.locating():
            type(run.model)(record, run.model.settings)
    except (InputError, SettingError) as error:
        message = f"The run file cannot take the new input yet: {error}"
        yield caution("run_file_outdated", message)
