"""The `sklearn-cgm` command. Each sub-command imports the library only when it runs."""

import atexit
import gc
import io
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from sklearn_cgm import __version__
from sklearn_cgm.cli._common import friendly
from sklearn_cgm.cli._endpoints import FLAGS, endpoints
from sklearn_cgm.cli._impute import impute
from sklearn_cgm.cli._monitor import monitor
from sklearn_cgm.cli._simulate import simulate
from sklearn_cgm.cli._stress_test import stress_test

__all__ = ["main"]


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Typer's help would show <bool> beside a switch, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for _command in (stress_test, impute, endpoints, monitor, simulate):
    app.command(cls=_Command)(friendly(_command, **FLAGS if _command is endpoints else {}))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sklearn-cgm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fill gaps in glucose and heart-rate recordings, and prove how well it was done."""


def main() -> None:
    """Run the command line."""
    # The libraries' many objects live to the end, and sweeping them takes a sixth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # A run that is told to stop, as by a cluster's queue, clears away its unfinished files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # On Windows a redirected stream has the locale's code page, which lacks most letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    app(prog_name="sklearn-cgm")
