"""The `advise` and `project` commands."""

from pathlib import Path
from typing import Annotated

import typer

from asapjax.cli import common

Uncertainty = Annotated[
    str | None,
    typer.Option(
        metavar="hessian|ensemble|mcmc|recruitment|none",
        help="What the replicates draw on.",
        show_default="the run file's, or hessian",
    ),
]
Replicates = Annotated[int | None, typer.Option(help="Stochastic replicates.")]
Saved = Annotated[
    Path | None, typer.Option(help="Folder with an ensemble or MCMC of the same inputs.")
]
Runs = Annotated[int | None, typer.Option(min=1, help="Members of the ensemble.")]
Draws = Annotated[int | None, typer.Option(help="Draws from each MCMC chain.")]


@common.refitting
def advise(
    source: common.Source,
    peels: Annotated[
        int | None, typer.Option(help="Retrospective peels.", show_default="the run file's, or 7")
    ] = None,
    uncertainty: Uncertainty = None,
    replicates: Replicates = None,
    saved: Saved = None,
    runs: Runs = None,
    draws: Draws = None,
) -> None:
    """Give stock status, and the OFL and ABC by year."""


@common.forwarded
def project(
    source: Annotated[
        str, typer.Argument(help="An ASAP or AGEPRO input file, a run file or a bundled name.")
    ],
    uncertainty: Uncertainty = None,
    replicates: Replicates = None,
    saved: Saved = None,
    runs: Runs = None,
    draws: Draws = None,
    agepro: Annotated[
        bool, typer.Option("--agepro", help="Also write each scenario as an .inp and .bsn.")
    ] = False,
) -> None:
    """Project the stock under F, catch or rule scenarios, or run an AGEPRO .inp."""
