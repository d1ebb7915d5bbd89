"""What every command returns, and how it is saved and loaded.

A folder holds, for each command that wrote to it, `<command>.json` (its summary, and the names
and column types of its tables), the tables as CSV, and any other files. `summary.json` is the
latest command's summary, over that of the fit if it rests on that fit.
"""

from __future__ import annotations

import contextlib
import html
import io
import itertools
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asapjax.engine.findings import Finding, gravest_first, messages
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import (
    Columns,
    csv_text,
    json_text,
    plain,
    refuse_to_replace,
    writable_folder,
    write_files,
)
from asapjax.formats.saved_tables import column_types, read_saved_table
from asapjax.runs.differences import other_inputs
from asapjax.runs.migration import migrated, saved_findings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from asapjax.runs.run import Run

FORMAT_VERSION = 1

PAGE = "report.html"

SAME_OPTIMUM = 1e-3
"""Fits of the same inputs whose objectives are within this count as one."""


Summary = dict[str, Any]
"""What a `summary.json` holds."""


class Result:
    """A summary and tables. Each table, and each entry of the summary, is also an attribute.

    Attributes:
        summary: What `summary.json` holds. A failure in its `findings` gives exit status 3.
        text: A few lines for a terminal.
        files: Further files by name.
        arrays: Arrays too large for a table, saved as `<command>.npz`.
        run: The run behind a result made in this process, else None.
        drawn_from: The folder that it was loaded from, or what `assess` or `report` gathered.
    """

    def __init__(
        self,
        command: str,
        summary: Summary,
        tables: Mapping[str, Columns],
        text: str = "",
        files: Mapping[str, str | bytes] | None = None,
        arrays: Mapping[str, np.ndarray] | None = None,
        run: Run | None = None,
        findings: Iterable[Finding] | None = None,
    ) -> None:
        self.command = command
        self.summary = {"format_version": FORMAT_VERSION, "command": command, **plain(summary)}
        if findings is not None:
            self.summary |= finding_entries(findings)
        self.text = text
        self.files = dict(files or {})
        self.arrays = dict(arrays or {})
        self.run = run
        self.drawn_from: list[str | Path | Result] = []
        self._columns = dict(tables)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, as pandas DataFrames."""
        import pandas as pd

        return {name: pd.DataFrame(columns) for name, columns in self._columns.items()}

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("_columns", ()):
            return self.tables[name]
        if name in self.__dict__.get("summary", ()):
            return self.summary[name]
        raise AttributeError(f"this result has no table or summary entry '{name}'")

    def __dir__(self) -> list[str]:
        return list(dict.fromkeys([*super().__dir__(), *self._columns, *self.summary]))

    def __repr__(self) -> str:
        return f"{self.text}\n\nTables: {', '.join(self._columns)}".strip()

    def _repr_html_(self) -> str:
        folded = (
            f"<details><summary>{html.escape(name)}</summary>{table.to_html(max_rows=12)}</details>"
            for name, table in self.tables.items()
        )
        return f"<pre>{html.escape(self.text)}</pre>{''.join(folded)}"

    def plot(self, name: str | None = None, **options: Any) -> Figure | Mapping[str, Figure]:
        """A figure of the report by its name, such as "ssb", or else the main ones."""
        from asapjax.report.plotting import plot

        return plot(self, name, **options)

    def save(self, folder: str | Path) -> Path:
        """Write everything to `folder`, in place of this command's earlier results there.

        Nothing is written if that would replace a file which no saved result lists.
        """
        folder = Path(folder)
        files: dict[str, str | bytes] = {f"{n}.csv": csv_text(t) for n, t in self._columns.items()}
        files |= self.files
        if self.arrays:
            buffer = io.BytesIO()
            np.savez(buffer, allow_pickle=False, **self.arrays)
            files[f"{self.command}.npz"] = buffer.getvalue()
        earlier = _manifest_or_empty(folder, self.command)
        self._protect_inputs(folder, [name for name in files if name not in _names(earlier)])
        manifest = {
            "format_version": FORMAT_VERSION,
            "summary": self.summary,
            "text": self.text,
            "tables": {name: column_types(table) for name, table in self._columns.items()},
            "files": list(self.files),
            "arrays": bool(self.arrays),
        }
        files[f"{self.command}.json"] = json_text(manifest)
        files["summary.json"] = json_text(self._folder_summary(folder))
        refuse_to_replace(folder, files, _listed_files(folder))
        write_files(folder, files)
        self._remove_stale(folder, set(_names(earlier)) - set(files), list(files))
        return folder

    def saved_to(self, folder: str | Path | None) -> Result:
        """This result, after saving it if a folder is given. Its text names any strangers there."""
        if folder is not None:
            self.save(folder)
            if "model" in self.summary and (names := outdated_commands(folder, self.summary)):
                bases = " or ".join(dict.fromkeys(names.values()))
                self.text += f"\n\nFrom {bases}, still in {folder}: {', '.join(names)}"
        return self

    def kept_in(self, folder: str | Path | None) -> Result:
        """As `saved_to`, for long work: if that is refused, it goes into a new folder inside."""
        try:
            return self.saved_to(folder)
        except InputError as error:
            spares = (Path(str(folder), f"{self.command}-{n}") for n in itertools.count(1))
            try:
                spare = self.save(next(path for path in spares if not os.path.lexists(path)))
            except InputError:
                raise error from None
            rescue = Problem("holds this run's results instead", spare)
            raise InputError(*error.problems, rescue) from None

    def _folder_summary(self, folder: Path) -> Summary:
        fit = {} if self.command == "fit" else _manifest_or_empty(folder, "fit").get("summary", {})
        return self.summary if other_basis(fit, self.summary) else fit | self.summary

    def _is_input(self, path: Path) -> bool:
        inputs = self.summary.get("provenance", {}).get("input_files", {})
        return path.exists() and str(path.resolve()) in inputs

    def _remove_stale(self, folder: Path, stale: set[str], written: list[str]) -> None:
        """Where letter case does not count, an old `Cod.par` is the new `cod.par`, and stays."""
        for name in stale:
            path = folder / name
            twins = (folder / each for each in written if each.casefold() == name.casefold())
            with contextlib.suppress(OSError):
                if path.name == name and not (
                    self._is_input(path) or any(map(path.samefile, twins))
                ):
                    path.unlink()

    def _protect_inputs(self, folder: Path, names: list[str]) -> None:
        for name in names:
            if self._is_input(folder / name):
                cause = (
                    "is an input of this run, which a result would replace; choose another --out"
                )
                raise InputError(Problem(cause, folder / name))


def check_folder(folder: str | Path, command: str, names: Iterable[str] = ()) -> None:
    """Refuse before the work what `save` would after it. `names` are the files known by then."""
    files = dict.fromkeys([*names, f"{command}.json", "summary.json"])
    path = writable_folder(folder, files)
    refuse_to_replace(path, files, _listed_files(path))


def finding_entries(findings: Iterable[Finding]) -> Summary:
    """Findings as a summary holds them, the gravest first, with `warnings` for their messages."""
    ordered = gravest_first(findings)
    return {"findings": [asdict(each) for each in ordered], "warnings": messages(ordered)}


def findings_of(result: Result) -> list[Finding]:
    """The records behind a result's `findings` entry."""
    return saved_findings(result.summary)


