"""A command's messages name its flags, also those that come up from the library."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sklearn_cgm import batch, io
from sklearn_cgm._core.notes import THE_INPUT, Argument, Note
from sklearn_cgm.cli import app
from sklearn_cgm.cli._flags import in_flags
from sklearn_cgm.cli._impute import impute

PARAMETERS = [*inspect.signature(impute).parameters, "folds"]


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        (Argument("tz"), "--tz"),
        (Argument("tz", ...), "--tz"),
        (Argument("input_unit", "mmol/L"), "--input-unit mmol/L"),
        (Argument("dayfirst", True), "--dayfirst"),
        (Argument("dayfirst", False), "--no-dayfirst"),
        (Argument("n_splits", 2), "--folds 2"),
        (Argument("max_gap", None), "--max-gap none"),
        (
            Argument("columns", {"time": ..., "glucose": "Sensor 1"}),
            '--column time=NAME --column glucose="Sensor 1"',
        ),
        (THE_INPUT, "the input"),
        (Argument("learning_rate", 0.1), "learning_rate=0.1"),
    ],
)
def test_arguments_become_flags(argument, expected):
    assert in_flags(Note("any", "See {it}.", it=argument), PARAMETERS) == f"See {expected}."


@pytest.mark.parametrize("text", ["Cannot read tz=1 in X", "The column n_jobs must go."])
def test_the_users_own_words_stay(text):
    assert in_flags(text, PARAMETERS) == text
    assert in_flags(Note("any", "{cell}", cell=text), PARAMETERS) == text


def sentences_of(package):
    """The texts in a package's source that are no docstrings, with 1 for each inserted value."""
    for path in Path(package.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                skipped |= set(map(id, node.values))
                yield "".join(p.value if isinstance(p, ast.Constant) else "1" for p in node.values)
            elif isinstance(node, ast.Constant) and id(node) not in skipped:
                yield str(node.value)


def test_no_message_of_the_readers_or_of_batch_spells_out_an_argument():
    argument = re.compile(r"(?<![\w-])(tz|dayfirst|unit|columns|target|max_gap|n_jobs|periods)=")
    messages = [text for package in (io, batch) for text in sentences_of(package)]
    messages = [text for text in messages if text.endswith(".")]
    assert len(messages) > 50
    assert list(filter(argument.search, messages)) == []


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["impute", "a.csv", "-o", "b.csv", "--input-unit", "g"], "Error: --input-unit must"),
        (["impute", "a.csv", "-o", "b.csv", "--unit", "g"], "Error: --unit must"),
        (["impute", "a.csv", "-o", "b.csv", "--column", "sugar=A"], "in --column glucose=Wert"),
        (["simulate", "--step", "5"], "Error: --step must"),
    ],
)
def test_the_commands_speak_so(arguments, expected):
    assert expected in CliRunner().invoke(app, arguments, catch_exceptions=False).stderr
