"""What the sub-commands share: the options for reading, and the way in which they end."""

import functools
import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from sklearn_cgm._core.notes import message_of, renamed
from sklearn_cgm._core.words import all_of
from sklearn_cgm.cli._flags import JOB_KEYWORDS, in_flags
from sklearn_cgm.cli._messages import Lines, say as say


def panel(title: str) -> Callable[..., Any]:
    """`typer.Option`, for the flags that the help lists under `title`."""
    return functools.partial(typer.Option, rich_help_panel=title)


of_reading, _of_people = panel("Reading"), panel("Whose each file is")
TimeZone = Annotated[
    str | None, of_reading("--tz", help="The recordings' time zone, such as Europe/London.")
]
DayFirst = Annotated[
    bool | None,
    of_reading(
        "--dayfirst/--no-dayfirst",
        help="The order of day and month, where the data cannot settle it.",
    ),
]
InputUnit = Annotated[
    str | None, of_reading("--input-unit", help="mg/dL or mmol/L, where a file does not say.")
]
Columns = Annotated[
    list[str] | None,
    of_reading(
        "--column",
        metavar="ROLE=NAME",
        help="What a table calls a column, such as glucose=Sensor. May be repeated.",
    ),
]
ByFolder = Annotated[
    bool,
    _of_people(
        "--by-folder",
        help="Each folder in the input holds one person's files, and is named by their id.",
    ),
]
Person = Annotated[
    str | None,
    _of_people(
        metavar="REGEX",
        help="Finds the person in a file's name, or else in its ids: P[0-9]+, or the group in "
        "site._(P[0-9]+).",
    ),
]
FileTable = Annotated[
    Path | None, _of_people(help="A table of file, subject, and perhaps period and tz.")
]
Record = Annotated[
    bool,
    typer.Option("--record", help="Write OUTPUT.record.json, from which it can be made again."),
]


def friendly(command: Callable[..., None], **flags: str) -> Callable[..., None]:
    """Show warnings as one-line notes, and bad input as a message with no traceback.

    `flags` has the command's own names for arguments that the library's messages mention.
    """

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        def tell(message: object) -> None:
            say(in_flags(renamed(message, **flags), kwargs))

        note_once = functools.cache(tell)  # several steps of a job may give the same warning

        logger, lines = logging.getLogger("sklearn_cgm"), Lines(tell)
        logger.addHandler(lines)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note_once(
                    "Note: " + message_of(message)
                )
                command(*args, **kwargs)
        except BrokenPipeError:
            raise  # Typer ends quietly when a reader such as `head` has had enough
        except (ValueError, OSError, ImportError, MemoryError) as error:
            tell("Error: " + (message_of(error) or "there is too little memory."))
            raise typer.Exit(1) from None
        finally:
            logger.removeHandler(lines)

    return run


def finish(result: Any, lines: list[str], unit: str) -> None:
    """Print what a job found and wrote, and fail if it had to leave something out."""
    wrote = f"Wrote {all_of(result.written)}" + f", with glucose in {unit}" * (unit == "mmol/L")
    # A pipe gets the table alone.
    typer.echo("\n".join([*lines, wrote]), err=not all(path.is_file() for path in result.written))
    if not result.complete:
        raise ValueError(
            "some of the input could not be used, and is missing from the output: see above."
        )


def named_columns(columns: list[str] | None) -> dict[str, str] | None:
    """What --column gave, as `read_cgm` takes it."""
    pairs = [column.partition("=") for column in columns or []]
    if not all(role and name for role, _, name in pairs):
        raise ValueError(f"--column takes ROLE=NAME, such as glucose=Sensor; got {columns}.")
    return {role: name for role, _, name in pairs} or None


def as_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """A command's parameters, under the names and in the forms that its job takes."""
    keywords = {JOB_KEYWORDS.get(name, name): value for name, value in flags.items()}
    for limit in ("max_gap", "min_data"):
        if flags.get(limit, "").strip().lower() == "none":
            keywords[limit] = None
    return keywords | {"columns": named_columns(flags["column"])}
