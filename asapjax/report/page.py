"""The HTML page: figures and tables are made, numbered and put into the template."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import tomli_w

from asapjax.formats.output import csv_text
from asapjax.report import checks, outline, projection, status, tables
from asapjax.report.described import (
    NothingToShow,
    arbitrary_scalars,
    has_array,
    objection,
    units_of,
)
from asapjax.report.figures import Chart
from asapjax.report.figures.canvas import FAILED
from asapjax.report.folders import Collection
from asapjax.report.tables import Table
from asapjax.report.wording import MISSING, listed, rounded, span
from asapjax.runs.results import Result
from asapjax.version import __version__

MOST_ROWS = 600
"""A longer table is cut short on the page, and is whole in its CSV."""


@dataclass
class Page:
    """Builds a page, and keeps what went into it by file stem.

    Attributes:
        image_format: "png" or "svg" to keep each figure in that form, in `images`.
        faults: Sentences on entries that could not be made.
    """

    runs: Sequence[Collection]
    image_format: str | None = None
    images: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    figure_count: int = 0

    def html(self) -> str:
        run = self.runs[0]
        compared = [self._section(outline.comparison(self.runs))] if len(self.runs) > 1 else []
        summaries = [_summary(each) | {"landings": self._landings(each)} for each in self.runs]
        parts = [self._section(each) for each in outline.sections(self.runs)]
        parts = [part for part in parts if part["items"] or part["notes"]]
        origin = self._section(outline.Section("provenance", "Provenance", _provenance(self.runs)))
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("asapjax.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("report.html").render(
            title="Runs compared" if compared else run.title,
            subtitle=", ".join(each.name for each in self.runs) if compared else _subtitle(run),
            summaries=summaries,
            compared=compared,
            sections=parts,
            keys={part["key"] for part in parts},
            origin=origin,
            settings=[(each.name, _settings(each)) for each in self.runs],
            version=__version__,
        )

    def _landings(self, run: Collection) -> list[dict[str, Any]]:
        return self._items([partial(projection.first_landings, run)], "Summary")

    def _section(self, section: outline.Section) -> dict[str, Any]:
        notes = [note for result in section.results for note in _notes(self.runs[0], result)]
        items = self._items(section.entries, section.title)
        heading = {"key": section.key, "title": section.title}
        return heading | {"notes": list(dict.fromkeys(notes)), "items": items}

    def _items(self, entries: Sequence[Any], where: str) -> list[dict[str, Any]]:
        items = []
        for entry in entries:
            if isinstance(entry, outline.Fold):
                if inside := self._items(entry.entries, where):
                    items.append({"kind": "fold", "title": entry.title, "items": inside})
                continue
            try:
                made = _marked(entry(), _doubt(self.runs[0], entry.args[0]))
                items.append(self._figure(made) if isinstance(made, Chart) else self._table(made))
            except NothingToShow:
                continue
            except Exception as error:  # one odd array must not cost the reader the whole page
                text = f"{where}: {entry.func.__name__} could not be made ({error!r})."
                self.faults.append(text)
                items.append({"kind": "fault", "text": text})
        return items

    def _figure(self, figure: Chart) -> dict[str, Any]:
        drawing = figure.image("svg")
        self.figure_count += 1
        stem = _stem("figure", self.figure_count, figure.title)
        if self.image_format:
            self.images[stem] = drawing if self.image_format == "svg" else figure.image("png")
        width, height = figure.get_size_inches() * 100
        return {
            **{"kind": "figure", "number": self.figure_count, "stem": stem},
            **{"title": figure.title, "caption": figure.caption, "alt": figure.alt},
            **{"width": round(width), "height": round(height)},
            "address": _address("image/svg+xml", _compact(drawing)),
        }

    def _table(self, table: Table) -> dict[str, Any]:
        frame = table.frame
        if frame.empty:
            raise NothingToShow(table.title)
        columns = [_cells(frame[name].head(MOST_ROWS), table.decimals) for name in frame]
        number = len(self.tables) + 1
        stem = _stem("table", number, table.title)
        self.tables[stem] = frame
        cut = f" The first {MOST_ROWS} of {len(frame):,} rows." * (len(frame) > MOST_ROWS)
        return {
            **{"kind": "table", "number": number, "stem": stem},
            **{"title": table.title, "caption": table.caption + cut, "headings": list(frame)},
            "numeric": [is_numeric for is_numeric, _ in columns],
            "rows": list(zip(*(cells for _, cells in columns), strict=True)),
            "address": _address("text/csv", csv_bytes(frame)),
        }


def _doubt(run: Collection, source: Any) -> str:
    """The mark that an analysis's figures and tables must keep when saved apart from the page."""
    if not isinstance(source, Result) or source.command == "fit":
        return ""
    if run.is_foreign(source):
        return "From another run"
    rests_on_failure = run.fit and "model" in source.summary and objection(run.fit)
    return FAILED if objection(source) or rests_on_failure else ""


