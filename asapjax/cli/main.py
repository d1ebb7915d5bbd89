"""The `asapjax` command."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError
from asapjax.version import __version__

BAD_INPUT = 2

COMMANDS = {
    "fit": ["fit", "check", "examples"],
    "report": ["assess", "report"],
    "analyses": [
        *("sensitivity", "profile", "retro", "jitter"),
        *("ensemble", "selftest", "hindcast", "reweight"),
    ],
    "mcmc": ["mcmc"],
    "project": ["project"],
    "discards": ["discards"],
    "cpue": ["cpue"],
}
"""Each module of this package, and the commands in it."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"asapjax {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fisheries stock assessment in JAX. Try: asapjax fit sardine"""


def application(only: str | None = None) -> typer.Typer:
    """The commands; just one if `only` names it, since describing them all takes time."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    homes = {name: module for module, names in COMMANDS.items() for name in names}
    for name in [only] if only in homes else homes:
        app.command(name)(getattr(import_module(f"asapjax.cli.{homes[name]}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 2 bad input or usage, 3 not converged."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        application(next(iter(arguments), None))(arguments, prog_name="asapjax")
    except (InputError, SettingError) as error:
        for line in str(error).split("\n"):
            print(f"error: {line}", file=sys.stderr)
        sys.exit(BAD_INPUT)
