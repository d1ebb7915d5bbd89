"""The `examples` command."""

from __future__ import annotations

import re
from pathlib import Path

from asapjax.engine.errors import suggestion
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import write_files
from asapjax.runs.results import Result
from asapjax.runs.screen import text_table
from asapjax.runs.sources import bundled_folder, bundled_runs
from asapjax.settings.run_file import load_run_file

TICKETS = "tickets"
"""The one example that is a table with no run file."""


def examples(name: str | None = None, *, out: str | Path | None = None) -> Result:
    """List the bundled stocks, or copy one's run files and data to `out` (by default `name`).

    A file that is already there, and differs, is never replaced.
    """
    runs = bundled_runs()
    if name is None:
        titles = {key: load_run_file(path).settings.get("title", "") for key, path in runs.items()}
        titles[TICKETS] = "Simulated fish tickets, for the cpue command"
        table = {"name": list(titles), "title": list(titles.values())}
        return Result("examples", {}, {"examples": table}, text_table(list(table), titles.items()))
    name = name.lower()
    if name not in (*runs, TICKETS):
        raise InputError(Problem(f"no such example; {suggestion(name, [*runs, TICKETS])}", name))
    folder = Path(name if out is None else out)
    files = _data_files(TICKETS, Path()) if name == TICKETS else _run_files(runs[name])
    edited = [
        Problem("is already there and differs; choose another --out", folder / path)
        for path, content in files.items()
        if (folder / path).is_file() and (folder / path).read_bytes() != content
    ]
    if edited:
        raise InputError(*edited)
    for path, content in files.items():
        write_files((folder / path).parent, {path.name: content})
    text = f"Copied {len(files)} files to {folder}"
    if name != TICKETS:
        text += f". Edit them, then run: asapjax fit {folder / runs[name].name}"
    table = {"file": [str(folder / path) for path in files]}
    return Result("examples", {"folder": folder}, {"examples": table}, text)


def _run_files(path: Path) -> dict[Path, bytes]:
    """A run file, those that it extends, and the data folders that they name."""
    files = {}
    for each in load_run_file(path).files:
        text = each.read_text(encoding="utf-8")
        files[Path(each.name)] = text.replace('"../data/', '"data/').encode()
        for stock in re.findall(r'"\.\./data/([^/"]+)', text):
            files |= _data_files(stock, Path("data", stock))
    return files


def _data_files(stock: str, target: Path) -> dict[Path, bytes]:
    source = bundled_folder() / "data" / stock
    paths = (path for path in sorted(source.rglob("*")) if path.is_file())
    return {target / path.relative_to(source): path.read_bytes() for path in paths}
