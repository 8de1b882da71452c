"""`sklearn-cgm stress-test`."""

from pathlib import Path
from typing import Annotated

import typer

from sklearn_cgm.cli import _common as common


def stress_test(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Recordings: files or folders. With none, a simulated cohort."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the pooled scores to this table.")
    ] = None,
    by_subject: Annotated[
        Path | None, typer.Option(help="Write each subject's scores to this table.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    save: Annotated[
        Path | None, typer.Option(help="Save the selected router, for impute --model.")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(help="An imputer to test, such as pchip or saits. May be repeated."),
    ] = None,
    protocol: Annotated[
        list[str] | None,
        typer.Option(help="A, B, C, dropout, mixed or random. May be repeated."),
    ] = None,
    metric: Annotated[
        str, typer.Option(help="Picks the best: rmse, dtw, crps, time_in_range, ...")
    ] = "rmse",
    folds: Annotated[
        int | None,
        typer.Option(min=1, help="Folds of subjects.", show_default="3, or one a subject"),
    ] = None,
    by_folder: common.ByFolder = False,
    person: common.Person = None,
    file_table: common.FileTable = None,
    keep_seen: Annotated[
        bool, typer.Option("--keep-seen", help="Also score subjects that shipped weights saw.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the masks and the folds.")] = 0,
    jobs: Annotated[int, typer.Option(help="Processes to work in; -1 uses every core.")] = 1,
    tz: common.TimeZone = None,
    dayfirst: common.DayFirst = None,
    input_unit: common.InputUnit = None,
    column: common.Columns = None,
) -> None:
    """Score imputers on hidden readings of held-out subjects, and pick the best for each regime."""
    keywords = common.as_keywords(locals())
    from sklearn_cgm.batch import stress_test_files
    from sklearn_cgm.cli._stress_tables import print_results
    from sklearn_cgm.metrics import check_metrics

    (metric,) = check_metrics(metric)
    keywords["metric"] = metric
    results, all_read = stress_test_files(**keywords)
    print_results(results, metric)
    for path in filter(None, (output, by_subject, report, save)):
        common.say(f"Wrote {path}")
    if not all_read:
        raise typer.Exit(1)
