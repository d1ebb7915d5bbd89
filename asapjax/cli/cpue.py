"""The `cpue` command."""

from typing import Annotated, Any

import typer

from asapjax.cli import common


def _numbers(explanation: str) -> Any:
    return typer.Option(metavar="N[,N...]", help=explanation)


def _parsed(text: str | None, option: str) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        cause = f"expected whole numbers separated by commas, found {text!r}"
        raise typer.BadParameter(cause, param_hint=option) from None


def cpue(
    tickets: Annotated[
        str, typer.Argument(help="A fish-ticket table, a CPUE run file, or `tickets` (simulated).")
    ],
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
    periods: Annotated[str | None, _numbers("The first year of each period.")] = None,
    min_years: Annotated[str | None, _numbers("Censor vessels with fewer years.")] = None,
    min_deliveries: Annotated[
        str | None, _numbers("Censor a vessel's years with fewer deliveries.")
    ] = None,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """Standardise catch per pot lift from fish tickets."""
    from asapjax.cpue import api

    folder = common.output_folder(tickets, out)
    result = api.cpue(
        tickets,
        out=folder,
        data=data,
        overrides=overrides,
        periods=_parsed(periods, "--periods"),
        min_years=_parsed(min_years, "--min-years"),
        min_deliveries=_parsed(min_deliveries, "--min-deliveries"),
    )
    common.finish(result, folder, quiet)
