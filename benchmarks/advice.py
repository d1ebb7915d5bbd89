"""`advise`, and `project` beside AGEPRO itself, as whole commands that write their files."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from asapjax.formats.agepro.reader import read_agepro
from benchmarks.processes import Command
from benchmarks.speed import Bench, Row, timed_row

REPLICATES = 100_000
GROWTH_HEADER = ["Case", "Replicates", "Seconds", "Peak GB"]
RECORDED_SECONDS = {"redfish": 30.0, "marlin": 600.0}
"""AGEPRO's, as they were recorded with each case, for want of an executable."""


def speed_rows(bench: Bench) -> Iterator[Row]:
    """AGEPRO's time is that of the case's own few thousand replicates, scaled up."""
    commands, agepro = bench.commands("advice"), bench.executables["agepro"]
    for case, recorded in RECORDED_SECONDS.items():
        path, theirs, ours = bench.reference / "advice" / "agepro" / case / "input.inp", [], []
        for _ in range(bench.rounds):
            theirs.append(_agepro_seconds(agepro, path) if agepro else recorded)
            arguments = ("project", path, "--replicates", str(REPLICATES))
            ours.append([command.seconds(*arguments) for command in commands])
        yield timed_row(f"{REPLICATES:,} replicates of {case}", theirs, ours, "AGEPRO")
    cod = bench.asap3_case("gom_cod")
    for cache, rounds in (("empty", 1), ("warm", bench.rounds)):
        seconds = [[command.seconds("advise", cod) for command in commands] for _ in range(rounds)]
        medians = [median(each) for each in zip(*seconds, strict=True)]
        yield Row(f"`advise` on `gom_cod`, {cache} cache: seconds", medians)


def growth(reference: Path, command: Command) -> Iterator[list[str | float]]:
    """On one worker: ten years of a fit, and the six of an AGEPRO case with its files."""
    sources = {
        "redfish": [str(reference / "advice" / "agepro" / "redfish" / "input.inp")],
        "sardine-asap3": ["sardine-asap3", "--set", "projection.f=f40"],
    }
    command.seconds("project", *sources["sardine-asap3"])  # fills the cache
    for name, source in sources.items():
        for count in (REPLICATES, 10 * REPLICATES):
            options = ("--replicates", str(count), "--workers", "1")
            yield [name, f"{count:,}", *command.measure("project", *source, *options)]


def _agepro_seconds(executable: Path, path: Path) -> float:
    """On Linux it may abort as it closes its files, so its results are checked, not its status."""
    record = read_agepro(path)
    with tempfile.TemporaryDirectory() as folder:
        for each in (path, *record.files):
            shutil.copyfile(each, Path(folder, each.name))
        start = time.perf_counter()
        subprocess.run([executable.resolve(), path.name], cwd=folder, capture_output=True)
        seconds = time.perf_counter() - start
        if not Path(folder, path.name).with_suffix(".out").is_file():
            sys.exit(f"error: {executable} did not project {path}")
    return seconds * REPLICATES / (len(record.numbers) * record.simulations)
