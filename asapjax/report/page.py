"""The HTML page: figures and tables are made, numbered and put into the template."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd
import tomli_w

from asapjax.engine.findings import Finding, caution, failure
from asapjax.formats.output import csv_text
from asapjax.report import advice, checks, outline, projection, status
from asapjax.report.described import NothingToShow, arbitrary_scalars, objection
from asapjax.report.figures import Chart
from asapjax.report.figures.canvas import FAILED
from asapjax.report.folders import Collection
from asapjax.report.tables import Table
from asapjax.report.wording import MISSING, listed, rounded, span
from asapjax.runs.results import Result, findings_of
from asapjax.version import __version__

MOST_ROWS = 600
"""A longer table is cut short on the page, and is whole in its CSV."""


class Column(NamedTuple):
    heading: str
    is_numeric: bool
    cells: list[str]


class Item(NamedTuple):
    """A "figure", a "table", a "fault", or a "fold" or "section" that holds others."""

    kind: str
    title: str
    caption: str = ""
    alt: str = ""
    stem: str = ""
    number: int = 0
    address: str = ""
    columns: Sequence[Column] = ()
    size: tuple[float, ...] = ()
    inside: Sequence[Item] = ()
    findings: Sequence[Finding] = ()


@dataclass
class Page:
    """Builds a page, and keeps what went into it by file stem.

    Attributes:
        image_format: "png" or "svg" to keep each figure in that form, in `images`.
        faults: Findings on entries that could not be made.
    """

    runs: Sequence[Collection]
    image_format: str | None = None
    images: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    faults: list[Finding] = field(default_factory=list)
    figure_count: int = 0

    def html(self) -> str:
        runs = self.runs
        compared = [self._section(outline.comparison(runs))] if len(runs) > 1 else []
        landings = [self._items([partial(projection.first_landings, x)], "Summary") for x in runs]
        parts = [self._section(each) for each in outline.sections(runs)]
        loader = jinja2.PackageLoader("asapjax.report")
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        environment.undefined, environment.lstrip_blocks = jinja2.StrictUndefined, True
        environment.globals.update(status=status, checks=checks, advice=advice)
        environment.globals.update(findings_of=findings_of)
        environment.globals.update(objection=objection, settings=_settings, version=__version__)
        return environment.get_template("report.html").render(
            title="Runs compared" if compared else runs[0].title,
            subtitle=", ".join(each.name for each in runs) if compared else _subtitle(runs[0]),
            runs=runs,
            landings=landings,
            compared=compared,
            sections=[part for part in parts if part.inside or part.findings],
            origin=self._section(outline.provenance(runs)),
        )

    def _section(self, section: outline.Section) -> Item:
        found = dict.fromkeys(x for each in section.results for x in _findings(self.runs[0], each))
        inside = self._items(section.entries, section.title)
        return Item("section", section.title, stem=section.key, inside=inside, findings=[*found])

    def _items(self, entries: Sequence[outline.Entry | outline.Fold], where: str) -> list[Item]:
        items = []
        for entry in entries:
            if isinstance(entry, outline.Fold):
                if inside := self._items(entry.entries, where):
                    items.append(Item("fold", entry.title, inside=inside))
                continue
            try:
                made, doubt = entry(), _doubt(self.runs[0], entry)
                if isinstance(made, Chart):
                    items.append(self._figure(made, doubt))
                else:
                    items.append(self._table(made, doubt))
            except NothingToShow:
                continue
            except Exception as error:  # one odd array must not cost the reader the whole page
                text = f"{where}: {entry.func.__name__} could not be made ({error!r})."
                self.faults.append(caution("figure_not_made", text, entry.func.__name__))
                items.append(Item("fault", text))
        return items

    def _figure(self, figure: Chart, doubt: str) -> Item:
        if doubt:
            figure.stamp(doubt)
        drawing = figure.image("svg")
        self.figure_count += 1
        stem = _stem("figure", self.figure_count, figure.title)
        if self.image_format:
            self.images[stem] = drawing if self.image_format == "svg" else figure.image("png")
        address = _address("image/svg+xml", _compact(drawing))
        words, size = (figure.title, figure.caption, figure.alt), figure.get_size_inches() * 100
        return Item("figure", *words, stem, self.figure_count, address, size=tuple(size))

    def _table(self, table: Table, doubt: str) -> Item:
        frame, title = table.frame, f"{doubt}. {table.title}" if doubt else table.title
        if frame.empty:
            raise NothingToShow(title)
        columns = [_column(frame[name].head(MOST_ROWS), table.decimals) for name in frame]
        stem = _stem("table", len(self.tables) + 1, title)
        self.tables[stem] = frame
        address = _address("text/csv", csv_bytes(frame))
        cut = f" The first {MOST_ROWS} of {len(frame):,} rows." if len(frame) > MOST_ROWS else ""
        return Item(
            "table", title, table.caption + cut, "", stem, len(self.tables), address, columns
        )


def _doubt(run: Collection, entry: outline.Entry) -> str:
    """The mark that an analysis's figures and tables must keep when saved apart from the page."""
    if not isinstance(source := entry.args[0], Result) or source.command == "fit":
        return ""
    if run.is_foreign(source):
        return "From another run"
    rests_on_failure = run.fit and "model" in source.summary and objection(run.fit)
    return FAILED if objection(source) or rests_on_failure else ""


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


