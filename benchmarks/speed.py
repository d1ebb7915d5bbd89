"""The time a user waits, beside ADMB's, for each of several installations in turn."""

from __future__ import annotations

import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import asapjax
from asapjax.asap.inputs import AsapInput, yearly
from asapjax.engine.fitting import fit_model
from asapjax.engine.model import Model
from asapjax.runs.sources import bundled_folder
from benchmarks import sampling
from benchmarks.processes import Admb, Command

SARDINE = bundled_folder() / "data" / "sardine" / "sardine.dat"
ADMB_SAMPLE = 3
"""Runs per core from which the time of a batch of ADMB fits is scaled up."""

WARM_RUNS = 3
"""A warm fit is short, so each round times several."""

VERSIONS = """
import platform
from importlib.metadata import version
import asapjax
libraries = (f"{name} {version(name)}" for name in ("jax", "jaxlib", "numpy"))
print(f"Python {platform.python_version()}", *libraries, asapjax.__path__[0], sep=", ")
"""
COMPILED_FIT = """
import sys, time
from asapjax.engine.fitting import fit_model
from asapjax.runs.run import open_run
model = open_run(sys.argv[1]).model
for _ in range(2):
    start = time.perf_counter()
    fit_model(model, device=sys.argv[2])
print(time.perf_counter() - start)
"""


class Row(NamedTuple):
    """A ratio for each installation, or None where ADMB is missing."""

    work: str
    ratios: Sequence[float | None]

    def cells(self) -> list[str]:
        return [self.work, *("-" if each is None else f"{each:.3g}" for each in self.ratios)]


@dataclass(frozen=True)
class Bench:
    """Work whose input is missing is left out. `size` scales the batches and the chains."""

    executables: dict[str, Path | None]
    pythons: Sequence[Path | None]
    reference: Path
    scratch: Path
    device: str = "cpu"
    rounds: int = 3
    size: float = 1.0

    def commands(self, stock: str) -> list[Command]:
        """One for each installation, with the cache that all its work on this stock shares."""
        return [
            Command(self.scratch / f"{stock}-{number}", self.device, python)
            for number, python in enumerate(self.pythons)
        ]

    def scaled(self, count: int, least: int = 2) -> int:
        return max(round(count * self.size), least)

    @property
    def snapper(self) -> Path:
        return self.reference / "bam" / "red_snapper" / "bam.dat"

    def asap3_case(self, name: str) -> Path:
        return self.reference / "asap3" / name / "input.dat"

    def admb(self, model: str, data: Path) -> Admb | None:
        executable = self.executables[model]
        return None if executable is None else Admb(executable, data)


def fit_seconds(model: Model, device: str = "cpu") -> float:
    start = time.perf_counter()
    fit_model(model, device=device)
    return time.perf_counter() - start


def lbfgs_over_newton(model: Model) -> float:
    """The ratio of their times to fit, once compiled."""
    models = [model.override({"fit": {"optimizer": name}}) for name in ("lbfgs", "newton")]
    lbfgs, newton = (min(fit_seconds(each) for _ in range(2)) for each in models)
    return lbfgs / newton


def whole_commands(bench: Bench) -> Iterator[Row]:
    """`asapjax fit` from start to exit: with an empty cache, then again."""
    flounder = bench.asap3_case("summer_flounder_2019")
    for name, model, data, source in (
        ("sardine", "asap1", SARDINE, ["sardine"]),
        ("summer flounder", "asap3", flounder, [flounder]),
        ("snapper", "bam", bench.snapper, ["snapper", "--data", bench.snapper]),
    ):
        if not data.is_file():
            continue
        admb, commands, theirs, cold, warm = (
            bench.admb(model, data),
            bench.commands(name),
            [],
            [],
            [],
        )
        for _ in range(bench.rounds):
            for command in commands:
                shutil.rmtree(command.cache, ignore_errors=True)
            cold.append([command.seconds("fit", *source) for command in commands])
            for run in range(WARM_RUNS):
                if admb and (run == 0 or data == SARDINE):
                    theirs.append(admb.seconds())
                warm.append([command.seconds("fit", *source) for command in commands])
        yield timed_row(f"Whole `fit`, warm cache: {name}", theirs, warm)
        yield timed_row(f"Whole `fit`, empty cache: {name}", theirs, cold)


def added_years(bench: Bench) -> Iterator[Row]:
    """Five years added one by one. Each first fit is set beside the same fit again."""
    name, data = "bluefish", bench.asap3_case("bluefish")
    name, data = (name, data) if data.is_file() else ("sardine", SARDINE)
    commands, record, ratios = bench.commands(name), asapjax.read_asap(data), []
    for command in commands:
        command.seconds("fit", data)
    for _ in range(5):
        record = with_last_year_again(record)
        asapjax.write_asap(record, path := bench.scratch / f"{name}-{record.last_year}.dat")
        ratios.append([x.seconds("fit", path) / x.seconds("fit", path) for x in commands])
    ranked = [sorted(each) for each in zip(*ratios, strict=True)]
    work = f"First fit after adding a year to {name}, as a multiple of a warm fit"
    yield Row(f"{work}: at most, four years in five", [each[3] for each in ranked])
    yield Row(f"{work}: the fifth", [each[4] for each in ranked])


def with_last_year_again(record: AsapInput) -> AsapInput:
    names = {name for kind in yearly.SAMPLED for name in kind if hasattr(record, name)}
    return asapjax.add_year(record, **{x: yearly.by_source(record, x)[:, -1] for x in names})


def jitters(bench: Bench) -> Iterator[Row]:
    def ours(command: Command, runs: int) -> float:
        return command.seconds("jitter", "sardine", "--runs", str(runs))

    runs, admb = bench.scaled(1000), bench.admb("asap1", SARDINE)
    yield _batch(f"{runs:,} sardine jitters", admb, runs, bench.commands("sardine"), ours, runs)


