"""The `report` command."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError
from asapjax.formats.output import writable_folder
from asapjax.report.advice import opening
from asapjax.report.checks import better_optimum, checks, other_optimum
from asapjax.report.described import objection
from asapjax.report.exports import save_report
from asapjax.report.folders import Collection, gather
from asapjax.report.page import Page, csv_bytes
from asapjax.runs.progress import status
from asapjax.runs.results import PAGE, Result
from asapjax.runs.screen import bullets, with_findings

IMAGE_FORMATS = ("png", "svg")
Saved = str | Path | Result


def report(
    *folders: Saved | Sequence[Saved],
    out: str | Path | None = None,
    figures: str | None = None,
    tables: bool = False,
    quiet: bool = True,
) -> Result:
    """Write `report.html` from saved results, without refitting. Several fits are compared.

    The result holds the page's tables, the page under `files`, and where it went as `path`.

    Args:
        folders: Folders of results, or results themselves.
        out: The folder to write to. By default it is the one folder given, or for several,
            "comparison-results". Results given directly are written only if `out` is.
        figures: "png" or "svg" also saves each figure, in the subfolder "figures".
        tables: True also saves each table as CSV, in the subfolder "tables".
        quiet: False shows progress on standard error.
    """
    sources = [x for each in folders for x in ([each] if isinstance(each, Saved) else each)]
    if not sources:
        raise InputError("give at least one folder of results")
    check_image_format(figures)
    runs = gather(sources)
    paths = [each for each in sources if not isinstance(each, Result)]
    if out is None and len(paths) == len(sources):
        out = paths[0] if len(runs) == 1 else "comparison-results"
    folder = None if out is None else writable_folder(out)
    with status(quiet) as progress:
        progress("Drawing the report")
        page = Page(runs, figures)
        html = page.html()
    if folder is not None:
        exports = {f"figures/{n}.{figures}": x for n, x in page.images.items()} if figures else {}
        if tables:
            exports |= {f"tables/{n}.csv": csv_bytes(x) for n, x in page.tables.items()}
        save_report(folder, html, exports)
    found = [*(each for run in runs for each in _findings(run)), *page.faults]
    text = "\n\n".join(f"{x.name}: {_text(x)}" if len(runs) > 1 else _text(x) for x in runs)
    summary, text = {"path": folder and folder / PAGE}, with_findings(text, found)
    result = Result("report", summary, page.tables, text, {PAGE: html}, findings=found)
    result.drawn_from = sources
    return result


def check_image_format(figures: str | None) -> None:
    if figures is not None and figures not in IMAGE_FORMATS:
        raise InputError(f"figures can be saved as png or svg, not as {figures!r}")


def _findings(run: Collection) -> Iterator[Finding]:
    yield from run.problems
    for name, each in run.results.items():
        if name != "assess" and (origin := run.mismatch(each)):
            message = f"{run.name}: the {name} result was made from {origin} than the fit."
            yield caution("result_of_another_run", message, name)


def _text(run: Collection) -> str:
    """The page's summary, for a terminal."""
    lines = [run.title]
    if run.fit and objection(run.fit):
        lines[0] += ": FAILED, so no status or advice is given"
    elif run.fit and (finders := better_optimum(run)):
        lines.append(f"PROVISIONAL: a better fit exists, found by: {finders}")
        lines += filter(None, [other_optimum(run)])
    state, references, limits, findings = opening(run)
    lines += map(str, (*state, *references, *limits))
    lines += [bullets(each.message for each in findings)] if findings else []
    if found := bullets(f"{each.outcome}: {each.name}. {each.text}" for each in checks(run)):
        lines.append(f"\nChecks\n{found}")
    return "\n".join(lines)
