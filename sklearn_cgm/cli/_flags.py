"""How a command writes the arguments that the library's notes name."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from sklearn_cgm._core.notes import THE_INPUT, Argument, Note

# The commands' parameters that their jobs take under the library's name.
JOB_KEYWORDS = {
    "column": "columns",
    "folds": "n_splits",
    "jobs": "n_jobs",
    "samples": "n_samples",
    "seed": "random_state",
}
# The commands' parameter for each argument that the library names differently.
_RENAMED = {keyword: parameter for parameter, keyword in JOB_KEYWORDS.items()} | {
    "groups": "person",
    "imputer": "method",
    "imputers": "method",
    "metrics": "metric",
    "n_days": "days",
    "n_subjects": "subjects",
    "protocols": "protocol",
    "unit": "input_unit",
}


def in_flags(message: str, parameters: Collection[str]) -> str:
    """`message`, as a command with these `parameters` should say it.

    >>> in_flags(Note("few", "Set {folds}.", folds=Argument("n_splits", 2)), ["folds"])
    'Set --folds 2.'
    """
    if not isinstance(message, Note):
        return message
    return message.worded(lambda argument: _flag(argument, parameters))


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