def _marked(made: Chart | Table, doubt: str) -> Chart | Table:
    if doubt and isinstance(made, Table):
        return made._replace(title=f"{doubt}. {made.title}")
    if doubt and isinstance(made, Chart):
        made.stamp(doubt)
    return made


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """With a byte-order mark, without which Excel garbles accents."""
    return csv_text(frame).encode("utf-8-sig", "replace")


def _stem(kind: str, number: int, title: str) -> str:
    return "_".join([kind, f"{number:02}", *re.findall("[a-z0-9]+", title.lower())[:6]])[:60]


def _compact(drawing: bytes) -> bytes:
    """An SVG file without its indentation, and with paths to a hundredth of a point."""

    def shorten(path: re.Match[bytes]) -> bytes:
        return re.sub(rb"(\.\d\d)\d+|\n", rb"\1", path[0])

    return re.sub(rb'<path d="[^"]*"', shorten, re.sub(rb">\s+<", b"><", drawing))


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _cells(column: pd.Series, decimals: int | None) -> tuple[bool, list[str]]:
    """Whether a column holds numbers, and its cells as text."""
    values = column.tolist()
    numbers = [x for x in values if type(x) in (int, float) and x == x]
    whole = all(float(x).is_integer() for x in numbers)
    is_year = "year" in str(column.name).lower() and whole and all(1000 < x < 3000 for x in numbers)

    decimals = 3 if column.name == "Objective" else decimals

    def text(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        if value is None or value is pd.NA or not np.isfinite(value):
            return MISSING
        if whole or isinstance(value, int):
            return f"{value:.0f}" if is_year else f"{value:,.0f}"
        return rounded(value, 4) if decimals is None else f"{value:,.{decimals}f}"

    return bool(numbers), [text(value) for value in values]


def _notes(run: Collection, result: Result) -> list[tuple[str, str]]:
    """What a reader must know before looking at an analysis, each with its tone."""
    notes = []
    if origin := run.mismatch(result):
        text = f"This {result.command} result was made from {origin} than the fit, so it is no "
        notes.append(("bad", text + "part of this run. Run it again with the fit's settings."))
    if failure := objection(result):
        notes.append(("bad", f"This analysis failed. {failure}"))
    elif run.fit and "model" in result.summary and not run.is_foreign(result):
        if objection(run.fit):
            notes.append(("bad", "This analysis rests on a fit that failed."))
        elif lost := listed(arbitrary_scalars(run.fit), 8):
            notes.append(("bad", f"Not identified in the fit, and so arbitrary here too: {lost}."))
    of = f"{result.summary['parameter']}: " if "parameter" in result.summary else ""
    said = [failure, *(run.fit.summary["warnings"] if run.fit else [])]
    return notes + [
        ("caution", of + x) for x in result.summary.get("warnings", []) if x not in said
    ]


def _subtitle(run: Collection) -> str:
    if run.fit is None:
        return f"Results of: {', '.join(run.results)}"
    summary = run.fit.summary
    made = summary.get("provenance", {}).get("created", "")[:10]
    years = span(summary["years"][0], summary["years"][-1])
    return f"Model: {summary['model']} · {years} · fitted on {made}"


def _summary(run: Collection) -> dict[str, Any]:
    fit = run.fit
    return {
        "name": run.name,
        "has_fit": fit is not None,
        "failure": objection(fit) if fit else "",
        "provisional": checks.better_optimum(run),
        "status": status.status_cards(fit) if fit else [],
        "advice": status.advice_cards(fit) if fit else [],
        "lacks_units": bool(fit and has_array(fit, "ssb") and not units_of(fit, "ssb")),
        "weak_reference": status.weak_reference(fit) if fit else "",
        "tier": fit.summary.get("advice", {}).get("tier") if fit else None,
        "probabilities": status.probabilities(run),
        "checks": checks.checks(run),
        "warnings": fit.summary["warnings"] if fit else [],
        "problems": run.problems,
    }


def _provenance(runs: Sequence[Collection]) -> list[Any]:
    entries: list[Any] = []
    for run in runs:
        record = _record(run)
        of = f" of {run.name}" * (len(runs) > 1)
        software = record.get("versions", {}) | {"platform": record.get("platform", MISSING)}
        files = partial(
            tables.facts, f"Input files{of}", record.get("input_files", {}), ["File", "SHA-256"]
        )
        versions = partial(tables.facts, f"Software{of}", software, ["Package", "Version"])
        entries += [
            partial(tables.provenance, run, f"Saved results{of}"),
            partial(tables.own_settings, run, f"Settings that differ between results{of}"),
            outline.Fold(f"Input files and software{of}", [files, versions]),
        ]
    return entries


def _record(run: Collection) -> dict[str, Any]:
    return (run.fit or next(iter(run.results.values()))).summary.get("provenance", {})


def _settings(run: Collection) -> str:
    """The settings in force, as a run file if TOML can hold them."""
    settings = _record(run).get("settings", {})
    try:
        return tomli_w.dumps(settings)
    except TypeError:
        return json.dumps(settings, indent=2)
