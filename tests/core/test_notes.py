"""A note keeps its code and its arguments wherever a message travels."""

import pickle
import warnings

import pytest

from sklearn_cgm._core.notes import Argument, Note, code_of, joined, message_of, renamed

NOTE = Note("no_unit", "{name} needs {unit}.", name="{a}.csv", unit=Argument("unit", "mmol/L"))


def shouted(message):
    return message.worded(lambda argument: argument.name.upper())


def through_an_error(note):
    return message_of(ValueError(note))


def through_a_warning(note):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.warn(note, stacklevel=1)
    return message_of(caught[0].message)


def through_another_process(note):
    return message_of(pickle.loads(pickle.dumps(ValueError(note))))


@pytest.mark.parametrize("travel", [through_an_error, through_a_warning, through_another_process])
def test_a_note_travels_whole(travel):
    note = travel(NOTE)
    assert note == '{a}.csv needs unit="mmol/L".'
    assert (code_of(note), shouted(note)) == ("no_unit", "{a}.csv needs UNIT.")


def test_notes_combine_with_text_and_with_errors():
    assert shouted(joined(["{First}.", "a: " + NOTE + "!"])) == "{First}. a: {a}.csv needs UNIT.!"
    outer = Note("unread", "Cannot read: {cause}", cause=ValueError(NOTE))
    assert shouted(renamed(outer, unit="input_unit")) == "Cannot read: {a}.csv needs INPUT_UNIT."


def test_the_text_of_a_warning_is_a_plain_string():
    # Strict serializers, such as pytest-xdist's, refuse a subclass.
    assert type(str(UserWarning(NOTE))) is str


def test_plain_text_has_no_code():
    assert code_of(ValueError("unit")) is None
    assert renamed("unit must", unit="input_unit") == "unit must"


@pytest.mark.parametrize(("count", "text"), [(1, "1 scan was"), (1200, "1,200 scans were")])
def test_a_count_picks_its_words(count, text):
    assert Note("scans", "{count:,} {count:scan was|scans were}", count=count) == text
