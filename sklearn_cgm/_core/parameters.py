"""Checks of numeric parameters."""

from numbers import Integral, Real
from typing import Any

from sklearn_cgm._core.notes import Argument, Note


def refusal(name: str, rule: str, value: Any) -> ValueError:
    """The error for a parameter whose `value` breaks a `rule`, such as "be a number"."""
    wording = "{name} must {rule}; got {value!r}."
    return ValueError(Note("bad_parameter", wording, name=Argument(name), rule=rule, value=value))


def check_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise refusal(name, f"be a whole number, {least} or more", value)
    return int(value)


def check_number(value: Any, name: str, least: float = 0.0, most: float = float("inf")) -> float:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise refusal(name, f"be a number from {least:g} to {most:g}", value)
    return float(value)


def check_range(value: Any, name: str, most: float = float("inf")) -> tuple[float, float]:
    """One number, or a pair (lowest, highest)."""
    pair = value if isinstance(value, tuple | list) else (value, value)
    ends = [check_number(end, name, 0, most) for end in pair]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise refusal(name, "be one number or a pair (lowest, highest)", value)
    return ends[0], ends[1]
