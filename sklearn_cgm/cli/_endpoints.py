"""`sklearn-cgm endpoints`."""

import math
import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sklearn_cgm._core.words import agreeing, all_of, counted
from sklearn_cgm.cli import _common as common
from sklearn_cgm.cli._messages import progress

_of_gaps, _of_endpoints = common.panel("Gaps"), common.panel("Endpoints")
_of_margin = common.panel("Non-inferiority")
_TABLES, _HAND_OFF, _ANALYSIS = "More tables", "For other programs", "Comparing the arms"
# The flags of the analysis, and their keywords.
_ANALYSIS_FLAGS = {
    "endpoint": "endpoint",
    "visit": "period",
    "baseline": "baseline",
    "reference": "reference",
    "covariate": "covariates",
    "stratum": "strata",
    "margin": "margin",
    "higher_is_better": "higher_is_better",
    "responder": "responder",
    "confidence": "coverage",
    "missed_visits": "assume",
}
FLAGS = {name: flag for flag, name in _ANALYSIS_FLAGS.items() if name != "coverage"}
FLAGS |= {"groups": "arm", "shifted": "tipping", "window": "meal_window"}


class Assumption(StrEnum):
    missing_at_random = "missing_at_random"
    jump_to_reference = "jump_to_reference"
    return_to_baseline = "return_to_baseline"


def _file(text: str, panel: str = _TABLES) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel=panel)


