"""`sklearn-cgm monitor`."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sklearn_cgm._core.notes import code_of, message_of
from sklearn_cgm.cli import _common as common

_log = logging.getLogger(__name__)


def monitor(
    file: Annotated[
        Path | None, typer.Argument(help="Lines of readings, or an export.", show_default="stdin")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(help="A saved FaultCorrector, or a forecaster for it to use.")
    ] = None,
    max_gap: Annotated[
        str | None,
        typer.Option(help="Stop forecasting this long into a gap.", show_default="30min"),
    ] = None,
    tz: common.TimeZone = None,
    dayfirst: common.DayFirst = None,
    input_unit: common.InputUnit = None,
    column: common.Columns = None,
) -> None:
    """Correct glucose readings as they arrive, writing each one at once, in mg/dL.

    Input is JSON lines or CSV, with time and glucose, and optionally subject,
    carbs and bolus. CSV with no header is time,glucose. Output is in the format
    of the input. A bad line is reported and skipped. A device's whole export
    must be given as FILE, and is replayed in the order of time.
    """
    from sklearn_cgm.io import LineWriter, Options, read_records

    options = Options.check(tz, dayfirst, input_unit, common.named_columns(column))
    corrector = _corrector(model, max_gap)
    writer, streams, told, n_skipped = LineWriter(sys.stdout), {}, set(), 0
    for number, record in read_records(file, options):
        try:
            if isinstance(record, ValueError):
                raise record
            if record.subject not in streams:
                streams[record.subject] = corrector.stream()
            result = streams[record.subject].update(record.time, record.glucose, **record.logs)
        except ValueError as error:
            # Until a reading comes, this may be an export, in which every line would be bad.
            if writer.count or not n_skipped:
                _log.warning(f"Line {number} skipped: " + message_of(error))
            n_skipped += 1
            continue
        if not writer.count and n_skipped > 1:
            _log.warning("%s lines before line %s were skipped.", n_skipped, number)
        writer.write(record, result.glucose, result.label, result.score, result.note)
        if code_of(result.note) == "looks_like_mmol" and record.subject not in told:
            told.add(record.subject)
            _log.warning(
                "Note: line %s looks like mmol/L. If so, pass --input-unit mmol/L.", number
            )
    if n_skipped and not writer.count:
        raise ValueError(
            "No line held a reading. If this is a device's whole export, name its file instead: "
            "sklearn-cgm monitor FILE. For the layout of a stream, see sklearn-cgm monitor --help."
        )


def _corrector(model: Path | None, max_gap: str | None) -> Any:
    from sklearn.frozen import FrozenEstimator

    from sklearn_cgm import io
    from sklearn_cgm.forecast import BaseForecaster
    from sklearn_cgm.online import FaultCorrector

    loaded = None if model is None else io.load(model)
    if isinstance(loaded, FaultCorrector):
        corrector = loaded
    elif loaded is None or isinstance(loaded, BaseForecaster):
        # There is nothing to learn, so any two readings five minutes apart will do.
        corrector = FaultCorrector(loaded and FrozenEstimator(loaded)).fit([100.0, 100.0])
    else:
        raise ValueError(
            f"{model} holds a {type(loaded).__name__}; "
            "--model needs a FaultCorrector or a forecaster."
        )
    if max_gap is not None:
        corrector.set_params(max_gap=max_gap)
    corrector.stream()  # so that a bad option stops the command, and is not blamed on each line
    return corrector
