"""Parameter descriptions that are written once, and shown in full wherever they apply."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Documented = TypeVar("Documented")

_SHARED = {
    "target": """
        target : str or list of str, optional
            The column to fill, or several, each on its own. By default glucose, else heart rate,
            else every numeric column that is no log and no id.
        """,
    "max_gap": """
        max_gap : str, optional
            The longest gap to fill, such as ``"2h"``. A longer gap stays NaN, whole. By default
            every gap is filled.
        """,
    "signal": """
        target : str, optional
            The signal's column. By default glucose, else heart rate.
        """,
}
_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def documented(**more_texts: str) -> Callable[[Documented], Documented]:
    """Replace each line ``{name}`` of a docstring by the shared text of that name."""
    texts = _SHARED | more_texts

    def insert(line: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(texts[line[2]]).strip("\n"), line[1])

    def decorate(item: Documented) -> Documented:
        if item.__doc__:  # python -OO removes docstrings
            item.__doc__ = _PLACEHOLDER.sub(insert, item.__doc__)
        return item

    return decorate