def _of_analysis(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_ANALYSIS, **more)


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
    draws: Annotated[Path | None, typer.Option(help="Write the endpoints of each draw.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    record: common.Record = False,
    by_folder: common.ByFolder = False,
    person: common.Person = None,
    file_table: common.FileTable = None,
    method: Annotated[
        str | None,
        _of_gaps(
            help="The imputer, such as cgm or lerp; or omit, to leave the gaps out.",
            show_default="cgm",
        ),
    ] = None,
    model: Annotated[Path | None, _of_gaps(help="A saved imputer, in place of --method.")] = None,
    max_gap: Annotated[str, _of_gaps(help="Leave longer gaps out. A time such as 4h.")] = "none",
    samples: Annotated[int, _of_gaps(min=1, help="The number of draws.")] = 50,
    coverage: Annotated[float, _of_gaps(min=0.5, max=0.99, help="Of the intervals.")] = 0.9,
    seed: Annotated[int, _of_gaps(min=0, help="Seeds the draws.")] = 0,
    min_wear: Annotated[
        float, _of_endpoints(help="Flag periods with less wear, in per cent.")
    ] = 70,
    hours: Annotated[
        str | None, _of_endpoints(help="Count only day, night, or hours such as 22:00-06:00.")
    ] = None,
    target_range: Annotated[str, _of_endpoints(help="In mg/dL. Pregnancy's is 63-140.")] = "70-180",
    unit: Annotated[
        str, _of_endpoints(help="Of the mean, sd and their like: mg/dL or mmol/L.")
    ] = "mg/dL",
    metric: Annotated[
        list[str] | None,
        _of_endpoints(
            "--metric",
            "--metrics",
            metavar="NAME",
            help="consensus, variability, all, or one such as mage. May be repeated.",
            show_default="consensus",
        ),
    ] = None,
    min_data: Annotated[
        str,
        _of_endpoints(
            help="With less time read, a period counts as missed. A time such as 72h, or none.",
            show_default="24h, or a quarter of a short period",
        ),
    ] = "auto",
    sufficiency: Annotated[Path | None, _file("Each period's status, wear and gaps.")] = None,
    sufficiency_by_arm: Annotated[Path | None, _file("The same, by arm and visit.")] = None,
    by_hours: Annotated[Path | None, _file("Whole day, day and night; observed and drawn.")] = None,
    episodes: Annotated[Path | None, _file("Each low and high episode.")] = None,
    meals: Annotated[Path | None, _file("The response to each meal.")] = None,
    meal_window: Annotated[
        str, typer.Option(help="The time after a meal that counts.", rich_help_panel=_TABLES)
    ] = "2h",
    gap_rates: Annotated[
        Path | None, _file("How often gaps begin, by glucose, hour and arm.")
    ] = None,
    edge_test: Annotated[
        Path | None, _file("How far readings after gaps lie from estimates.")
    ] = None,
    mice: Annotated[Path | None, _file("The draws, for R's mice::as.mids.", _HAND_OFF)] = None,
    sas: Annotated[Path | None, _file("The draws, for SAS's PROC MIANALYZE.", _HAND_OFF)] = None,
    traces: Annotated[Path | None, _file("Every drawn trace, as id, time, gl.", _HAND_OFF)] = None,
    comparison: Annotated[Path | None, _file("Write the comparison.", _ANALYSIS)] = None,
    arm: Annotated[
        str | None, _of_analysis("COLUMN", "Holds the arms.", show_default="arm")
    ] = None,
    reference: Annotated[
        str | None, _of_analysis("ARM", "The others are compared with it.")
    ] = None,
    endpoint: Annotated[
        str | None, _of_analysis("NAME", "What is compared.", show_default="time_in_range")
    ] = None,
    responder: Annotated[
        str | None, _of_analysis("RULE", 'Compare the share with, say, "time_in_range > 70".')
    ] = None,
    visit: Annotated[str | None, _of_analysis("PERIOD", "When it is compared.")] = None,
    baseline: Annotated[str | None, _of_analysis("PERIOD", "Adjust for its value then.")] = None,
    covariate: Annotated[
        list[str] | None, _of_analysis("COLUMN", "Adjust for it. May be repeated.")
    ] = None,
    stratum: Annotated[
        list[str] | None, _of_analysis("COLUMN", "Adjust for its categories. May be repeated.")
    ] = None,
    confidence: Annotated[
        float | None,
        _of_analysis("LEVEL", "Of its interval.", min=0.5, max=0.999, show_default="0.95"),
    ] = None,
    missed_visits: Annotated[
        Assumption | None,
        _of_analysis(
            "ASSUMPTION", f"Impute them: {', '.join(Assumption)}.", show_default="leave them out"
        ),
    ] = None,
    tipping: Annotated[
        str | None, _of_analysis("ARM", "Find the shift of its gaps that turns the conclusion.")
    ] = None,
    margin: Annotated[float | None, _of_margin(metavar="N", help="In the written unit.")] = None,
    higher_is_better: Annotated[bool | None, _of_margin(help="If it is unclear.")] = None,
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
    keywords["metrics"] = re.findall(r"[^,\s]+", ",".join(keywords.pop("metric") or ["consensus"]))
    analysis = {name: keywords.pop(flag) for flag, name in _ANALYSIS_FLAGS.items()}
    analysis["assume"] = missed_visits and missed_visits.value
    keywords["analysis"] = {name: x for name, x in analysis.items() if x not in (None, [])}
    from sklearn_cgm.batch import MORE_TABLES, endpoints_from_files

    keywords["tables"] = {name: keywords.pop(name) for name in MORE_TABLES}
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
    if len(why := result.sufficiency.query("not analysed")["status"].value_counts()):
        counts = all_of([f"{count:,} {status}" for status, count in why.items()])
        lines.append(f"Without endpoints: {counts}; see --sufficiency.")
    lines += result.analysis.sentences if result.analysis else []
    if result.tipping:
        shift, gaps = result.tipping.shift, f"the gaps of {result.tipping.shifted}"
        lines.append(
            f"No shift of {gaps} by up to 100 mg/dL turns the conclusion."
            if math.isnan(shift)
            else f"A shift of {gaps} by {shift:+.0f} mg/dL turns the conclusion."
        )
        if (edge := result.tipping.edge_test)["n_gaps"] > 1:
            lines.append(
                f"Readings just after its long gaps lie {edge['estimate']:+z.0f} mg/dL "
                f"({edge['lower']:z.0f} to {edge['upper']:z.0f}) from the estimates."
            )
    return lines
