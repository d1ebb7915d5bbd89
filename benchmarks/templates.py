"""Templates beside ADMB: agreement with its recorded results, and seconds in one run.

A folder holds a subfolder for each case, with the files that `cases.json` lists under their
`as` names. BAM's stocks are `bam.tpl` with its `bam.cxx`, `admb2r.cpp` and `bam.dat`.
"""

import json
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import asapjax
from asapjax.engine.fitting import evaluate

AGREEMENT_HEADER = ["Template", "At ADMB's parameters", "Optimum less ADMB's", "Worst error, %"]
SPEED_HEADER = [
    *("Template", "ADMB: compile, s", "ADMB: fit, s", "After an edit", "On new data"),
    *("20-point profile", "Jitters"),
]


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


def speed_rows(cases: dict[str, Case], build: str, jitters: int) -> Iterator[list[str | float]]:
    """ADMB's seconds over ours. `build` is the command that compiles the template it is given."""
    ratios = []
    for name, case in cases.items():
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(case.template.parent.parent, Path(scratch, "case"))
            template = Path(scratch, "case", case.template.parent.name, case.template.name)
            row = _timed(template, case.flags, build, jitters)
        ratios.append(row[2:])
        yield [name, *row]
    for title, summary in (("Geometric mean", statistics.geometric_mean), ("Worst", min)):
        yield [title, "", "", *(summary(each) for each in zip(*ratios, strict=True))]


def _timed(template: Path, flags: str, build: str, jitters: int) -> list[float]:
    """Processor seconds, which other work on the machine disturbs least.

    ADMB's profile and jitters are reckoned as that many fits without a Hessian. Both sides can
    spread them over the cores, so the ratio of their totals is that on every core.
    """

    def seconds(*command: str) -> float:
        import resource

        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, cwd=template.parent, capture_output=True, check=False)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def ours(command: str, *more: str) -> float:
        out = template.parent / command
        shutil.rmtree(out, ignore_errors=True)
        options = ["--admb", flags, "--out", str(out), "--workers", "1", *more]
        taken = seconds(sys.executable, "-m", "asapjax", command, template.name, *options)
        if not (out / "summary.json").is_file():
            raise RuntimeError(f"asapjax {command} failed on {template.name}")
        return taken

    ours("fit")  # the loops for tapes of this size are compiled once on a machine
    fit = ours("fit")
    text = template.read_bytes()
    template.write_bytes(
        re.sub(rb"(?m)^\s*PROCEDURE_SECTION.*$", rb"\g<0>\n  int edited = 1;", text)
    )
    edited = ours("fit")
    batches = []
    if jitters:
        table = asapjax.load(template.parent / "fit").tables["parameters"]
        first = table[table["status"] == "estimated"].iloc[0]
        values = first["value"] + first["se"] * np.linspace(-2, 2, 20)
        points = ["--parameter", first["parameter"], f"--values={','.join(map(str, values))}"]
        batches = [ours("profile", *points) / 20, ours("jitter", "--runs", str(jitters)) / jitters]
    compiling = seconds(*shlex.split(build), template.stem)
    admb = [str(template.with_suffix("")), "-nox", "-iprint", "0", *shlex.split(flags)]
    fitting, searching = seconds(*admb), seconds(*admb, "-nohess") if jitters else 0.0
    ratios = [(compiling + fitting) / edited, fitting / fit, *(searching / x for x in batches)]
    return [compiling, fitting, *ratios]
