"""The `panelemu` command: finds the subcommand, and turns errors into a message and a status."""

import importlib
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from panelemu.host.output import note
from panelemu.rtl.errors import PanelemuError

# Each names a module of host/commands, with a function `command` (and perhaps the Typer options
# `SETTINGS` for it) or, for a group, a Typer `app`.
COMMANDS = [
    "chips",
    "sim",
    "image",
    "replay",
    "video",
    "exec",
    "verilog",
    "boards",
    "build",
    "pins",
    "flash",
    "monitor",
    "otp",
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"panelemu {version('panelemu')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Stand-ins for four TI display chips, in simulation and on an FPGA board."""


def _make_app(first_argument: str | None) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        module = importlib.import_module(f"panelemu.host.commands.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, **getattr(module, "SETTINGS", {}))(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    try:
        _make_app(arguments[0] if arguments else None)(arguments, prog_name="panelemu")
    except SystemExit as end:
        return int(end.code or 0)
    except PanelemuError as error:
        note(f"error: {error}")
        return error.status
    except BrokenPipeError:
        # The reader has gone. Keep Python from complaining again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        note(f"error: {error.filename or 'system'}: {error.strerror or error}")
        return 1
    return 0
