"""The `asapjax` command."""

import contextlib
import io
import os
import sys
import traceback
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError
from asapjax.version import __version__

BAD_INPUT = 2

HARMLESS = ("JAX_NUMPY_RANK_PROMOTION", "JAX_NUMPY_DTYPE_PROMOTION", "JAX_TRACEBACK_FILTERING")
"""Variables that asapjax is written to work under, so that a failure is not theirs."""

COMMANDS = {
    "fit": ["fit", "check", "examples"],
    "report": ["assess", "report"],
    "analyses": [
        *("sensitivity", "profile", "retro", "jitter"),
        *("ensemble", "selftest", "hindcast", "reweight"),
    ],
    "mcmc": ["mcmc"],
    "project": ["advise", "project"],
    "updating": ["update", "bridge"],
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
    variables = [x for x in sorted(os.environ) if x.startswith(("JAX_", "XLA_"))]
    try:
        try:
            application(next(iter(arguments), None))(arguments, prog_name="asapjax")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except (InputError, SettingError) as error:
        _stop(str(error))
    except OSError as error:
        place = error.filename or "cannot write the output"
        _stop(f"{place}: {error.strerror or error}")
    except MemoryError:
        _stop("out of memory. Try fewer --workers, or a smaller run")
    except Exception as error:
        suspects = ", ".join(x for x in variables if x not in HARMLESS)
        if not suspects or not _is_from_jax(error):
            raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        _stop(f"JAX failed ({cause}). Try again without these environment variables: {suspects}")


def _is_from_jax(error: Exception) -> bool:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    homes = (type(error).__module__, frames[-1].f_globals.get("__name__", ""))
    return any(home.startswith("jax") for home in homes)


def _stop(message: str) -> NoReturn:
    """Say what is wrong and exit, dropping whatever a full disk or closed pipe will not take."""
    with contextlib.suppress(OSError):
        for line in message.split("\n"):
            print(f"error: {line}", file=sys.stderr)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with contextlib.suppress(OSError):
                stream.close()
    sys.exit(BAD_INPUT)
