"""`sklearn-cgm endpoints`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from sklearn_cgm._core.words import agreeing, counted
from sklearn_cgm.cli import _common as common
from sklearn_cgm.cli._messages import progress

_GAPS, _ENDPOINTS = "Gaps", "Endpoints"


def endpoints(
    files: Annotated[list[Path], typer.Argument(help="Device exports or tables; or folders.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="The endpoints: .csv, .tsv, .csv.gz or .parquet."),
    ],
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="A table of subject, period, start and end, where the end is not part of the "
            "period. Or a column of the recordings, such as visit.",
            show_default="each whole recording",
        ),
    ] = None,
    draws: Annotated[
        Path | None, typer.Option(help="Write the endpoints of each draw, to pool in R or SAS.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    record: common.Record = False,
    by_folder: common.ByFolder = False,
    person: common.Person = None,
    file_table: common.FileTable = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="The imputer, such as cgm or lerp; or omit, to leave the gaps out.",
            show_default="cgm",
            rich_help_panel=_GAPS,
        ),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(help="A saved imputer, in place of --method.", rich_help_panel=_GAPS),
    ] = None,
    max_gap: Annotated[
        str, typer.Option(help="Leave longer gaps out. A time such as 4h.", rich_help_panel=_GAPS)
    ] = "none",
    samples: Annotated[
        int, typer.Option(min=1, help="The number of draws.", rich_help_panel=_GAPS)
    ] = 50,
    coverage: Annotated[
        float, typer.Option(min=0.5, max=0.99, help="Of the intervals.", rich_help_panel=_GAPS)
    ] = 0.9,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the draws.", rich_help_panel=_GAPS)] = 0,
    min_wear: Annotated[
        float,
        typer.Option(help="Flag periods with less wear, in per cent.", rich_help_panel=_ENDPOINTS),
    ] = 70,
    hours: Annotated[
        str | None,
        typer.Option(
            help="Count only day, night, or hours such as 22:00-06:00.", rich_help_panel=_ENDPOINTS
        ),
    ] = None,
    target_range: Annotated[
        str, typer.Option(help="In mg/dL. Pregnancy's is 63-140.", rich_help_panel=_ENDPOINTS)
    ] = "70-180",
    unit: Annotated[
        str, typer.Option(help="Of the mean and sd: mg/dL or mmol/L.", rich_help_panel=_ENDPOINTS)
    ] = "mg/dL",
    tz: common.TimeZone = None,
    dayfirst: common.DayFirst = None,
    input_unit: common.InputUnit = None,
    column: common.Columns = None,
) -> None:
    """Give time in range and the other consensus endpoints, with the gaps' uncertainty in them."""
    keywords = common.as_keywords(locals())
    if draws and str(draws).isdigit():
        raise ValueError(f"--draws names a file. For the number of draws, give --samples {draws}.")
    keywords |= {"hours": _hours(hours), "target_range": _limits(target_range)}
    from sklearn_cgm.batch import endpoints_from_files

    with progress() as advance:
        result = endpoints_from_files(**keywords, progress=advance)
    common.finish(result, _summary(result, min_wear), "mmol/L" if "unit" in result.table else "")


def _hours(text: str | None) -> Any:
    if text is None or text.lower() in ("day", "night"):
        return text and text.lower()
    if not (found := re.fullmatch(r"(\d\d?:\d\d) *[-–] *(\d\d?:\d\d)", text)):
        raise ValueError(f"--hours takes day, night, or times such as 22:00-06:00; got {text!r}.")
    return found.groups()


def _limits(text: str) -> tuple[float, float]:
    if not (found := re.fullmatch(r"(\d+\.?\d*) *[-–] *(\d+\.?\d*)", text)):
        raise ValueError(f"--target-range takes two limits in mg/dL, as in 63-140; got {text!r}.")
    return float(found[1]), float(found[2])


def _summary(result: Any, min_wear: float) -> list[str]:
    table, n_draws = result.table, len(result.draws) // len(result.table)
    n_flagged, n_empty = int((~table["enough_wear"]).sum()), int((table["n_readings"] == 0).sum())
    lines = [
        f"Summarised {counted(len(table), 'period')} of "
        f"{counted(table['subject'].nunique(), 'subject')}, "
        f"with a median wear time of {table['wear_time'].median():.1f}%."
    ]
    if result.method is None:
        lines.append("Left the gaps out.")
    elif n_draws > 1:
        lines.append(f"Drew the gaps {n_draws} times with {result.method}.")
    else:
        lines.append(f"Filled the gaps once with {result.method}, so their doubt is not counted.")
    if n_flagged:
        empty = f", {n_empty:,} with no reading at all" if n_empty else ""
        lines.append(
            f"{counted(n_flagged, 'period')} {agreeing(n_flagged, 'has', 'have')} under "
            f"{min_wear:g}% wear{empty}: see the column enough_wear."
        )
    return lines
