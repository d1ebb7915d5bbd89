"""Plain-text tables and the one-screen summary of a fit."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import SupportsFloat

from asapjax.engine.findings import Finding, failures, gravest_first, with_code
from asapjax.runs.results import Summary

WIDTH = 100
MOST_SHOWN = 8
HEADINGS = {"failure": "Failures", "caution": "Warnings", "note": "Notes"}
HEADLINE = ("terminal_ssb", "terminal_f", "depletion", "fmsy", "ssb_msy", "msy", "f30", "f40")


Cell = str | SupportsFloat | None


def number(value: Cell) -> str:
    """About four significant digits, and a dash for a missing value."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def text_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Aligned columns: text to the left and numbers to the right."""
    body = [list(row) for row in rows]
    cells = [list(header), *([number(cell) for cell in row] for row in body)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_text = [any(isinstance(row[i], str) for row in body) for i in range(len(header))]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, is_text, strict=True)
        ).rstrip()
        for row in cells
    )


def paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def bullets(sentences: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(
            each, WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        for each in sentences
    )


def with_findings(text: str, findings: Iterable[Finding], most: int | None = None) -> str:
    """`text`, and then the gravest findings under a heading for each severity."""
    ordered = gravest_first(findings)
    shown, parts = ordered[:most], [text]
    for severity, heading in HEADINGS.items():
        if lines := bullets(each.message for each in shown if each.severity == severity):
            parts.append(f"{heading}\n{lines}")
    if hidden := len(ordered) - len(shown):
        parts[-1] += f"\n- ... and {hidden} more, in summary.json"
    return "\n\n".join(parts)


def fit_text(
    summary: Summary,
    scalars: Mapping[str, tuple[str, float, float, str]],
    findings: Iterable[Finding] = (),
) -> str:
    """`scalars` holds each scalar quantity's title, value, standard error and units."""
    graves = failures(findings)
    verdict = "FAILED" if graves else "converged"
    if not summary["converged"] and not with_code(graves, "scale_not_identified"):
        verdict = "DID NOT CONVERGE"
    objective = "undefined" if summary["objective"] is None else f"{summary['objective']:.4f}"
    years = summary["years"]
    span = f", {years[0]}-{years[-1]}" if years else ""
    effects = f"{summary['n_random']} random effects, " if summary.get("n_random") else ""
    parts = [
        f"{summary['title']} ({summary['model']}{span}): {verdict}\n"
        f"Objective {objective}, {summary['n_parameters']} parameters, {effects}"
        f"largest gradient {number(summary['max_gradient'])}"
    ]
    points = [name for name in HEADLINE if name in scalars]
    if not set(points) & set(summary["reference_points"]):
        points += summary["reference_points"]
    shown = [name for name in [*points, *list(summary["advice"])[:5]] if name in scalars]
    if scalars:
        rows = [scalars[name] for name in shown or list(scalars)[:12]]
        parts.append(text_table(["", "Estimate", "SE", ""], rows))
    return "\n\n".join(parts)