def same_inputs(first: Summary, second: Summary) -> bool:
    """Whether two summaries come from the same model, data and settings."""
    ours, theirs = (each.get("provenance", {}) for each in (first, second))
    if ours.get("input_hash") == theirs.get("input_hash"):
        return ours.get("input_hash") is not None
    # Each release hashes its own arrays, but the same files and settings give the same objective.
    objectives = base_objective(first), base_objective(second)
    return (
        "data" in ours.get("settings", {})
        and all(ours.get(key) == theirs.get(key) for key in ("input_files", "settings"))
        and objectives[0] is not None
        and objectives[1] is not None
        and abs(objectives[0] - objectives[1]) <= 1e-6
    )


def other_basis(first: Summary, second: Summary) -> str:
    """How the fits behind two summaries differ, as in "another optimum"; empty if one.

    The same inputs can have several optima, and the start decides which one is found. The
    objective tells them apart, so a start that leads to the same optimum outdates nothing.
    """
    if not same_inputs(first, second):
        return other_inputs(*(each.get("provenance", {}) for each in (first, second)))
    ours, theirs = base_objective(first), base_objective(second)
    if ours is not None and theirs is not None:
        return "another optimum" if abs(ours - theirs) > SAME_OPTIMUM else ""
    return "another start or search" if _search(first) != _search(second) else ""