def ensemble(bench: Bench) -> Iterator[Row]:
    def ours(command: Command, runs: int) -> float:
        return command.seconds("ensemble", "snapper", "--data", bench.snapper, "--runs", str(runs))

    if bench.snapper.is_file():
        runs, admb = bench.scaled(400), bench.admb("bam", bench.snapper)
        work = f"{runs:,} snapper ensemble members"
        yield _batch(work, admb, runs, bench.commands("snapper"), ours, runs, sample=1)


def diagnostics(bench: Bench) -> Iterator[Row]:
    """Three commands, against the fits that they stand for."""
    data = bench.asap3_case("bluefish")

    def ours(command: Command, runs: int) -> float:
        points, peels = min(20, runs), min(7, runs)
        values = ",".join(f"{0.8 + 0.02 * step:.2f}" for step in range(points))
        return (
            command.seconds("retro", data, "--peels", str(peels))
            + command.seconds("profile", data, "--parameter", "M_scale", "--values", values)
            + command.seconds("jitter", data, "--runs", str(runs))
        )

    if data.is_file():
        runs, admb = bench.scaled(100), bench.admb("asap3", data)
        peels, points = min(7, runs), min(20, runs)
        work = f"Bluefish: {peels} peels, a {points}-point profile and {runs} jitters"
        yield _batch(work, admb, peels + points + runs, bench.commands("bluefish"), ours, runs, 1)


def mcmc(bench: Bench) -> Iterator[Row]:
    data = bench.asap3_case("gom_cod")
    if data.is_file():
        admb, commands = bench.admb("asap3", data), bench.commands("gom_cod")
        warmup, draws = bench.scaled(500, 10), bench.scaled(1000, 10)
        for command in commands:
            sampling.our_seconds_a_draw(command, data, min(warmup, 100), 10)
        theirs = [sampling.admb_seconds_a_draw(admb, warmup, draws)] if admb else []
        ours = [sampling.our_seconds_a_draw(each, data, warmup, draws) for each in commands]
        yield timed_row(
            "MCMC on `gom_cod`: an effective draw of the worst parameter", theirs, [ours]
        )


def msy_profile(bench: Bench) -> Iterator[Row]:
    """ADMB profiles MSY only if the input has it computed inside the fit: "extras" must be 1."""
    data = bench.scratch / "extras.dat"
    text = re.sub(r"(Where to do Extras\s+)2", r"\g<1>1", SARDINE.read_text(encoding="utf-8"))
    data.write_text(text, encoding="utf-8")
    admb, commands, theirs = bench.admb("asap1", data), bench.commands("sardine"), []
    arguments = ("profile", "sardine", "--parameter", "msy")
    ours = [[command.seconds(*arguments) for command in commands]]
    for _ in range(bench.rounds):
        theirs += [admb.seconds("-lprof")] if admb else []
        ours.append([command.seconds(*arguments) for command in commands])
    yield timed_row("Sardine MSY profile, against `-lprof`", theirs, ours[1:])


def compiled_fits(bench: Bench) -> Iterator[Row]:
    """A fit with standard errors from the file's starts, for sardine and each real ASAP 3 case."""
    paths = sorted(bench.reference.glob("asap3/*/input.dat"))
    cases = {p.parent.name: p for p in paths if not p.parent.name.startswith("derived_")}
    ratios = []
    for name, path in ({"sardine": SARDINE} | cases).items():
        admb, commands = (
            bench.admb("asap1" if path == SARDINE else "asap3", path),
            bench.commands(name),
        )
        theirs, ours = [], []
        for _ in range(bench.rounds):
            theirs += [admb.seconds()] if admb else []
            ours.append([float(x.printed_by(COMPILED_FIT, path, bench.device)) for x in commands])
        row = timed_row(f"Compiled fit: {name}", theirs, ours)
        ratios += [row.ratios] if theirs else []
        yield row
    if ratios:
        means = [geometric_mean(each) for each in zip(*ratios, strict=True)]
        yield Row(f"Compiled fit: geometric mean of {len(ratios)}", means)


WORK = {
    "commands": whole_commands,
    "year": added_years,
    "jitter": jitters,
    "ensemble": ensemble,
    "diagnostics": diagnostics,
    "mcmc": mcmc,
    "profile": msy_profile,
    "compiled": compiled_fits,
}
USUAL = ("commands", "year", "jitter", "ensemble", "diagnostics", "mcmc")


def _batch(
    work: str,
    admb: Admb | None,
    fits: int,
    commands: list[Command],
    ours: Callable[[Command, int], float],
    runs: int,
    sample: int = ADMB_SAMPLE,
) -> Row:
    """Our whole batches, between two samples of ADMB's. A short one first fills the cache."""
    for command in commands:
        ours(command, 2)
    theirs = [admb.batch_seconds(fits, sample)] if admb else []
    seconds = [ours(command, runs) for command in commands]
    theirs += [admb.batch_seconds(fits, sample)] if admb else []
    return timed_row(work, theirs, [seconds])


def timed_row(work: str, theirs: list[float], ours: list[list[float]], rival: str = "ADMB") -> Row:
    """From the medians of ADMB's seconds and our (round, installation) ones, which it logs."""
    admb = median(theirs) if theirs else None
    seconds = [median(each) for each in zip(*ours, strict=True)]
    logged = ", ".join(f"{each:.4g}" for each in seconds) + (
        f"; {rival} {admb:.4g}" if admb else ""
    )
    print(f"{work}, seconds: {logged}", file=sys.stderr)
    return Row(work, [admb and admb / each for each in seconds])
