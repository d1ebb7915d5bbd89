"""The `project` command."""

from pathlib import Path
from typing import Annotated

import typer

from asapjax.cli import common


@common.forwarded
def project(
    source: common.Source,
    uncertainty: Annotated[
        str | None,
        typer.Option(
            metavar="hessian|ensemble|mcmc|recruitment|none",
            help="What the replicates draw on.",
            show_default="the run file's, or hessian",
        ),
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="Stochastic replicates.")] = None,
    saved: Annotated[
        Path | None, typer.Option(help="Folder with an ensemble or MCMC of the same inputs.")
    ] = None,
    runs: Annotated[int | None, typer.Option(min=1, help="Members of the ensemble.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws from each MCMC chain.")] = None,
) -> None:
    """Project the stock under F, catch or rule scenarios."""
