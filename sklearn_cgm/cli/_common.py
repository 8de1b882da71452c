"""What the sub-commands share: the options for reading, and the way in which they end."""

import functools
import logging
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sklearn_cgm.cli._flags import in_flags
from sklearn_cgm.cli._messages import Lines, say as say

READING = "Reading"
TimeZone = Annotated[
    str | None,
    typer.Option(
        "--tz", help="The recordings' time zone, such as Europe/London.", rich_help_panel=READING
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--dayfirst/--no-dayfirst",
        help="The order of day and month, where the data cannot settle it.",
        rich_help_panel=READING,
    ),
]
InputUnit = Annotated[
    str | None,
    typer.Option(
        "--input-unit", help="mg/dL or mmol/L, where a file does not say.", rich_help_panel=READING
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="What a table calls a column, such as glucose=Sensor. May be repeated.",
        rich_help_panel=READING,
    ),
]
Record = Annotated[
    bool,
    typer.Option("--record", help="Write OUTPUT.record.json, from which it can be made again."),
]


def friendly(command: Callable[..., None]) -> Callable[..., None]:
    """Show warnings as one-line notes, and bad input as a message with no traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        def tell(message: object) -> None:
            say(in_flags(str(message), kwargs))

        logger, lines = logging.getLogger("sklearn_cgm"), Lines(tell)
        logger.addHandler(lines)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: tell("Note: " + str(message))
                command(*args, **kwargs)
        except BrokenPipeError:
            raise  # Typer ends quietly when a reader such as `head` has had enough
        except (ValueError, OSError, ImportError) as error:
            tell("Error: " + str(error))
            raise typer.Exit(1) from None
        finally:
            logger.removeHandler(lines)

    return run


def named_columns(columns: list[str] | None) -> dict[str, str] | None:
    """What --column gave, as `read_cgm` takes it."""
    pairs = [column.partition("=") for column in columns or []]
    if not all(role and name for role, _, name in pairs):
        raise ValueError(f"--column takes ROLE=NAME, such as glucose=Sensor; got {columns}.")
    return {role: name for role, _, name in pairs} or None


def reading_options(
    tz: str | None, dayfirst: bool | None, input_unit: str | None, columns: list[str] | None
) -> dict[str, Any]:
    """The keywords of `read_cgm`."""
    return {"tz": tz, "dayfirst": dayfirst, "unit": input_unit, "columns": named_columns(columns)}
