"""The benchmark commands. Each prints Markdown tables, row by row as they are measured."""

import compileall
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import asapjax
from asapjax.runs.run import open_run
from asapjax.runs.screen import number
from benchmarks import accuracy, advice, profiles, sampling, scale, speed, state_space, templates
from benchmarks.agepro_agreement import agepro_agreement, agepro_inputs
from benchmarks.bam_agreement import bam_agreement
from benchmarks.crab_agreement import crab_agreement
from benchmarks.processes import CORES, Command, imports_jax

os.environ.setdefault("ASAPJAX_TUNE_PROCESS", "1")  # as the command does

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
Reference = Annotated[Path, typer.Option(help="Folder that holds asap3/, bam/ and crab/.")]
Device = Annotated[str, typer.Option(metavar="cpu|gpu")]
Pythons = Annotated[
    list[Path] | None,
    typer.Option(exists=True, help="A Python with asapjax installed. Each gets a column."),
]
Rounds = Annotated[int, typer.Option(min=1, help="Rounds, of which the median counts.")]
Executable = Annotated[
    Path | None, typer.Option(exists=True, dir_okay=False, help="ADMB executable to time.")
]


@app.command("accuracy")
def show_accuracy(
    folders: Annotated[
        list[Path] | None, typer.Argument(help="Folders of ASAP cases, in place of all models.")
    ] = None,
    reference: Reference = REFERENCE,
    device: Device = "cpu",
) -> None:
    """Differences from ADMB's results. Exits with status 1 if any is out of tolerance."""
    missed: list[str] = []
    cases = accuracy.find_cases(folders or [accuracy.SHIPPED, reference / "asap3"])
    if not cases:
        raise typer.BadParameter("no folder there holds an expected.json")
    _show(accuracy.CASE_HEADER, accuracy.case_rows(cases, device, missed))
    for model, compare, folder in (
        ("crab", crab_agreement, reference),
        ("bam", bam_agreement, reference / "bam"),
    ):
        if not folders and (reference / model).is_dir():
            _show(accuracy.DIFFERENCE_HEADER, accuracy.difference_rows(compare(folder), missed))
    if not folders and (reference / "state_space").is_dir():
        _show(
            state_space.CASE_HEADER,
            state_space.case_rows(reference / "state_space", device, missed),
        )
    print(f"Missed: {', '.join(missed) or 'none'}")
    raise typer.Exit(int(bool(missed)))


@app.command("speed")
def show_speed(
    asap1: Executable = None,
    asap3: Executable = None,
    bam: Executable = None,
    python: Pythons = None,
    only: Annotated[list[str] | None, typer.Option(help=" | ".join(speed.WORK))] = None,
    repeats: Rounds = 3,
    size: Annotated[float, typer.Option(min=0, help="Scales the batches and the chains.")] = 1.0,
    reference: Reference = REFERENCE,
    device: Device = "cpu",
) -> None:
    """ADMB's time over ours, interleaved on the same cores. Seconds go to standard error."""
    if set(only or ()) - set(speed.WORK):
        raise typer.BadParameter(f"--only takes {', '.join(speed.WORK)}")
    _prepare(device)
    with tempfile.TemporaryDirectory() as scratch:
        executables = {"asap1": asap1, "asap3": asap3, "bam": bam}
        pythons = _pythons(python)
        bench = speed.Bench(executables, pythons, reference, Path(scratch), device, repeats, size)
        rows = (row for name in only or speed.USUAL for row in speed.WORK[name](bench))
        _show_by_python(bench.commands(""), rows)
    for arguments in (["--help"], ["check", "sardine"]):
        print(f"`asapjax {' '.join(arguments)}` imports JAX: {imports_jax(arguments)}")


@app.command("profile")
def show_profiles(reference: Reference = REFERENCE) -> None:
    """The share of each stage in some whole commands, on one worker, and the two optimisers."""
    _prepare("cpu")
    flounder = reference / "asap3" / "summer_flounder_2019" / "input.dat"
    bluefish = reference / "asap3" / "bluefish" / "input.dat"
    snapper = reference / "bam" / "red_snapper" / "bam.dat"
    commands = {"fit sardine": ["fit", "sardine"]}
    if flounder.is_file():
        commands["fit summer flounder"] = ["fit", str(flounder)]
    if snapper.is_file():
        commands["fit snapper"] = ["fit", "snapper", "--data", str(snapper)]
    commands["MSY profile"] = ["profile", "sardine", "--parameter", "msy"]
    commands["50 jitters"] = ["jitter", "sardine", "--runs", "50"]
    if bluefish.is_file():
        commands["20 bluefish jitters"] = ["jitter", str(bluefish), "--runs", "20"]
    _show(profiles.HEADER, profiles.rows(commands))
    runs = [open_run("sardine"), *([open_run("snapper", snapper)] if snapper.is_file() else [])]
    ratios = ([run.name, speed.lbfgs_over_newton(run.model)] for run in runs)
    _show(["Compiled fit", "L-BFGS's time over Newton's"], ratios)


