"""The margin of non-inferiority: which side of zero it lies on, and whether a result clears it."""

import re
import warnings
from collections.abc import Hashable
from numbers import Real
from typing import Any

from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm.endpoints._pool import upper_tail

_HIGHER_IS_BETTER = r"time_in_(tight_)?range(_.*)?"
_LOWER_IS_BETTER = (
    r"(time_(below|above|very).*|.*_events|mean|median|sd|sd_roc|cv|iqr|gmi|gri|[lh]bgi|adrr|"
    r"mage|conga|modd|mag|auc)(_(day|night|per_week|a_week))?"
)


def limit_of(
    margin: Any, higher_is_better: bool | None, endpoint: Hashable, is_share: bool
) -> float | None:
    """The difference from which a group is inferior: minus `margin` where higher is better."""
    if margin is None:
        return None
    if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 < float(margin) < 1e300:
        raise ValueError(
            Note(
                "bad_margin",
                "{margin} must be a number above zero, in the endpoint's unit; got {got!r}. "
                "{side} tells which side is worse.",
                margin=Argument("margin"),
                got=margin,
                side=Argument("higher_is_better"),
            )
        )
    if is_share and float(margin) >= 1:  # every result would clear it
        template = "Responders are a share from 0 to 1, so {margin} is too: 0.1 for ten points."
        raise ValueError(Note("margin_of_a_share", template, margin=Argument("margin")))
    if higher_is_better is None:
        higher_is_better = not re.fullmatch(_LOWER_IS_BETTER, str(endpoint))
        if higher_is_better and not re.fullmatch(_HIGHER_IS_BETTER, str(endpoint)):
            warnings.warn(
                Note(
                    "side_assumed",
                    "The margin takes a higher {endpoint} to be better. Confirm that with "
                    "{higher}, or give {lower}.",
                    endpoint=endpoint,
                    higher=Argument("higher_is_better", True),
                    lower=Argument("higher_is_better", False),
                ),
                stacklevel=4,
            )
    return -float(margin) if higher_is_better else float(margin)


def clearance(result: Any, limit: float) -> Any:
    """How far the interval's worse end lies on the good side of `limit`."""
    return result["lower"] - limit if limit < 0 else limit - result["upper"]


def p_value_at(result: Any, limit: float) -> Any:
    """The one-sided p-value against a difference of `limit`, or worse."""
    distance = result["estimate"] - limit if limit < 0 else limit - result["estimate"]
    return upper_tail(distance, result["std_error"], result["df"])
