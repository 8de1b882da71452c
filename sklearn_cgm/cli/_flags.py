"""The library's messages name arguments. Here they are reworded to name a command's flags."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from sklearn_cgm._core.notes import THE_INPUT, Argument, Note

# The commands' parameters whose names differ from the library's.
_RENAMED = {
    "columns": "column",
    "groups": "person",
    "imputer": "method",
    "imputers": "method",
    "metrics": "metric",
    "n_days": "days",
    "n_jobs": "jobs",
    "n_samples": "samples",
    "n_splits": "folds",
    "n_subjects": "subjects",
    "protocols": "protocol",
    "random_state": "seed",
    "unit": "input_unit",
}
# A name counts only where it stands alone, so that paths and quoted cells stay as they are.
_START = r"(?<![^\s(])"
_END = r"(?=[.,;:)]*(?:\s|$))"
_VALUE = r"""True or False|True|False|None|"[^"]*"|'[^']*'|-?\d+(?:\.\d+)?|\.\.\."""
_ARGUMENT = re.compile(
    rf"{_START}(?:(?P<keyword>[a-z_]+)=(?P<value>{_VALUE})?|(?P<bare>[a-z]+(?:_[a-z]+)+)){_END}"
    r"|(?:^|(?<=[.:] ))(?P<subject>[a-z]+)(?= must )"
)
_PAIR = r""""(\w+)": ("[^"]*"|'[^']*'|\.\.\.)"""
_COLUMNS = re.compile(rf"(?:columns=|(?<=like ))\{{{_PAIR}(?:, {_PAIR})*\}}")
_THE_INPUT = re.compile(
    r"(?:^|(?<=[.:] ))X(?= has |'s )|(?:(?<= and )|(?<= of )|(?<= in ))X(?![\w-]|\.\w)"
)


def in_flags(message: str, parameters: Collection[str]) -> str:
    """`message`, as a command with these `parameters` should say it.

    >>> in_flags('Set n_splits=2 or max_gap="4h".', ["folds", "max_gap"])
    'Set --folds 2 or --max-gap 4h.'
    """
    if isinstance(message, Note):
        message = message.worded(lambda argument: _flag(argument, parameters))
    if "column" in parameters:
        message = _COLUMNS.sub(_as_column_flags, message)
    message = _ARGUMENT.sub(lambda match: _as_flag(match, parameters), message)
    return _THE_INPUT.sub("the input", message)


def _flag(argument: Argument, parameters: Collection[str]) -> str:
    if argument == THE_INPUT:
        return "the input"
    names = (argument.name, _RENAMED.get(argument.name))
    parameter = next((name for name in names if name and name in parameters), None)
    if parameter is None:
        return str(argument)
    word = parameter.replace("_", "-")
    value: Any = argument.values[0] if argument.values else ...
    if value is ... or value is True:
        return f"--{word}"
    if value is False:
        return f"--no-{word}"
    if isinstance(value, Mapping):
        return " ".join(f"--{word} {key}={_for_shell(item)}" for key, item in value.items())
    values = value if isinstance(value, list) else [value]
    return " ".join(f"--{word} {_for_shell(item)}" for item in values)


def _for_shell(value: Any) -> str:
    """A value as any shell takes it: in double quotes, or in none if it needs none."""
    text = "NAME" if value is ... else "none" if value is None else str(value)
    return text if re.fullmatch(r"[\w./+:-]+", text) else f'"{text}"'


def _as_flag(match: re.Match[str], parameters: Collection[str]) -> str:
    name = match["keyword"] or match["bare"] or match["subject"]
    # "unit=" is always the reader's, but "unit must" is about --unit where a command has one.
    names = [_RENAMED.get(name), name] if match["keyword"] else [name, _RENAMED.get(name)]
    parameter = next((known for known in names if known and known in parameters), None)
    if parameter is None:
        return match[0]
    word = parameter.replace("_", "-")
    switches = {
        "True": f"--{word}",
        "False": f"--no-{word}",
        "True or False": f"--{word} or --no-{word}",
        "None": f"--{word} none",
        "...": f"--{word}",
    }
    value = match["value"] or "..."
    return switches.get(value) or f"--{word} {_as_typed(value)}"


def _as_column_flags(match: re.Match[str]) -> str:
    pairs = re.findall(_PAIR, match[0])
    return " ".join(f"--column {role}={_as_typed(name)}" for role, name in pairs)


def _as_typed(value: str) -> str:
    """A Python value as any shell takes it: in double quotes, or in none if it needs none."""
    text = "NAME" if value == "..." else value.strip("\"'")
    return text if re.fullmatch(r"[\w./+:-]+", text) else f'"{text}"'