@app.command("scale")
def show_scale(device: Device = "cpu") -> None:
    """Time and memory at ten times the usual size."""
    _prepare(device)
    _show(scale.SIZE_HEADER, scale.sizes(device))
    _show(scale.MEMORY_HEADER, scale.memory(device))


@app.command("state-space")
def show_state_space(
    python: Pythons = None,
    repeats: Rounds = 3,
    reference: Reference = REFERENCE,
    device: Device = "cpu",
) -> None:
    """WHAM's recorded time over ours, and a marginal gradient at ten times the years."""
    _prepare(device)
    with tempfile.TemporaryDirectory() as scratch:
        bench = speed.Bench({}, _pythons(python), reference, Path(scratch), device, repeats)
        _show_by_python(bench.commands(""), state_space.speed_rows(bench))


@app.command("advice")
def show_advice(
    agepro: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="AGEPRO executable to time.")
    ] = None,
    python: Pythons = None,
    repeats: Rounds = 3,
    million: Annotated[bool, typer.Option(help="Also project a million replicates.")] = False,
    reference: Reference = REFERENCE,
) -> None:
    """Agreement with AGEPRO, its time over ours, and the time of `advise`."""
    _prepare("cpu")
    paths = agepro_inputs(reference / "advice" / "agepro")
    worst = ((x, max(agepro_agreement(x), key=lambda each: each.difference)) for x in paths)
    rows = ([f"{x.parent.name}/{x.name}", each.quantity, each.difference] for x, each in worst)
    _show(["Case", "Furthest", "Difference over tolerance"], rows)
    with tempfile.TemporaryDirectory() as scratch:
        pythons, executables = _pythons(python), {"agepro": agepro}
        bench = speed.Bench(executables, pythons, reference, Path(scratch), rounds=repeats)
        _show_by_python(bench.commands(""), advice.speed_rows(bench))
        if million:
            _show(advice.GROWTH_HEADER, advice.growth(reference, bench.commands("")[0]))


@app.command("templates")
def show_templates(
    folder: Annotated[Path, typer.Argument(help="Holds a folder of files for each template.")],
    build: Annotated[
        str | None, typer.Option(help='Time them beside ADMB, compiling with this: "admb -f".')
    ] = None,
    only: Annotated[list[str] | None, typer.Option(help="A template's name.")] = None,
    python: Pythons = None,
    batch: Annotated[list[str] | None, typer.Option(help="Also profile and jitter it.")] = None,
    memory: Annotated[list[str] | None, typer.Option(help="Measure only its memory.")] = None,
    points: Annotated[int, typer.Option(min=2, help="Of a profile.")] = 20,
    jitters: Annotated[int, typer.Option(min=1)] = 100,
    reference: Reference = REFERENCE,
) -> None:
    """Differences from ADMB's results on its templates, or else its seconds over ours."""
    named = [*only, *(batch or ()), *(memory or ())] if only else ()
    cases = templates.find_cases(folder.absolute(), reference, named)
    if build is None:
        return _show(templates.AGREEMENT_HEADER, templates.agreement_rows(cases))
    _prepare("cpu")
    with tempfile.TemporaryDirectory() as scratch:
        pythons = _pythons(python)
        plan = templates.Plan(
            build, pythons, Path(scratch), batch or (), memory or (), points, jitters
        )
        _show_by_python(plan.commands, templates.speed_rows(cases, plan))


@app.command("sampling")
def show_sampling(device: Device = "cpu") -> None:
    """R-hat and effective draws of MCMC with its default settings."""
    _show(sampling.HEADER, sampling.rows(device))


def _prepare(device: str) -> None:
    """Compile the package's bytecode, as installing it would, and describe the machine."""
    compileall.compile_dir(Path(asapjax.__file__).parent, quiet=1)
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "jaxlib", "numpy"))
    print(
        f"{found.group(1) if found else platform.processor()}, {CORES} cores, "
        f"{platform.system()} {platform.machine()}, device {device}; "
        f"Python {platform.python_version()}, asapjax {asapjax.__version__}, {libraries}\n"
    )


def _pythons(given: list[Path] | None) -> Sequence[Path | None]:
    return [each.absolute() for each in given] if given else [None]


def _show_by_python(commands: Sequence[Command], rows: Iterable[speed.Row]) -> None:
    versions = [command.printed_by(speed.VERSIONS) for command in commands]
    print(*(f"{i}. {each}" for i, each in enumerate(versions, 1)), "", sep="\n")
    columns = (f"{i}. {each.partition(',')[0]}" for i, each in enumerate(versions, 1))
    _show(["Work", *columns], (row.cells() for row in rows))


def _show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(number, row)) + " |", flush=True)
    print()


if __name__ == "__main__":
    try:
        app()
    except (asapjax.InputError, asapjax.SettingError) as error:
        sys.exit(f"error: {error}")