def base_objective(summary: Summary) -> float | None:
    """The objective of the fit behind a summary, if it records a finite one."""
    return summary.get("base_objective", summary.get("objective"))


def _search(summary: Summary) -> Summary:
    """The `[fit]` table, with the start file's hash in place of its path."""
    record = summary["provenance"]
    table = record.get("settings", {}).get("fit", {})
    path = table.get("start_file")
    return table | {"start_file": record.get("input_files", {}).get(path, path)}


def saved_commands(folder: str | Path) -> list[str]:
    """The commands whose results a folder holds."""
    paths = sorted(Path(folder).glob("*.json"))
    return [path.stem for path in paths if _manifest_or_empty(path.parent, path.stem)]


def outdated_commands(folder: str | Path, header: Summary) -> dict[str, str]:
    """The commands whose results in a folder rest on another fit than a new one's, and on what."""
    path = Path(folder)
    saved = {x: _manifest_or_empty(path, x).get("summary", {}) for x in saved_commands(path)}
    return {
        command: basis if summary["model"] == header["model"] else "another model"
        for command, summary in saved.items()
        if command != header.get("command") and "model" in summary
        if (basis := other_basis(summary, header))
    }


def saved_page(folder: Path) -> bytes:
    """A folder's `report.html` if asapjax wrote it, or else nothing."""
    with contextlib.suppress(OSError):
        if b"<footer>Made with asapjax " in (page := (folder / PAGE).read_bytes()):
            return page
    return b""


def _listed_files(folder: Path) -> set[str]:
    """Every file in a folder that a saved result claims, and a page of our own."""
    names = {PAGE} if saved_page(folder) else set()
    for command in saved_commands(folder):
        names |= {"summary.json", f"{command}.json", *_names(_manifest_or_empty(folder, command))}
    return names


def load(folder: str | Path, command: str | None = None) -> Result:
    """A saved result, without refitting: by default the folder's fit, or its only result."""
    folder = Path(folder)
    if command is None:
        commands = ["fit"] if (folder / "fit.json").is_file() else saved_commands(folder)
        if len(commands) != 1:
            cause = f"say which to load: {', '.join(commands)}" if commands else "no saved results"
            raise InputError(Problem(cause, folder))
        command = commands[0]
    path = folder / f"{command}.json"
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        if manifest["format_version"] != FORMAT_VERSION:
            found = manifest["format_version"]
            raise ValueError(f"its format version is {found}, which needs a newer asapjax")
        if any(Path(name).name != name for name in _names(manifest)):
            raise ValueError("it names a file outside its folder")
        tables, files, arrays = {}, {}, {}
        for name, types in manifest["tables"].items():
            path = folder / f"{name}.csv"
            tables[name] = read_saved_table(path, types)
        for name in manifest["files"]:
            path = folder / name
            files[name] = _text_or_bytes(path.read_bytes())
        if manifest["arrays"]:
            path = folder / f"{command}.npz"
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
        summary = migrated(manifest["summary"])
        result = Result(command, summary, tables, manifest["text"], files, arrays)
        result.drawn_from = [folder.resolve()]
        return result
    except Exception as error:  # a damaged file can fail in many ways, and all mean the same
        reason = error.strerror if isinstance(error, OSError) else str(error)
        raise InputError(Problem(f"cannot load this saved result: {reason}", path)) from None


def _manifest_or_empty(folder: Path, command: str) -> Summary:
    try:
        manifest = json.loads((folder / f"{command}.json").read_text(encoding="utf-8"))
        _names(manifest)
        manifest["summary"] = migrated(manifest["summary"])
        return manifest if manifest["summary"]["command"] == command else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _names(manifest: Summary) -> list[str]:
    """The files that a manifest lists."""
    if not manifest:
        return []
    arrays = [f"{manifest['summary']['command']}.npz"] if manifest["arrays"] else []
    return [*(f"{name}.csv" for name in manifest["tables"]), *manifest["files"], *arrays]


def _text_or_bytes(content: bytes) -> str | bytes:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content
