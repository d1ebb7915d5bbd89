"""The `project` command."""

from pathlib import Path
from typing import Annotated

import typer

import asapjax
from asapjax.cli import common


def project(
    source: common.Source,
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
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
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """Project the stock under F, catch or rule scenarios."""
    folder = common.output_folder(source, out)
    result = asapjax.project(
        source,
        out=folder,
        data=data,
        overrides=overrides,
        uncertainty=uncertainty,
        replicates=replicates,
        saved=saved,
        runs=runs,
        draws=draws,
        seed=seed,
        device=device,
        workers=workers,
        scheduler=scheduler,
        quiet=quiet,
    )
    common.finish(result, folder, quiet)
