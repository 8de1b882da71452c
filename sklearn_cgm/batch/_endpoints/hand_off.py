"""The draws as other programs take them: R's mice, SAS, and those that read traces."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sklearn_cgm.batch._input.messages import refusal
from sklearn_cgm.batch._output.table import write_batches
from sklearn_cgm.endpoints import Results
from sklearn_cgm.report import unit_of

_PARTS_OF_THE_DAY = ("day", "night")


def wide_draws(
    results: Results, baseline: str | None, in_unit: Callable[[pd.DataFrame], pd.DataFrame]
) -> tuple[pd.DataFrame, list[str]]:
    """The draws with a model's other terms as columns, and the names of all that were drawn.

    The day, the night and the `baseline` period stand beside each row, since neither program can
    reshape its imputations.
    """
    draws, names = in_unit(results.draws), list(results.metrics)
    if results.draws_by_hours is not None:
        for hours in _PARTS_OF_THE_DAY:
            own = in_unit(results.draws_by_hours.xs(hours, level="hours")[names])[names]
            draws = draws.join(own.add_suffix(f"_{hours}"))
        names += [f"{name}_{hours}" for hours in _PARTS_OF_THE_DAY for name in results.metrics]
    if baseline is not None:
        is_baseline = draws.index.get_level_values(1).astype(str) == str(baseline)
        if draws.index.nlevels < 3 or not is_baseline.any():
            raise refusal("{baseline} must name one of the periods; got {got!r}.", got=baseline)
        before = draws.loc[is_baseline, names].droplevel(1).add_suffix("_base")
        draws = draws.join(before, on=["subject", "draw"])
        names += list(before.columns)
    return draws, names


def for_mice(draws: pd.DataFrame, drawn: Sequence[str]) -> pd.DataFrame:
    """The long form that ``mice::as.mids`` takes, from flat draws that are in the order of periods.

    Its draw 0 is the incomplete data. mice takes a value from the draws only where that is empty,
    so it holds only those values on which all draws agree.
    """
    n_draws = draws["draw"].max()
    table = draws.drop(columns="draw")
    table.insert(0, ".id", np.arange(len(draws)) // n_draws + 1)
    table.insert(0, ".imp", draws["draw"])
    first = table.iloc[::n_draws].assign(**{".imp": 0})
    values = table[drawn].to_numpy(dtype=float).reshape(len(first), n_draws, -1)
    first[drawn] = first[drawn].where((values == values[:, :1]).all(axis=1))
    return _with_booleans_as(pd.concat([first, table]), "TRUE", "FALSE").sort_values(
        [".imp", ".id"]
    )


def for_sas(draws: pd.DataFrame) -> pd.DataFrame:
    """In the order that ``BY _Imputation_`` needs, as before ``PROC MIANALYZE``."""
    table = draws.drop(columns="draw")
    table.insert(0, "_Imputation_", draws["draw"])
    return _with_booleans_as(table, 1, 0).sort_values("_Imputation_", kind="stable")


def _with_booleans_as(table: pd.DataFrame, true: object, false: object) -> pd.DataFrame:
    names = [name for name in table if pd.api.types.infer_dtype(table[name]) == "boolean"]
    return table.assign(**{name: table[name].map({True: true, False: false}) for name in names})


@contextmanager
def writing_traces(
    path: Path, scratch: Path | None, unit: str
) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that takes each period's traces. They wait on disk, being so many."""
    size, schemas = unit_of("glucose", unit).size, []
    with tempfile.TemporaryFile(dir=scratch) as spool:

        def keep(traces: pd.DataFrame) -> None:
            labels = [name for name in traces if name not in ("time", "gl", "draw", "drawn")]
            traces = traces.astype(dict.fromkeys(labels, str)).assign(
                time=traces["time"].dt.tz_localize(None).dt.as_unit("us"),
                gl=(traces["gl"] / size).round(2 if size == 1 else 4),
            )
            order = ["id", "time", "gl", *labels[1:], "draw", "drawn"]
            table = pa.Table.from_pandas(traces[order], preserve_index=False)
            schemas.append(table.schema.remove_metadata())
            options = pa.ipc.IpcWriteOptions(compression="lz4")
            with pa.ipc.new_stream(spool, schemas[-1], options=options) as writer:
                writer.write_table(table)

        yield keep
        spool.seek(0)
        tables = (pa.ipc.open_stream(spool).read_all() for _ in schemas)
        no_traces = pa.schema(dict.fromkeys(("id", "time", "gl"), pa.null()))
        write_batches(tables, next(iter(schemas), no_traces), path)
