"""The `update` and `bridge` commands."""

from pathlib import Path
from typing import Annotated

import typer

import asapjax
from asapjax.cli import common


def update(
    source: Annotated[str, typer.Argument(help="An ASAP input file, or its run file.")],
    table: Annotated[Path, typer.Argument(help="The new data, as CSV or .xlsx.")],
    blank: Annotated[
        bool, typer.Option("--blank", help="Write TABLE, empty, for you to fill in.")
    ] = False,
    years: Annotated[int, typer.Option(min=1, help="How many years a blank table has.")] = 1,
    out: Annotated[
        Path | None, typer.Option(help="The new input file.", show_default="NAME-YEAR.dat")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="Input file, in place of the run file's.")
    ] = None,
    quiet: common.Quiet = False,
) -> None:
    """Add the next year's data to an ASAP input."""
    result = asapjax.update(source, table, out=out, data=data, blank=blank, years=years)
    common.finish(result, None, quiet)
