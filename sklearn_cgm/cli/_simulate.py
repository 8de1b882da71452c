"""`sklearn-cgm simulate`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sklearn_cgm._core.words import counted
from sklearn_cgm.cli import _common as common


class Model(StrEnum):
    uva_padova = "uva_padova"
    sorensen = "sorensen"
    heart_rate = "heart_rate"


def simulate(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .csv, .csv.gz or .parquet file.", show_default="CSV to stdout"
        ),
    ] = None,
    subjects: Annotated[int, typer.Option(min=1, help="Number of adults.")] = 10,
    days: Annotated[
        int | None, typer.Option(min=1, help="Days each.", show_default="7, or 1 of heart rate")
    ] = None,
    model: Annotated[
        Model,
        typer.Option(help="A model of glucose in type 1 diabetes, or heart rate."),
    ] = Model.uva_padova,
    step: Annotated[
        str | None,
        typer.Option(help="Time between rows.", show_default="5min, or 1s of heart rate"),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(help="SD of the glucose sensor's error, mg/dL.", show_default="5"),
    ] = None,
    basal_cut: Annotated[
        bool, typer.Option("--basal-cut", help="Overdose meals and cut basal, as in Protocol C.")
    ] = False,
    truth: Annotated[
        bool, typer.Option("--truth", help="Add the noise-free glucose as a column, truth.")
    ] = False,
    dropouts: Annotated[
        bool, typer.Option("--dropouts", help="Blank glucose readings as real sensors lose them.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds the cohort.")] = 0,
) -> None:
    """Simulate recordings, and write them as a tidy table."""
    from sklearn_cgm.batch import landing, write_table
    from sklearn_cgm.datasets import make_cgm, make_heart_rate
    from sklearn_cgm.model_selection import DropoutSplit

    if output and not output.name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise ValueError(f"Cannot write {output}: its name must end in .csv, .csv.gz or .parquet.")
    given = {"n_days": days, "step": step, "noise": noise}
    options: dict = {name: value for name, value in given.items() if value is not None}
    if model == "heart_rate":
        if basal_cut or truth or dropouts or noise is not None:
            raise ValueError(
                "--noise, --basal-cut, --truth and --dropouts are for glucose. "
                "Leave them out, or choose another --model."
            )
        X = make_heart_rate(subjects, random_state=seed, **options)
    else:
        X, noise_free = make_cgm(
            subjects,
            model=model.value,
            basal_cut=basal_cut,
            return_truth=True,
            random_state=seed,
            **options,
        )
        if dropouts:
            X["glucose"] = X["glucose"].mask(DropoutSplit(random_state=seed).mask(X))
        if truth:
            X["truth"] = noise_free
        X = X.round({"glucose": 1, "truth": 1, "bolus": 1, "basal": 3})

    if output is None:
        X.to_csv(sys.stdout, lineterminator="\n")  # the stream adds Windows' carriage return
    else:
        with landing(table=output) as outputs:
            write_table(X.reset_index(), outputs.staged["table"])
        cohort = counted(subjects, "simulated subject")
        common.say(f"Wrote {counted(len(X), 'row')} of {cohort} to {output}.")
