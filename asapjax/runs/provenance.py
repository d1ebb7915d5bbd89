"""Enough about a run to repeat it, and to tell whether two results share their inputs."""

from __future__ import annotations

import hashlib
import platform
import sys
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.formats.errors import InputError
from asapjax.formats.text import find_file
from asapjax.runs.results import Summary
from asapjax.settings.run_file import RunFile
from asapjax.version import __version__

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".dat")


def provenance(
    run_file: RunFile, seed: int | None = None, device: str = "cpu", input_hash: str | None = None
) -> Summary:
    """The `provenance` entry of a summary. `input_hash` defaults to a hash of the files."""
    settings = run_file.settings
    paths = dict.fromkeys([*(path.resolve() for path in run_file.files), *_named_files(settings)])
    files = {str(path): file_hash(path) for path in paths}
    libraries = [name for name in ("jax", "jaxlib", "numpy", "scipy") if name in sys.modules]
    return {
        "input_hash": input_hash or hashlib.sha256(repr([*files.values()]).encode()).hexdigest(),
        "input_files": files,
        "settings": settings,
        "seed": seed,
        "device": device,
        "versions": {"asapjax": __version__, "python": platform.python_version()}
        | {name: sys.modules[name].__version__ for name in libraries},
        "platform": f"{platform.system()} {platform.machine()}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def fingerprint(model: Model) -> str:
    """A hash of all that the fit depends on, whatever the inputs' encoding, comments or paths."""
    import jax

    table = model.parameters
    hasher = hashlib.sha256(repr((model.name, model.equations, table.layout)).encode())
    columns = [table.start, table.lower, table.upper, table.phase, table.present]
    for array in map(np.asarray, jax.tree.leaves([model.data, model.years, *columns])):
        hasher.update(repr(array.shape).encode() + array.astype(float).tobytes())
    return hasher.hexdigest()


def _named_files(settings: Table) -> Iterator[Path]:
    """The files that the settings name; a folder stands for the tables in it."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _named_files(value)
        elif isinstance(value, str) and (key in ("data", "file") or key.endswith("_file")):
            if Path(value).is_dir():
                inside = sorted(Path(value).iterdir())
                yield from (path for path in inside if path.suffix.lower() in TABLE_SUFFIXES)
            else:
                try:
                    yield find_file(Path(value))
                except InputError:  # only another command reads it
                    continue


def file_hash(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
