"""Messages as data: a code for logic to read, and one wording for both Python and the commands."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any


@dataclass(frozen=True, init=False)
class Argument:
    """A parameter that a message names. A command shows it as its flag.

    >>> print(Argument("tz"), Argument("tz", ...), Argument("columns", {"glucose": "Wert"}))
    tz tz=... columns={"glucose": "Wert"}
    """

    name: str
    # The value that the message suggests, if it suggests one.
    values: tuple[Any, ...]

    def __init__(self, name: str, *values: Any) -> None:
        vars(self).update(name=name, values=values)

    def __str__(self) -> str:
        return "=".join([self.name, *map(_as_python, self.values)])


# What Python calls X, and a command "the input".
THE_INPUT = Argument("X")


class Note(str):
    """A message that keeps its `code` and `fields`. It is a string, worded for Python.

    Raise, warn or log it like any message: `message_of` gives the note back. Adding it to other
    text with ``+`` keeps its arguments, as does making it a field of another note. An f-string
    does not. The template is `str.format`'s, and ``{count:one|many}`` picks a word by a count.

    >>> note = Note("no_zone", "{n} {n:file has|files have} no {tz}.", n=1, tz=Argument("tz"))
    >>> note, note.code, note.fields["n"]
    ('1 file has no tz.', 'no_zone', 1)
    >>> ("Error: " + note).worded(lambda argument: f"--{argument.name}")
    'Error: 1 file has no --tz.'
    """

    code: str
    template: str
    fields: dict[str, Any]

    def __new__(cls, code: str, template: str, /, **fields: Any) -> "Note":
        note = super().__new__(cls, _Wording(str).vformat(template, (), fields))
        note.code, note.template, note.fields = code, template, fields
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.code, self.template), self.fields

    def __add__(self, after: str) -> "Note":
        return Note(self.code, "{note}{after}", note=self, after=after)

    def __radd__(self, before: str) -> "Note":
        return Note(self.code, "{before}{note}", before=before, note=self)

    def worded(self, spell: Callable[[Argument], str]) -> str:
        """The text, with each argument as `spell` writes it."""
        return _Wording(spell).vformat(self.template, (), self.fields)


def message_of(source: object) -> str:
    """The text of an error or a warning, still a note if it is one. `str` gives plain text."""
    if isinstance(source, BaseException) and len(source.args) == 1:
        return source.args[0] if isinstance(source.args[0], Note) else str(source)
    return source if isinstance(source, Note) else str(source)


def code_of(message: object) -> str | None:
    """The code of a note, or of the note in an error or a warning. Plain text has none."""
    return getattr(message_of(message), "code", None)


def joined(messages: Iterable[str], between: str = " ") -> str:
    """Like ``between.join(messages)``, but the notes among them keep their arguments."""
    parts = {f"part{place}": message for place, message in enumerate(messages)}
    template = "{between}".join(f"{{{name}}}" for name in parts)
    return Note("several", template, between=between, **parts)


def renamed(message: object, **names: str) -> str:
    """`message` for a caller whose parameters have other `names`, such as ``unit="input_unit"``."""
    note = message_of(message)
    if not isinstance(note, Note):
        return note

    def rename(field: Any) -> Any:
        if isinstance(field, Argument):
            return Argument(names.get(field.name, field.name), *field.values)
        return renamed(field, **names) if isinstance(field, Note | Exception) else field

    return Note(note.code, note.template, **{key: rename(it) for key, it in note.fields.items()})


class _Wording(Formatter):
    def __init__(self, spell: Callable[[Argument], str]) -> None:
        self.spell = spell

    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            one, many = format_spec.split("|")
            return one if value == 1 else many
        value = message_of(value) if isinstance(value, Exception) else value
        if isinstance(value, Note):
            return value.worded(self.spell)
        return self.spell(value) if isinstance(value, Argument) else format(value, format_spec)


def _as_python(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_as_python(key)}: {_as_python(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, str):
        return f'"{value}"'
    return "..." if value is ... else str(value)
