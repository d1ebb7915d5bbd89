"""The `cpue` command."""

from typing import Annotated, Unpack

import typer

import asapjax
from asapjax.cli import common


def _numbers(explanation: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="N[,N...]", help=explanation)


def _parsed(text: str | None, option: str) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        cause = f"expected whole numbers separated by commas, found {text!r}"
        raise typer.BadParameter(cause, param_hint=option) from None


@common.with_options
def cpue(
    tickets: Annotated[
        str, typer.Argument(help="A fish-ticket table, a CPUE run file, or `tickets` (simulated).")
    ],
    periods: Annotated[str | None, _numbers("The first year of each period.")] = None,
    min_years: Annotated[str | None, _numbers("Censor vessels with fewer years.")] = None,
    min_deliveries: Annotated[
        str | None, _numbers("Censor a vessel's years with fewer deliveries.")
    ] = None,
    **options: Unpack[common.Options],
) -> None:
    """Standardise catch per pot lift from fish tickets."""
    folder = common.output_folder(tickets, options["out"])
    result = asapjax.cpue(
        tickets,
        out=folder,
        data=options["data"],
        overrides=options["overrides"],
        periods=_parsed(periods, "--periods"),
        min_years=_parsed(min_years, "--min-years"),
        min_deliveries=_parsed(min_deliveries, "--min-deliveries"),
    )
    common.finish(result, folder, options["quiet"])
