"""The results that a run's outputs need, as flat tables under the outputs' names."""

from contextlib import nullcontext

import pandas as pd

from sklearn_cgm._core.durations import Duration
from sklearn_cgm.batch._endpoints.hand_off import for_mice, for_sas, wide_draws, writing_traces
from sklearn_cgm.batch._endpoints.tables import Layout
from sklearn_cgm.batch._endpoints.trial import Trial
from sklearn_cgm.batch._input.messages import Progress
from sklearn_cgm.batch._output.landing import Outputs
from sklearn_cgm.endpoints import (
    GlycemicEndpoints,
    Results,
    Study,
    draw_results,
)

MORE_TABLES = (
    *("sufficiency", "sufficiency_by_arm", "by_hours", "episodes", "meals", "gap_rates"),
    *("edge_test", "comparison", "mice", "sas", "traces"),
)


def draw_for(
    endpoints: GlycemicEndpoints,
    trial: Trial,
    outputs: Outputs,
    meal_window: Duration,
    unit: str,
    tell: Progress,
) -> Results:
    """Fit, and make all that the `outputs` need in one pass over the recordings."""
    tell("Fitting", 0, 1)
    path = outputs.staged.get("traces")
    with writing_traces(path, outputs.scratch, unit) if path else nullcontext() as keep_traces:
        return draw_results(
            endpoints.fit(trial.X),
            trial.X,
            lambda *count: tell("Drawing the gaps", *count),
            by_hours="by_hours" in outputs.staged,
            episodes="episodes" in outputs.staged,
            meals=meal_window if "meals" in outputs.staged else None,
            traces=keep_traces,
            statuses=trial.statuses,
        )


def tables_of(
    results: Results, layout: Layout, outputs: Outputs, baseline: str | None
) -> dict[str, pd.DataFrame]:
    made = {"table": layout.flat(results.table), "draws": layout.flat(results.draws)}
    made["sufficiency"] = layout.labelled(results.sufficiency)
    if results.by_hours is not None:
        made["by_hours"] = layout.flat(results.by_hours)
    for name, listed in (("episodes", results.episodes), ("meals", results.meals)):
        if listed is not None:
            made[name] = layout.flat(listed.set_index(list(results.table.index.names)))
    if outputs.staged.keys() & {"mice", "sas"}:
        wide, drawn = wide_draws(results, baseline, layout.in_unit)
        made |= {
            "mice": for_mice(layout.labelled(wide), drawn),
            "sas": for_sas(layout.labelled(wide)),
        }
    return made


def diagnostics_of(
    study: Study, outputs: Outputs, reference: str | None
) -> dict[str, pd.DataFrame]:
    made = {}
    if "sufficiency_by_arm" in outputs.staged:
        made["sufficiency_by_arm"] = study.sufficiency().reset_index()
    if "gap_rates" in outputs.staged:
        made["gap_rates"] = study.gap_rates(reference).reset_index()
    if "edge_test" in outputs.staged:
        rows = [
            {"group": "all" if x is None else x, **row} for x, row in study.edge_tests().items()
        ]
        made["edge_test"] = pd.DataFrame(rows or {"group": []})
    return made
