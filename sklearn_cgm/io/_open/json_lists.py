"""Finding every list of records in a JSON document, with what stands beside it."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sklearn_cgm._core.names import is_name_for, words_of
from sklearn_cgm.io._open.sheet import RAW_RECORDS, Sheet, records_sheet, spell
from sklearn_cgm.io._outcome import FileOutcome

Record = dict[str, Any]

_DAY = re.compile(r"\d{4}-\d\d-\d\d($|[T ]00:00)|\d\d?[-/.]\d\d?[-/.]\d{4}$")
_CLOCK = re.compile(r"\d\d?:\d\d")
_PERSON = re.compile(r"(?i)(p|pt|subject|patient|participant)[-_ ]?\d+")
_TIME_KEY = re.compile(r"(?i)time|date|^ts?$")
_LOG_KEY = re.compile(r"(?i)^(carb(s|ohydrates?)?|bolus|basal|insulin|dose|glucose)(_?[gu])?$")
# A record may hold a loop's predictions and their inputs, or the parts of a dose that it states.
_DERIVED = re.compile(r"(?i)forecast|predict|bgHistorical|historicalBlood|boluscalc|Injections")
_OFFSET = "(utc|time zone|time) offset|time zone"


def lists_in(values: list[Any], outcome: FileOutcome) -> list[Sheet]:
    """A sheet for each key that holds records, named for that key."""
    finder = _Finder(outcome)
    if len(values) == 1 and isinstance(values[0], dict):
        finder.search(values[0], "", {})
    else:
        finder.take([x for value in values for x in objects(value)], "", {})
    lists = finder.lists or {"": objects(values[0])}
    sizes = {name: len(records) for name, records in lists.items()}
    return [replace(records_sheet(records, name), book=sizes) for name, records in lists.items()]


def objects(value: Any) -> list[Record]:
    """The objects in a list, or the one that `value` is."""
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


class _Finder:
    """Walks a document. `beside` has what the objects on the way say of the records below them."""

    def __init__(self, outcome: FileOutcome) -> None:
        self.outcome = outcome
        self.lists: dict[str, list[Record]] = defaultdict(list)

    def search(self, part: Record, name: str, beside: Record, in_record: bool = False) -> None:
        beside = beside | _said_by(part, in_record)
        for key, value in part.items():
            if type(value) not in (list, dict) or key == "header" or (in_record and _is_raw(key)):
                continue
            # A key may be no name but a fact, as in {"2024-05-20": [...]}.
            fact = "date" if _DAY.match(key) else "subject" if _PERSON.fullmatch(key) else None
            own_name, own = (name, beside | {fact: key}) if fact else (key, beside)
            if isinstance(value, dict) and not in_record and _is_keyed_list(value):
                self.take(list(value.values()), own_name, own)
            elif isinstance(value, dict):
                self.search(value, own_name, own, in_record)
            elif records := objects(value):
                if not in_record or _are_timed(records):
                    self.take(records, own_name, own)
                elif any(map(_LOG_KEY.search, records[0])):
                    self.outcome.drop(len(records), "nested entries with no time of their own")
            elif not in_record:
                self.outcome.drop(sum(type(x) is list for x in value), "entries of unnamed lists")

    def take(self, records: list[Record], name: str, beside: Record) -> None:
        own = dict(beside)
        if not any(_CLOCK.match(spell(cell)) for record in records[:5] for cell in record.values()):
            own.pop("date", None)  # only a time of day needs it
        self.lists[name] += [own | record for record in records] if own else records
        nested = (x for x in records if not {dict, list}.isdisjoint(map(type, x.values())))
        for record in filter(_holds_records, nested):
            self.search(record, name, beside, in_record=True)


def _said_by(part: Record, in_record: bool) -> Record:
    """The date, person, unit and offset that an object gives for the lists in it."""
    said: Record = {}
    n_lists = sum(type(value) is list for value in part.values())
    for key, value in part.items():
        words = words_of(key)
        if key == "header" and isinstance(value, dict):  # Open mHealth
            said[key] = {x: value[x] for x in ("patient_id", "user_id") if x in value}
        elif type(value) in (list, dict):
            continue
        elif re.fullmatch("(calendar |start )?(date|day)( time)?", words):
            said |= {"date": value} if re.search(r"\d\d", spell(value)) else {}
        elif words in ("unit", "units"):
            said |= {key: value} if n_lists == 1 else {}
        elif re.fullmatch(_OFFSET, words) or (in_record and is_name_for(key, "subject")):
            said[key] = value
    return said


def _holds_records(record: Record) -> bool:
    for key, value in record.items():
        if type(value) not in (dict, list) or _is_raw(key):
            continue
        if type(value) is dict and _holds_records(value):
            return True
        first = objects(value[:1]) if type(value) is list else []
        if first and (_are_timed(first) or any(map(_LOG_KEY.search, first[0]))):
            return True
    return False


def _is_keyed_list(part: Record) -> bool:
    """Whether an object has records under their ids, as databases export them."""
    records = objects(list(part.values()))
    is_alike = len(records) == len(part) > 1 and records[0].keys() == records[-1].keys()
    return is_alike and _are_timed(records) and not _holds_records(part)


def _are_timed(records: list[Record]) -> bool:
    return bool(records) and any(map(_TIME_KEY.search, records[0]))


@lru_cache(maxsize=1024)
def _is_raw(key: str) -> bool:
    return key in RAW_RECORDS or bool(_DERIVED.search(key))