def _column(column: pd.Series, decimals: int | None) -> Column:
    values = column.tolist()
    numbers = [x for x in values if type(x) in (int, float) and x == x]
    whole = all(float(x).is_integer() for x in numbers)
    is_year = "year" in str(column.name).lower() and whole and all(1000 < x < 3000 for x in numbers)
    decimals = 3 if column.name == "Objective" else decimals

    def text(value: str | float | None) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        if value is None or value is pd.NA or not np.isfinite(value):
            return MISSING
        if whole or isinstance(value, int):
            return f"{value:.0f}" if is_year else f"{value:,.0f}"
        return rounded(value, 4) if decimals is None else f"{value:,.{decimals}f}"

    return Column(str(column.name), bool(numbers), [text(value) for value in values])


def _findings(run: Collection, result: Result) -> Iterator[Finding]:
    """What a reader must know before looking at an analysis, less what the summary has said."""
    if origin := run.mismatch(result):
        text = f"This {result.command} result was made from {origin} than the fit, so it is no "
        text += "part of this run. Run it again with the fit's settings."
        yield caution("result_of_another_run", text)
    if run.fit and "model" in result.summary and not origin and not objection(result):
        if objection(run.fit):
            yield failure("not_converged", "This analysis rests on a fit that failed.")
        elif lost := listed(arbitrary_scalars(run.fit), 8):
            text = f"Not identified in the fit, and so arbitrary here too: {lost}."
            yield caution("arbitrary_results", text)
    of = f"{result.summary['parameter']}: " if "parameter" in result.summary else ""
    said = findings_of(run.fit) if run.fit else []
    for each in findings_of(result):
        if each.severity == "failure" or each not in said:
            yield replace(each, message=of + each.message)


def _subtitle(run: Collection) -> str:
    if run.fit is None:
        return f"Results of: {', '.join(run.results)}"
    summary = run.fit.summary
    made = summary.get("provenance", {}).get("created", "")[:10]
    years = f" · {span(summary['years'][0], summary['years'][-1])}" if summary["years"] else ""
    return f"Model: {summary['model']}{years} · fitted on {made}"


def _settings(run: Collection) -> str:
    """The settings in force, as a run file if TOML can hold them."""
    settings = run.provenance.get("settings", {})
    try:
        return tomli_w.dumps(settings)
    except TypeError:
        return json.dumps(settings, indent=2)
