"""The `update` and `bridge` commands."""

from pathlib import Path
from typing import Annotated, Unpack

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


@common.with_options
def bridge(
    old: Annotated[str, typer.Argument(help="The earlier input file or run file.")],
    new: Annotated[str, typer.Argument(help="The later one; --data applies to it alone.")],
    advice: Annotated[
        bool, typer.Option("--advice/--no-advice", help="Give each step's status, OFL and ABC.")
    ] = True,
    peels: Annotated[
        int | None,
        typer.Option(min=0, help="Peels behind each step's advice.", show_default="advice.peels"),
    ] = None,
    old_data: Annotated[
        Path | None, typer.Option(help="Data file or folder for OLD, in place of its run file's.")
    ] = None,
    **options: Unpack[common.Options],
) -> None:
    """Go from one input to another in steps, and show what each does."""
    folder = options["out"] = common.output_folder(new, options["out"])
    result = asapjax.bridge(old, new, advice=advice, peels=peels, old_data=old_data, **options)
    common.finish(result, folder, options["quiet"])
