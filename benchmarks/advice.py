"""`advise`, and `project` beside AGEPRO itself, as whole commands that write their files."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from asapjax.formats.agepro.reader import read_agepro
from benchmarks.processes import Command

REPLICATES = 100_000
SPEED_HEADER = ["Work", "CPU s", "Wall s", "AGEPRO's CPU s", "Ratio of CPU times", "Target"]
GROWTH_HEADER = ["Case", "Replicates", "CPU s", "Peak GB"]
CASES = {"redfish": (10, 30.0), "marlin": (50, 600.0)}
"""The ratio wanted, and the CPU seconds recorded with the case, for want of an executable."""

Row = list[str | float | None]


def speeds(reference: Path, agepro: Path | None, command: Command) -> Iterator[Row]:
    """AGEPRO's time is that of the case's own few thousand replicates, scaled up."""
    options = ("--replicates", str(REPLICATES), "--workers", "1")
    for case, (target, recorded) in CASES.items():
        path = reference / "advice" / "agepro" / case / "input.inp"
        theirs = _agepro_seconds(agepro, path) if agepro else recorded
        ours, wall, _ = _timed(command, "project", path, *options)
        yield [f"{case}, {REPLICATES:,} replicates", ours, wall, theirs, theirs / ours, target]
    cod = reference / "asap3" / "gom_cod" / "input.dat"
    for cache in ("cold", "warm"):
        ours, wall, _ = _timed(command, "advise", cod, "--workers", "1")
        yield [f"advise gom_cod, {cache} cache", ours, wall, None, None, "20 s, warm"]


def growth(reference: Path, command: Command) -> Iterator[Row]:
    """Ten years of a fit, and the six of an AGEPRO case with its files."""
    sources = {
        "redfish": [str(reference / "advice" / "agepro" / "redfish" / "input.inp")],
        "sardine-asap3": ["sardine-asap3", "--set", "projection.f=f40"],
    }
    command.seconds("project", *sources["sardine-asap3"])  # fills the cache
    for name, source in sources.items():
        for count in (REPLICATES, 10 * REPLICATES):
            options = ("--replicates", str(count), "--workers", "1")
            seconds, _, peak = _timed(command, "project", *source, *options)
            yield [name, f"{count:,}", seconds, peak]


def _timed(command: Command, *arguments: str | Path) -> Sequence[float]:
    """CPU seconds, wall seconds and peak gigabytes."""
    before = _children_seconds()
    wall, peak = command.measure(*arguments)
    return _children_seconds() - before, wall, peak


def _agepro_seconds(executable: Path, path: Path) -> float:
    """On Linux it may abort as it closes its files, so its results are checked, not its status."""
    record = read_agepro(path)
    with tempfile.TemporaryDirectory() as folder:
        for each in (path, *record.files):
            shutil.copyfile(each, Path(folder, each.name))
        before = _children_seconds()
        subprocess.run([executable.resolve(), path.name], cwd=folder, capture_output=True)
        if not Path(folder, path.name).with_suffix(".out").is_file():
            sys.exit(f"error: {executable} did not project {path}")
    return (_children_seconds() - before) * REPLICATES / (len(record.numbers) * record.simulations)


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
