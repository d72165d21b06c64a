"""The entry point: the list of commands, and errors without tracebacks."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from gustline.cli.backtest import backtest
from gustline.cli.builtin import builtin
from gustline.cli.console import note, say
from gustline.cli.demo import demo
from gustline.cli.fit import fit
from gustline.cli.forecast import forecast
from gustline.cli.help import Command
from gustline.cli.init import init
from gustline.cli.inspect import inspect
from gustline.cli.log import log
from gustline.cli.run import run
from gustline.cli.score import score
from gustline.cli.serve import serve
from gustline.cli.study import study
from gustline.cli.weather import weather
from gustline.support.errors import InputError
from gustline.support.imports import claim_the_process
from gustline.support.version import __version__

COMMANDS = (demo, inspect, weather, forecast, fit, backtest, score, init, run, log, builtin, study, serve)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"gustline {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def application(commands: Sequence[Callable[..., None]] = COMMANDS) -> typer.Typer:
    """The command line that offers these commands."""
    app = typer.Typer(
        callback=_root,
        help="Wind power and wind speed forecasts with intervals that hold, from a farm's own files.",
        epilog="To begin, run `gustline demo`. Each command's --help has an example and its exit statuses.",
        rich_markup_mode=None,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for command in commands:
        app.command(cls=Command, short_help=command.__doc__)(command)
    return app


def main() -> None:
    """Run the command line. A fault in the user's input exits with 2."""
    # Imports make a great many objects that last. Searching them for garbage, as they come and again at the
    # exit, would take a fifth of a short command's time.
    gc.set_threshold(10_000, 100)
    atexit.register(gc.freeze)
    claim_the_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page cannot spell every column name
            stream.reconfigure(errors="backslashreplace")
    # Typer builds the options of every command that it is given, which takes longer than running some.
    asked = [command for command in COMMANDS if command.__name__ in sys.argv[1:2]]
    try:
        application(asked or COMMANDS)(prog_name="gustline")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
