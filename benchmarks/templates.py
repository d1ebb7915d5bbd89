"""Templates beside ADMB: agreement with its recorded results, and seconds in one run.

A folder holds a subfolder for each case, with the files that `cases.json` lists under their
`as` names. BAM's stocks are `bam.tpl` with its `bam.cxx`, `admb2r.cpp` and `bam.dat`.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import asapjax
from asapjax.engine.fitting import evaluate
from benchmarks.processes import CORES, Command
from benchmarks.speed import Row

AGREEMENT_HEADER = ["Template", "At ADMB's parameters", "Optimum less ADMB's", "Worst error, %"]
EDITED = "after an edit, against compiling and fitting"


@dataclass(frozen=True)
class Case:
    """`errors` are ADMB's standard errors, by row of the .std file."""

    template: Path
    flags: str
    objective: float
    estimates: np.ndarray
    errors: dict[int, float] = field(default_factory=dict)


def find_cases(folder: Path, reference: Path, only: Sequence[str] = ()) -> dict[str, Case]:
    cases = {}
    for each in json.loads((reference / "templates/cases.json").read_text("utf-8"))["cases"]:
        for path in (folder / each["name"]).rglob(each["run_as"]):
            estimates = np.concatenate([np.ravel(x) for x in each["par"].values()])
            errors = {row["row"]: row["sd"] for row in each["std"]}
            cases[each["name"]] = Case(path, each["flags"], each["objective"], estimates, errors)
    for par in (reference / "bam").rglob("bam.par"):
        for path in (folder / par.parent.name).rglob("bam.tpl"):
            text = par.read_text("utf-8")
            estimates = np.array(re.sub("#.*", "", text).split(), float)
            objective = float(text.split("value =")[1].split()[0])
            cases[par.parent.name] = Case(path, "", objective, estimates)
    return {name: case for name, case in cases.items() if name in only or not only}


def agreement_rows(cases: dict[str, Case]) -> Iterator[list[str | float]]:
    """The objective's relative difference at ADMB's parameters, and then the whole fit's."""
    for name, case in cases.items():
        result = asapjax.fit(case.template, overrides={"template.flags": case.flags})
        assert result.run is not None
        model = result.run.model
        vector = model.parameters.start.copy()
        vector[model.parameters.present] = case.estimates
        rows = result.files[f"{case.template.stem}.std"].splitlines()
        found = {row: rows[row].split()[3] for row in case.errors}
        misses = [
            abs(float(x) / case.errors[row] - 1)
            for row, x in found.items()
            if x != "NA" and case.errors[row]
        ]
        at_admb = evaluate(model, vector).objective / case.objective - 1
        yield [name, at_admb, result.objective - case.objective, 100 * max(misses, default=np.nan)]


@dataclass(frozen=True)
class Plan:
    """`build` compiles the template that it is given. Each of `pythons` gets a column.

    Attributes:
        batches: The templates that also get a profile and jitters.
        memory: Those whose peak memory is measured, which need not build.
    """

    build: str
    pythons: Sequence[Path | None]
    scratch: Path
    batches: Sequence[str] = ()
    memory: Sequence[str] = ()
    points: int = 20
    jitters: int = 100

    @property
    def commands(self) -> list[Command]:
        """A batch counts even if one of its refits fails."""
        return [
            Command(self.scratch / f"cache-{number}", "cpu", python, accepted=(0, 3))
            for number, python in enumerate(self.pythons)
        ]


def speed_rows(cases: dict[str, Case], plan: Plan) -> Iterator[Row]:
    """ADMB's wall time over ours for each template, and then over all of them."""
    found: dict[str, list[list[float]]] = defaultdict(list)
    for name, case in cases.items():
        if name in plan.memory:
            peaks = [
                x.measure("fit", case.template, "--admb", case.flags)[1] for x in plan.commands
            ]
            yield Row(f"{name}: peak memory, GB", peaks)
            continue
        for work, theirs, ours in _timed(_copied(case, plan.scratch / name), plan, name):
            logged = ", ".join(f"{each:.3g}" for each in ours)
            print(f"{name}: {work}, seconds: {logged}; ADMB {theirs:.3g}", file=sys.stderr)
            found[work].append([theirs / each for each in ours])
            yield Row(f"{name}: {work}", found[work][-1])
    for work, ratios in found.items():
        columns = list(zip(*ratios, strict=True))
        yield Row(f"Geometric mean of {len(ratios)}: {work}", [*map(geometric_mean, columns)])
        if work == EDITED:
            yield Row(f"Worst of {len(ratios)}: {work}", [*map(min, columns)])


def _copied(case: Case, folder: Path) -> Case:
    """With the folder above its own, where a template may look for data."""
    shutil.copytree(case.template.parent.parent, folder)
    return replace(case, template=folder / case.template.parent.name / case.template.name)


def _timed(case: Case, plan: Plan, name: str) -> Iterator[tuple[str, float, list[float]]]:
    """Each kind of work, with ADMB's seconds and each installation's.

    The first fit compiles the loops for tapes of this size. No result is kept, so the same fit
    again costs what one of new data does. ADMB's batches are scaled up from one fit on each core,
    without a Hessian.
    """
    source = case.template, "--admb", case.flags

    def ours(command: str, *more: str) -> list[float]:
        return [each.seconds(command, *source, *more) for each in plan.commands]

    with tempfile.TemporaryDirectory() as folder:
        plan.commands[0].run_in(Path(folder), "fit", *source)
        table = asapjax.load(folder).tables["parameters"]
    for each in plan.commands[1:]:
        each.seconds("fit", *source)
    again, text = ours("fit"), case.template.read_bytes()
    case.template.write_bytes(
        re.sub(rb"(?m)^\s*PROCEDURE_SECTION.*$", rb"\g<0>\n  int edited = 1;", text)
    )
    copies = [_copied(case, plan.scratch / f"{name}-{core}") for core in range(CORES)]
    compiling = _seconds([*shlex.split(plan.build), case.template.stem], copies[0].template.parent)
    executable = copies[0].template.with_suffix("")
    fitting = _admb_seconds(executable, copies[0])
    yield EDITED, compiling + fitting, ours("fit")
    yield "on new data, against the fit alone", fitting, again
    if name in plan.batches:
        with ThreadPoolExecutor(CORES) as pool:
            each_fit = (
                max(pool.map(lambda x: _admb_seconds(executable, x, "-nohess"), copies)) / CORES
            )
        first = table[table["status"] == "estimated"].iloc[0]
        values = first["value"] + first["se"] * np.linspace(-2, 2, plan.points)
        values = np.clip(values, first["lower"], first["upper"])
        points = "--parameter", first["parameter"], f"--values={','.join(map(str, values))}"
        yield f"a {plan.points}-point profile", plan.points * each_fit, ours("profile", *points)
        jitters = ours("jitter", "--runs", str(plan.jitters))
        yield f"{plan.jitters} jitters", plan.jitters * each_fit, jitters


def _admb_seconds(executable: Path, case: Case, *more: str) -> float:
    estimates = case.template.with_suffix(".par")
    estimates.unlink(missing_ok=True)
    command = [str(executable), "-nox", "-iprint", "0", *shlex.split(case.flags), *more]
    seconds = _seconds(command, estimates.parent)
    if not estimates.is_file():
        raise RuntimeError(f"ADMB did not fit {case.template.name}")
    return seconds


def _seconds(command: list[str], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    return time.perf_counter() - start
