"""The `assess` and `report` commands."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import asapjax
from asapjax.cli import common

Figures = Annotated[
    str | None, typer.Option(metavar="png|svg", help="Also save each figure, in figures/.")
]
Tables = Annotated[bool, typer.Option("--tables", help="Also save each table as CSV, in tables/.")]


@common.with_options
def assess(
    source: common.Source,
    peels: Annotated[int, typer.Option(min=0, help="Retrospective peels; 0 for none.")] = 5,
    runs: Annotated[int, typer.Option(min=0, help="Jittered starts; 0 for none.")] = 20,
    profiles: Annotated[
        list[str] | None,
        typer.Option(
            "--profile",
            metavar="NAME",
            help="What to profile, or 'none'. Repeatable.",
            show_default="M, steepness, terminal_ssb",
        ),
    ] = None,
    figures: Figures = None,
    tables: Tables = False,
    **options: Unpack[common.Options],
) -> None:
    """Fit, run the standard diagnostics, and write report.html."""
    folder = options["out"] = common.output_folder(source, options["out"])
    quiet, chosen = options["quiet"], [x for x in profiles if x != "none"] if profiles else None
    result = asapjax.assess(
        source, peels=peels, runs=runs, profiles=chosen, figures=figures, tables=tables, **options
    )
    for name, cause in result.failures.items() if quiet and result.converged else ():
        typer.echo(f"warning: {name}: {cause}", err=True)
    if not quiet:
        typer.echo(f"The report is {folder / 'report.html'}", err=True)
    common.finish(result, None, quiet)


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Results folders. Several are compared.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="Folder for the report.", show_default="DIR, or comparison-results"),
    ] = None,
    figures: Figures = None,
    tables: Tables = False,
    quiet: common.Quiet = False,
) -> None:
    """Write report.html from saved results, without refitting."""
    result = asapjax.report(folders, out=out, figures=figures, tables=tables, quiet=quiet)
    common.finish(result, None, quiet)
    if not quiet:
        typer.echo(f"The report is {result.path}", err=True)
