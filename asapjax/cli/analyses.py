"""The commands that refit a model many times."""

from typing import Annotated

import typer

from asapjax.cli import common

Runs = Annotated[int, typer.Option(min=1, help="How many refits.")]
Peels = Annotated[int, typer.Option(min=1, help="How many years to go back.")]


@common.refitting
def sensitivity(
    source: common.Source,
    peels: Annotated[
        int | None,
        typer.Option(
            min=0, help="For Mohn's rho.", show_default="5 with random effects, or else 0"
        ),
    ] = None,
) -> None:
    """Fit the run file's sensitivity runs, and compare them."""


@common.refitting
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


@common.refitting
def retro(source: common.Source, peels: Peels = 5) -> None:
    """Refit without the latest years, and give Mohn's rho."""


@common.refitting
def jitter(
    source: common.Source,
    runs: Runs = 100,
    spread: Annotated[
        float, typer.Option(help="Scatter of the starts, in parameter scales.")
    ] = 0.3,
) -> None:
    """Fit from scattered starts, and count the optima."""


@common.refitting
def ensemble(
    source: common.Source,
    runs: Annotated[
        int | None, typer.Option(min=1, help="How many members.", show_default="ensemble.runs")
    ] = None,
) -> None:
    """Refit to bootstrapped data and drawn inputs."""


@common.refitting
def selftest(
    source: common.Source,
    runs: Runs = 100,
    deviations: Annotated[
        str | None,
        typer.Option(
            metavar="kept|drawn",
            help="The truth's recruitment deviations and random effects.",
            show_default="drawn if there are random effects",
        ),
    ] = None,
) -> None:
    """Refit to simulated data: bias and interval coverage."""


@common.refitting
def hindcast(
    source: common.Source,
    peels: Peels = 5,
    horizon: Annotated[int, typer.Option(min=1, help="Years ahead to predict.")] = 1,
) -> None:
    """Measure skill at predicting the indices (MASE)."""


@common.refitting
def reweight(
    source: common.Source,
    method: Annotated[
        str, typer.Option(metavar="francis|mcallister-ianelli", help="How to weight.")
    ] = "francis",
    iterations: Annotated[int, typer.Option(min=1, help="The most refits to make.")] = 20,
) -> None:
    """Iterate the composition weights, and write a run file."""
