"""Saving a report's page, figures and tables in place of an earlier report's, and of no other."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

from asapjax.formats.output import refuse_to_replace, write_files
from asapjax.runs.results import PAGE, saved_page

LIST = ".report-files"
"""Names the figures and tables that reports have saved in a folder, one on each line."""

_EXPORTED = re.compile(r"(figures/figure|tables/table)_\d{2,}\w*\.(png|svg|csv)")


def save_report(folder: Path, html: str, exports: Mapping[str, bytes]) -> None:
    """`exports` has names such as "figures/figure_01_ssb.png".

    Earlier ones of the same formats are removed, since their numbers may have differed.
    """
    page = saved_page(folder)
    earlier = _earlier_exports(folder, page)
    refuse_to_replace(folder, {PAGE: html, **exports}, earlier | ({PAGE} if page else set()))
    files = {PAGE: html}
    formats = {Path(name).suffix for name in exports}
    for name in earlier - exports.keys():
        if Path(name).suffix in formats:
            with contextlib.suppress(OSError):
                (folder / name).unlink()
    if listed := sorted({*exports, *(name for name in earlier if (folder / name).exists())}):
        files[LIST] = "".join(f"{name}\n" for name in listed)
    write_files(folder, files)
    for place in {Path(name).parent for name in exports}:
        inside = {Path(name).name: x for name, x in exports.items() if Path(name).parent == place}
        write_files(folder / place, inside)


def _earlier_exports(folder: Path, page: bytes) -> set[str]:
    try:
        names = (folder / LIST).read_text("utf-8", "replace").splitlines()
    except OSError:
        names = []
        if page and b'name="generator"' not in page:  # its release kept no list
            written = (folder / PAGE).stat().st_mtime
            paths = (path for path in folder.glob("*/*") if path.is_file())
            along = (path for path in paths if abs(path.stat().st_mtime - written) < 60)
            names = [path.relative_to(folder).as_posix() for path in along]
    return set(filter(_EXPORTED.fullmatch, names))
