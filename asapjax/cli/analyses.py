"""The commands that refit a model many times."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

import asapjax
from asapjax.cli import common
from asapjax.engine.batch.processes import start_spare_worker

Runs = Annotated[int, typer.Option(min=1, help="How many refits.")]
Peels = Annotated[int, typer.Option(min=1, help="How many years to go back.")]


def _shared(
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """The options that every command here takes."""


def _command(declaration: Callable[..., None]) -> Callable[..., None]:
    """The command that passes its options, and the shared ones, to the function of its name."""

    def command(source: str, **options: Any) -> None:
        folder = options["out"] = common.output_folder(source, options["out"])
        if options["workers"] != 1 and options["device"] == "cpu" and not options["scheduler"]:
            start_spare_worker()
        result = getattr(asapjax, declaration.__name__)(source, **options)
        common.finish(result, folder, options["quiet"])

    parameters = inspect.signature(declaration).parameters | inspect.signature(_shared).parameters
    command.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    command.__annotations__ = declaration.__annotations__ | _shared.__annotations__
    command.__doc__ = declaration.__doc__
    return command


@_command
def sensitivity(source: common.Source) -> None:
    """Fit the run file's sensitivity runs, and compare them."""


@_command
def profile(
    source: common.Source,
    parameter: Annotated[
        str, typer.Option(help="A parameter, a fixed input such as M, or a quantity such as msy.")
    ],
    values: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The values.", show_default="automatic")
    ] = None,
    points: Annotated[int, typer.Option(min=3, help="Points in an automatic range.")] = 15,
) -> None:
    """Profile the likelihood, and find a 95% interval."""


@_command
def retro(source: common.Source, peels: Peels = 5) -> None:
    """Refit without the latest years, and give Mohn's rho."""


@_command
def jitter(
    source: common.Source,
    runs: Runs = 100,
    spread: Annotated[
        float, typer.Option(help="Scatter of the starts, in parameter scales.")
    ] = 0.3,
) -> None:
    """Fit from scattered starts, and count the optima."""


@_command
def ensemble(
    source: common.Source,
    runs: Annotated[
        int | None, typer.Option(min=1, help="How many members.", show_default="ensemble.runs")
    ] = None,
) -> None:
    """Refit to bootstrapped data and drawn inputs."""


@_command
def selftest(source: common.Source, runs: Runs = 100) -> None:
    """Refit to simulated data: bias and interval coverage."""


@_command
def hindcast(
    source: common.Source,
    peels: Peels = 5,
    horizon: Annotated[int, typer.Option(min=1, help="Years ahead to predict.")] = 1,
) -> None:
    """Measure skill at predicting the indices (MASE)."""


@_command
def reweight(
    source: common.Source,
    method: Annotated[
        str, typer.Option(metavar="francis|mcallister-ianelli", help="How to weight.")
    ] = "francis",
    iterations: Annotated[int, typer.Option(min=1, help="The most refits to make.")] = 20,
) -> None:
    """Iterate the composition weights, and write a run file."""
