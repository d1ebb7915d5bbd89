"""The `mcmc` command."""

from typing import Annotated

import typer

from asapjax.analyses.mcmc.plan import Plan
from asapjax.cli import common


@common.forwarded
def mcmc(
    source: common.Source,
    chains: Annotated[int, typer.Option(help="Number of chains.")] = Plan.chains,
    draws: Annotated[
        int | None,
        typer.Option(help="Draws kept from each chain.", show_default=f"{Plan.draws} at a time"),
    ] = None,
    max_draws: Annotated[
        int | None,
        typer.Option(
            help="Sample on until the chains have mixed, up to this many.",
            show_default=f"{Plan.max_draws}, or --draws",
        ),
    ] = None,
    warmup: Annotated[int, typer.Option(help="Transitions that tune each chain.")] = Plan.warmup,
    thin: Annotated[int, typer.Option(help="Transitions for each kept draw.")] = Plan.thin,
    acceptance: Annotated[
        float, typer.Option(help="Target acceptance; raise it against divergences.")
    ] = Plan.acceptance,
) -> None:
    """Sample the posterior with NUTS, and check the chains."""
