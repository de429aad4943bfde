"""The `echem-charge` command. Commands import what they need when called, to start quickly."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from ..core.errors import EchemChargeError, InputError, ValidityWarning
from ..core.garbage import collect_garbage_seldom
from ..core.versions import versions
from . import ageing, batch, cells, check_cell, duty, files, night, routine, study, tune
from .console import say

app = typer.Typer(
    help="What a way of charging does to a battery, and the cheapest way once wear is counted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (night, routine, duty, tune, ageing, cells, check_cell, files, study, batch):
    app.add_typer(commands.app)


def _show_version(requested: bool) -> None:
    if requested:
        print(versions()["echem-charge"])
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    # Results carry these warnings too, and commands print them from there.
    warnings.simplefilter("ignore", ValidityWarning)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 on success, 2 on bad input, or 1 if a simulation failed.

    Parameters
    ----------
    arguments : list of str, optional
        The words after `echem-charge`. By default they are this process's own.
    """
    if arguments is None:
        # Only then is the process ours, and not that of a program which calls this.
        collect_garbage_seldom()
    # Redirected on Windows, output is in a code page that lacks most currencies' signs.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="echem-charge")
    except EchemChargeError as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python's last flush would raise this again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
