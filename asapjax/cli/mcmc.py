"""The `mcmc` command."""

from typing import Annotated

import typer

import asapjax
from asapjax.analyses.mcmc.plan import Plan
from asapjax.cli import common


def mcmc(
    source: common.Source,
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
    chains: Annotated[int, typer.Option(help="Number of chains.")] = Plan.chains,
    draws: Annotated[int, typer.Option(help="Draws kept from each chain.")] = Plan.draws,
    warmup: Annotated[int, typer.Option(help="Transitions that tune each chain.")] = Plan.warmup,
    thin: Annotated[int, typer.Option(help="Transitions for each kept draw.")] = Plan.thin,
    acceptance: Annotated[
        float, typer.Option(help="Target acceptance; raise it against divergences.")
    ] = Plan.acceptance,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """Sample the posterior with NUTS, and check the chains."""
    folder = common.output_folder(source, out)
    result = asapjax.mcmc(
        source,
        out=folder,
        data=data,
        overrides=overrides,
        chains=chains,
        draws=draws,
        warmup=warmup,
        thin=thin,
        acceptance=acceptance,
        seed=seed,
        device=device,
        workers=workers,
        scheduler=scheduler,
        quiet=quiet,
    )
    common.finish(result, folder, quiet)
