"""The time a user waits, beside ADMB's. Every ratio is ADMB's time over ours."""

from __future__ import annotations

import re
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asapjax.engine.fitting import fit_model
from asapjax.engine.model import Model
from asapjax.runs.run import open_run
from asapjax.runs.sources import bundled_folder
from benchmarks.processes import Admb, Command

SARDINE = bundled_folder() / "data" / "sardine" / "sardine.dat"
HEADER = ["Work", "ADMB, s", "asapjax, s", "Ratio", "Target", "Met"]
ADMB_SAMPLE = 3
"""Runs per core from which the time of a batch of ADMB fits is scaled up."""


class Timing(NamedTuple):
    work: str
    admb: float | None
    ours: float | None
    ratio: float | None
    target: float

    def row(self) -> list[str]:
        seconds = ["-" if each is None else f"{each:,.2f}" for each in (self.admb, self.ours)]
        if self.ratio is None:
            return [self.work, *seconds, "-", f"{self.target:g}x", "-"]
        met = "yes" if self.ratio >= self.target else "NO"
        return [self.work, *seconds, f"{self.ratio:.3g}x", f"{self.target:g}x", met]


@dataclass(frozen=True)
class Bench:
    """Work whose input is missing is left out. Without ADMB, only ours is timed."""

    executables: dict[str, Path | None]
    reference: Path
    scratch: Path
    device: str
    repeats: int

    @property
    def command(self) -> Command:
        return Command(self.scratch / "cache", self.device)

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


def compiled_fits(bench: Bench) -> Iterator[Timing]:
    """A fit with standard errors from the file's starts, for sardine and each real ASAP 3 case."""
    paths = sorted(bench.reference.glob("asap3/*/input.dat"))
    cases = {p.parent.name: p for p in paths if not p.parent.name.startswith("derived_")}
    ratios = []
    for name, path in ({"sardine": SARDINE} | cases).items():
        model = open_run(path).model
        admb, ours = bench.admb(model.name, path), partial(fit_seconds, model, bench.device)
        ours()
        pairs = [(admb and admb.seconds(), ours()) for _ in range(bench.repeats)]
        timing = _timing(f"Compiled fit: {name}", *zip(*pairs, strict=True), target=2)
        ratios += [timing.ratio] if timing.ratio else []
        yield timing
    if ratios:
        work = f"Compiled fit: geometric mean of {len(ratios)}"
        yield Timing(work, None, None, statistics.geometric_mean(ratios), 8)


def whole_commands(bench: Bench) -> Iterator[Timing]:
    """`asapjax fit` from start to exit: with an empty cache, then again."""
    flounder = bench.asap3_case("summer_flounder_2019")
    for name, model, data, source, cold_target, warm_target in (
        ("sardine", "asap1", SARDINE, ["sardine"], 0.25, 1),
        ("summer_flounder_2019", "asap3", flounder, [flounder], 1, 4),
        ("snapper", "bam", bench.snapper, ["snapper", "--data", bench.snapper], 1, 5),
    ):
        if not data.is_file():
            continue
        admb, rounds = bench.admb(model, data), []
        for _ in range(bench.repeats):
            command = Command(Path(tempfile.mkdtemp(dir=bench.scratch)), bench.device)
            first, second = (command.seconds("fit", *source) for _ in range(2))
            rounds.append((admb and admb.seconds(), first, second))
        theirs, cold, warm = zip(*rounds, strict=True)
        yield _timing(f"Whole command, warm cache: {name}", theirs, warm, warm_target)
        yield _timing(f"Whole command, empty cache: {name}", theirs, cold, cold_target)


def jitters(bench: Bench) -> Iterator[Timing]:
    bench.command.seconds("jitter", "sardine", "--runs", "2")
    yield _batch(
        "1,000 sardine jitters",
        bench.admb("asap1", SARDINE),
        1000,
        lambda: bench.command.seconds("jitter", "sardine", "--runs", "1000"),
        target=10,
    )


def ensemble(bench: Bench) -> Iterator[Timing]:
    if bench.snapper.is_file():
        arguments = ["ensemble", "snapper", "--data", bench.snapper, "--runs"]
        bench.command.seconds(*arguments, "4")
        yield _batch(
            "400 snapper ensemble members",
            bench.admb("bam", bench.snapper),
            400,
            lambda: bench.command.seconds(*arguments, "400"),
            target=50,
            sample=1,
        )


def msy_profile(bench: Bench) -> Iterator[Timing]:
    """ADMB profiles MSY only if the input has it computed inside the fit: "extras" must be 1."""
    data = bench.scratch / "extras.dat"
    text = re.sub(r"(Where to do Extras\s+)2", r"\g<1>1", SARDINE.read_text(encoding="utf-8"))
    data.write_text(text, encoding="utf-8")
    admb, arguments = bench.admb("asap1", data), ("profile", "sardine", "--parameter", "msy")
    bench.command.seconds(*arguments)
    pairs = [
        (admb and admb.seconds("-lprof"), bench.command.seconds(*arguments))
        for _ in range(bench.repeats)
    ]
    yield _timing("Sardine MSY profile", *zip(*pairs, strict=True), target=10)


def diagnostics(bench: Bench) -> Iterator[Timing]:
    """Three commands, against the 127 fits that they stand for."""
    data = bench.asap3_case("bluefish")
    if not data.is_file():
        return
    values = ",".join(f"{0.8 + 0.02 * step:.2f}" for step in range(20))

    def ours(jitter_runs: int = 100) -> float:
        return (
            bench.command.seconds("retro", data, "--peels", "7")
            + bench.command.seconds("profile", data, "--parameter", "M_scale", "--values", values)
            + bench.command.seconds("jitter", data, "--runs", str(jitter_runs))
        )

    ours(2)
    work = "Bluefish: 7 peels, a 20-point profile, 100 jitters"
    yield _batch(work, bench.admb("asap3", data), 127, ours, target=10)


WORK = {
    "compiled": compiled_fits,
    "commands": whole_commands,
    "jitter": jitters,
    "ensemble": ensemble,
    "profile": msy_profile,
    "diagnostics": diagnostics,
}


def _batch(
    work: str,
    admb: Admb | None,
    fits: int,
    ours: Callable[[], float],
    target: float,
    sample: int = ADMB_SAMPLE,
) -> Timing:
    """Our whole batch, between two samples of ADMB's."""
    before = admb and admb.batch_seconds(fits, sample)
    seconds = ours()
    return _timing(work, [before, admb and admb.batch_seconds(fits, sample)], [seconds], target)


def _timing(work: str, admb, ours, target: float) -> Timing:
    theirs = None if None in admb else statistics.median(admb)
    seconds = statistics.median(ours)
    return Timing(work, theirs, seconds, theirs and theirs / seconds, target)
