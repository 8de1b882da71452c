"""Numbers in words."""

import math

from sklearn_cgm.metrics import IN_GLUCOSE_UNITS

_ABBREVIATIONS = {"cv", "sd", "gmi", "gri", "lbgi", "hbgi", "adrr", "mage", "conga", "modd", "mag"}
_ABBREVIATIONS |= {"iqr", "auc", "roc"}
_OVER_TIME = {"mag": " an hour", "sd_roc": " a minute", "auc": " × hours"}


def duration(seconds: float) -> str:
    """The two largest units, such as "2 h 5 min"."""
    if not math.isfinite(seconds):
        return "–"
    left = round(seconds)
    parts: list[str] = []
    for name, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count or parts:
            parts.append(f"{count:,} {name}" if count else "")
    return " ".join(parts[:2]).strip() or "0 min"


def number(value: float, digits: int = 0) -> str:
    return f"{value:z,.{digits}f}" if math.isfinite(value) else "–"


def chance(probability: float) -> str:
    """In per cent. No estimate is certain, so neither end is."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def p_value(probability: float) -> str:
    return "<0.001" if probability < 0.001 else number(probability, 3)


def in_words(column: str) -> str:
    """A metric's column as it stands in a sentence: "time in range", or "LBGI"."""
    return " ".join(word.upper() if word in _ABBREVIATIONS else word for word in column.split("_"))


def unit_in_words(column: str, glucose_unit: str) -> str:
    """The unit of a metric's column; empty for a count or an index."""
    if column.startswith("time_") or column in ("cv", "gmi"):
        return "%"
    return glucose_unit + _OVER_TIME.get(column, "") if column in IN_GLUCOSE_UNITS else ""


def heading(column: str) -> str:
    words = in_words(column)
    return words[:1].upper() + words[1:]
