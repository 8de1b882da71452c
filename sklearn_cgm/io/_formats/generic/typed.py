"""Tables in which a column of types says what each row's value is."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sklearn_cgm._core.cells import as_text, distinct
from sklearn_cgm._core.columns.behaviour import typical_of
from sklearn_cgm._core.names import (
    LARGEST_MMOL,
    LOGS,
    MMOL_L,
    SIGNALS,
    is_name_for,
    plain,
    unit_in,
    words_of,
)
from sklearn_cgm.io._formats.common import FINGER_STICKS, OTHER_RECORDS
from sklearn_cgm.io._formats.generic.signals import UNIT, VALUE, signal_named_in
from sklearn_cgm.io._recognize.table import Table

_TYPE = (
    "(.* )?(type|kind|class|category)|event|metric|variable|parameter|param(cd)?|signal|measure|"
    "(measurement|metric|variable|parameter|signal|event|type) name|measurement|name|label|key|"
    "sensor|test|lbtest(cd)?|typ|tipo"
)
_AMOUNT = (
    f"{VALUE}|(event|numeric|measurement|result|data) value|value num(eric)?|lb(stresn|orres)|aval"
)
_FILLER = r"\b(hk|quantity|type|identifier|dietary|measurement|reading|level|data|event|sample)s?\b"
_SENSOR = r"^(cgm|sgv|egv|cbg|sensor|historic(al)?)( ?(glucose|reading|value))?$"
_METER = r"calib|finger|meter|manual|strip|capillary|^(smbg|mbg|bgm|cal|scan)\b"
_MOST_TYPES = 300


def by_type(table: Table) -> tuple[Table, int] | None:
    """The same rows with a column for each type that we may read; and the column of types."""
    free = table.free_columns()
    amounts = [n for n in table.find(_AMOUNT) if n not in table.used_columns]
    for kind in (n for n in table.find(_TYPE) if n in free):
        amount = next((n for n in amounts if n != kind), None)
        if amount is None:
            continue
        codes, labels = table.labels(kind)
        names = [_name_of(x, table) for x in labels[:_MOST_TYPES]]
        if not any(names) or len(labels) > _MOST_TYPES:
            continue
        # The user may say what the values are, where no type does.
        asked = [x for x in SIGNALS if table.mapped(x) == amount]
        if asked and not any(is_name_for(x, *asked) for x in filter(None, names)):
            continue
        spelt = {plain(name): name for name in reversed(names) if name}  # CGM and cgm are one type
        names = [name and spelt[plain(name)] for name in names]
        header = list(dict.fromkeys(filter(None, names)))
        places = np.array([header.index(x) if x else -1 for x in names] + [-1])[codes]
        cells = table.peek(amount)
        body = pd.DataFrame({n: cells.where(places == n) for n in range(len(header))})
        columns = {r: x for r, x in table.options.columns.items() if table.mapped(r) != amount}
        options = replace(table.options, columns=columns)
        table.used_columns |= {kind, amount}
        return replace(table, header=header, body=body, options=options), kind
    return None


def _name_of(label: str, table: Table) -> str | None:
    """A type as the name of a column, if it is one of ours or the user's."""
    if plain(label) in map(plain, table.options.columns.values()):
        return label
    bare = " ".join(re.sub(_FILLER, " ", words_of(label)).split())
    return next((name for name in (label, bare) if is_name_for(name, *SIGNALS, *LOGS)), None)


def count_other_types(table: Table, kind: int, values: dict[str, pd.Series]) -> None:
    unread = ~np.any([cells.notna() for cells in values.values()], axis=0)
    codes, labels = table.labels(kind)
    by_meter = np.array([bool(re.search(_METER, words_of(x))) for x in labels] + [False])
    has_amount = table[_AMOUNT].notna().to_numpy()
    table.leave_out_rows(unread & has_amount & by_meter[codes], FINGER_STICKS)
    table.leave_out_rows(unread & has_amount & ~by_meter[codes], OTHER_RECORDS)


def sensor_glucose(table: Table, glucose: pd.Series) -> pd.Series:
    """Apply what other columns say of each value: whether a sensor gave it, and its unit."""
    for column in table.find("(event |record |reading |measurement |glucose )?(type|source)"):
        codes, labels = table.labels(column)
        words = [words_of(label) for label in labels[:_MOST_TYPES]]
        sensor, meter = ([bool(re.search(x, y)) for y in words] for x in (_SENSOR, _METER))
        if len(labels) <= _MOST_TYPES and not all(meter) and (any(sensor) or any(meter)):
            is_type = "type" in table.names[column]
            kept = sensor if any(sensor) and is_type else np.logical_not(meter)
            glucose = table.only(glucose, np.append(kept, True)[codes], FINGER_STICKS)
            table.used_columns.add(column)
    if not table.has(UNIT):
        return glucose
    units = as_text(table[UNIT]).where(glucose.notna())
    written = {name: unit_in(name) for name in distinct(units)}
    if not any(written.values()):
        return glucose
    others = [x for x in written if not written[x] and signal_named_in(x) != "glucose"]
    glucose = table.only(glucose, ~units.isin(others), OTHER_RECORDS)
    if len(stated := set(written.values()) - {None}) > 1:
        cells = as_text(glucose)
        suffix = (" " + units).where(cells.str.contains(r"\d$", na=False))
        return (cells + suffix.fillna("")).rename("glucose")
    unit = stated.pop()
    # Tidepool and others give the unit of the display, so the numbers have the last word.
    fits = (typical_of(glucose) < LARGEST_MMOL) == (unit == MMOL_L)
    return glucose.rename(unit) if fits and not unit_in(glucose.name) else glucose
