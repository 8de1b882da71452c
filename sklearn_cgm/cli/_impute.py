"""`sklearn-cgm impute`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sklearn_cgm._core.words import all_of, counted
from sklearn_cgm.cli import _common as common
from sklearn_cgm.cli._messages import progress

_of_scaling, _of_tuning = common.panel("Large data"), common.panel("The default method")


def impute(
    files: Annotated[
        list[Path], typer.Argument(help="Device exports, tables or a Parquet data set; or folders.")
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="The filled table: .csv, .tsv, .csv.gz or .parquet."),
    ],
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    record: common.Record = False,
    method: Annotated[
        str | None,
        typer.Option(
            help="The imputer, such as cgm, lerp, pchip or saits.",
            show_default="cgm, or heart-rate",
        ),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(help="A saved imputer or router, in place of --method.")
    ] = None,
    max_gap: Annotated[
        str, typer.Option(help="Longer gaps stay empty. A time such as 90min, or none.")
    ] = "4h",
    unit: Annotated[str, typer.Option(help="Of the glucose written: mg/dL or mmol/L.")] = "mg/dL",
    coverage: Annotated[
        float, typer.Option(min=0.5, max=0.99, help="Of the bounds, where the method gives any.")
    ] = 0.9,
    target: Annotated[
        str | None,
        typer.Option(help="The signal to fill.", show_default="glucose, else heart_rate"),
    ] = None,
    censored: Annotated[
        str | None,
        _of_tuning(
            metavar="keep|impute",
            help="Keep High and Low as read, or estimate them.",
            show_default="keep",
        ),
    ] = None,
    stretch: Annotated[
        float | None, _of_tuning(help="Enlarge peaks in long gaps by up to this share; 0 is off.")
    ] = None,
    handover: Annotated[bool | None, _of_tuning(help="Hand short, calm gaps to PCHIP.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds a method that draws or trains.")] = 0,
    jobs: Annotated[int, _of_scaling(help="Processes to use; -1 uses every core.")] = 1,
    scheduler: Annotated[
        str | None, _of_scaling(metavar="ADDRESS", help="Work on this Dask cluster.")
    ] = None,
    tz: common.TimeZone = None,
    dayfirst: common.DayFirst = None,
    input_unit: common.InputUnit = None,
    column: common.Columns = None,
    other_columns: Annotated[
        bool,
        common.of_reading(
            " /--no-other-columns",
            help="Keep a table's other columns, such as arm, out of the output.",
            show_default=False,
        ),
    ] = True,
) -> None:
    """Fill the gaps in recordings, and flag every filled value. An interrupted run resumes."""
    keywords = common.as_keywords(locals())
    from sklearn_cgm.batch import impute_files

    with progress() as advance:
        result = impute_files(**keywords, progress=advance)
    common.finish(result, _summary(result, keywords["max_gap"]), result.unit)


def _summary(result: Any, max_gap: str | None) -> list[str]:
    from sklearn_cgm._core.durations import SECOND, to_nanoseconds
    from sklearn_cgm.report import duration

    total, method = result.subjects.fillna(0).sum().astype(int), all_of(result.methods)
    signal = result.target.replace("_", "-")
    lines = [
        f"Read {counted(len(result.subjects), 'subject')}: {counted(total['rows'], 'row')}, "
        f"with a {signal} wear time of {result.wear_time:.1f}%.",
        f"Filled {counted(total['filled'], 'value')} in {counted(total['gaps_filled'], 'gap')} "
        f"with {method}.",
    ]
    if total["gaps_too_long"] and max_gap is not None:
        limit = duration(to_nanoseconds(max_gap, "--max-gap") / SECOND)
        lines.append(
            f"Left {counted(total['gaps_too_long'], 'gap')} longer than {limit} empty "
            f"({counted(total['too_long'], 'row')}); see --max-gap."
        )
    if rest := total["rows"] - total["measured"] - total["filled"] - total["too_long"]:
        lines.append(f"Left {counted(rest, 'row')} empty for which {method} gave no estimate.")
    if past := total["past_limit"]:
        lines.append(
            f"Estimated {counted(past, 'reading')} of High or Low. "
            "No sensor measures there, so such an estimate is an extrapolation."
        )
    if likely := total.get("likely_lows"):
        lines.append(f"{counted(likely, 'filled gap')} more likely than not hid a low.")
    return lines
