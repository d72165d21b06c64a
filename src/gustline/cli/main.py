"""The entry point: the list of commands, and errors without tracebacks."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from gustline import __version__
from gustline.cli.console import note
from gustline.support.errors import InputError

app = typer.Typer(
    help="Wind power and wind speed forecasts with intervals that hold, from a farm's own files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for _name in ("demo", "inspect", "forecast", "fit", "backtest", "study", "serve"):
    try:
        app.command(_name)(getattr(import_module(f"gustline.cli.{_name}"), _name))
    except ModuleNotFoundError:
        pass


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gustline {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. A fault in the user's input exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page cannot spell every column name
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gustline")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
