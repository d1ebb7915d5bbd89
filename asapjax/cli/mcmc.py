"""The `mcmc` command."""

from typing import Annotated

import typer

from asapjax.analyses.mcmc.plan import Plan
from asapjax.cli import common


@common.forwarded
def mcmc(
    source: common.Source,
    chains: Annotated[int, typer.Option(help="Number of chains.")] = Plan.chains,
    draws: Annotated[int, typer.Option(help="Draws kept from each chain.")] = Plan.draws,
    warmup: Annotated[int, typer.Option(help="Transitions that tune each chain.")] = Plan.warmup,
    thin: Annotated[int, typer.Option(help="Transitions for each kept draw.")] = Plan.thin,
    acceptance: Annotated[
        float, typer.Option(help="Target acceptance; raise it against divergences.")
    ] = Plan.acceptance,
) -> None:
    """Sample the posterior with NUTS, and check the chains."""
