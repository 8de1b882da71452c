"""The default imputer."""

import warnings
from collections.abc import Hashable, Iterator
from os import PathLike
from typing import Any, Literal

import numpy as np

from sklearn_cgm._core.cohort import LOW_GLUCOSE, Cohort
from sklearn_cgm._core.docstrings import documented
from sklearn_cgm._core.durations import MINUTE, Duration
from sklearn_cgm._core.fingerprints import recognize
from sklearn_cgm._core.notes import Argument, Note
from sklearn_cgm._core.parameters import check_number
from sklearn_cgm._core.randomness import RandomState, to_generator
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm._core.threads import for_each, one_blas_thread
from sklearn_cgm.impute._classical.locf import LOCFImputer
from sklearn_cgm.impute._classical.pchip import PCHIPImputer
from sklearn_cgm.impute._pretrained.cgm.adaptation import fit_to_cohort
from sklearn_cgm.impute._pretrained.cgm.causal.model import forecast, shipped_weights
from sklearn_cgm.impute._pretrained.cgm.estimate import Estimate, Shaping, estimate, is_short
from sklearn_cgm.impute._pretrained.cgm.excess import Excess, excesses, with_excesses
from sklearn_cgm.impute._pretrained.cgm.joint import by_subject
from sklearn_cgm.impute._pretrained.cgm.lows import Lows
from sklearn_cgm.impute._pretrained.cgm.suitability import (
    Refusal,
    refusal,
    warn_of_unmarked_limits,
    warn_of_wholly_censored,
)
from sklearn_cgm.impute._pretrained.cgm.weights import SHIPPED, Weights, read_weights
from sklearn_cgm.impute._uncertain import Belief, Bounds, UncertainImputer

_LOW_SAMPLES = 200


@documented()
class CGMImputer(UncertainImputer):
    """Fill glucose gaps with a pretrained model, and say how sure it is.

    It reads each person's dynamics, daily pattern, and response to meals and insulin from their
    visible readings. A small pretrained network corrects that person's model and gives its
    uncertainty, and another draws samples. It needs no torch, and works on a single day, at steps
    of 1 to 60 minutes. Any other signal is filled by PCHIP, with a warning, and has no intervals.

    Parameters
    ----------
    causal : bool, default=False
        Let no estimate, interval or sample depend on a later row, as in live use. A second
        pretrained network then reads the earlier readings, meals and boluses. `fit` learns nothing
        from `X`, and `stretch`, `handover` and `adapt` have no effect. A gap longer than `max_gap`
        is filled up to that length, and a gap at a recording's start stays NaN.
    censored : {"keep", "impute"}, default="keep"
        What to do with a reading that the column ``censored`` marks as High or Low. "keep" leaves
        it at the sensor's limit. "impute" takes it to mean "at or beyond this value", and
        estimates it in `transform`, `predict_interval` and `sample`, whatever `max_gap` is.
        Nothing past 400 or under 40 mg/dL was ever measured, so those estimates are extrapolated.
    stretch : float, optional
        The most that `transform` adds to a long gap's departure from the straight line, as a
        share of it. It brings the shape of peaks closer, and costs a little RMSE in calm gaps;
        0 turns it off. The default goes with the weights: 0.05 for the shipped ones, and 0.15 for
        a model that was saved with the first weights.
    handover : bool, default=True
        Whether `transform` hands calm gaps of up to 30 min to PCHIP, fading out by 60 min.
    adapt : bool, default=True
        Whether `fit` calibrates `predict_interval` on the given cohort. Estimates and samples
        rest on each person's own recording either way. If False, `fit` only loads the weights.
    weights : path, optional
        A file made by the training script, in place of the shipped weights.
    target : str, optional
        The column of glucose, in mg/dL.
    {max_gap}
    random_state : int, default=0
        Seeds the gaps that `fit` makes.

    Attributes
    ----------
    adapted_ : bool
        Whether the intervals were calibrated on the cohort.

    Examples
    --------
    >>> from sklearn_cgm.datasets import make_cgm
    >>> X = make_cgm(n_subjects=1, n_days=1, random_state=0)
    >>> X.iloc[100:130, 0] = np.nan
    >>> imputer = CGMImputer().fit(X)
    >>> filled, bounds = imputer.transform(X), imputer.predict_interval(X, coverage=0.9)
    >>> bool(filled["glucose"].between(bounds["lower"], bounds["upper"]).all())
    True
    """

    def __init__(
        self,
        *,
        causal: bool = False,
        censored: Literal["keep", "impute"] = "keep",
        stretch: float | None = None,
        handover: bool = True,
        adapt: bool = True,
        weights: str | PathLike[str] | None = None,
        target: Hashable | None = None,
        max_gap: Duration | None = None,
        random_state: RandomState = 0,
    ) -> None:
        super().__init__(target=target, max_gap=max_gap)
        self.causal = causal
        self.censored = censored
        self.stretch = stretch
        self.handover = handover
        self.adapt = adapt
        self.weights = weights
        self.random_state = random_state

    @property
    def _is_causal(self) -> bool:  # type: ignore[override]
        return self._switch("causal")

    def _learn(self, cohort: Cohort) -> None:
        for stale in ("weights_", "causal_weights_"):
            self.__dict__.pop(stale, None)
        if self._is_causal:
            # Anything learned from X would carry its later rows into fit_transform's earlier ones.
            self.causal_weights_, self.adapted_ = self._causal_weights(), False
            return
        weights = read_weights(self.weights or SHIPPED)
        self._shaping(weights)
        imputes_censored = self._imputes_censored(weights)
        self.adapted_ = bool(self.adapt) and self._suits(cohort)
        if self.adapted_:
            if imputes_censored:  # a flat run at the limit would pass for calm glucose
                cohort = with_excesses(cohort, excesses(weights, cohort))
            weights = fit_to_cohort(weights, cohort, to_generator(self.random_state))
        self.weights_ = weights.to_arrays()

    def _weights(self) -> Weights:
        """Those that were fitted or, before `fit`, those that it would start from."""
        if hasattr(self, "weights_"):
            return Weights.from_arrays(self.weights_)
        return read_weights(self.weights or SHIPPED)

    def _causal_weights(self) -> dict[str, np.ndarray]:
        for name, usual in (("censored", "keep"), ("weights", None)):
            if (value := getattr(self, name)) != usual:
                note = Note(
                    "not_causal",
                    "{option} serves the model that reads both sides of a gap, so it cannot go "
                    "with {causal}.",
                    option=Argument(name, value),
                    causal=Argument("causal", True),
                )
                raise ValueError(note)
        return getattr(self, "causal_weights_", None) or shipped_weights()

    def _forecasts(self, cohort: Cohort, gaps: Gaps) -> list[Belief]:
        found = forecast(self._causal_weights(), cohort, gaps)
        return [] if found is None else [found]

    def _shaping(self, weights: Weights) -> Shaping:
        handover = self._switch("handover")
        if self.stretch is True:  # as a number it would double every peak
            raise ValueError("stretch is a share from 0 to 1, such as 0.15; got True.")
        most = weights.design.stretch if self.stretch is None else self.stretch
        return Shaping(check_number(most, "stretch", 0, 1), handover)

    def _imputes_censored(self, weights: Weights) -> bool:
        if self.censored not in ("keep", "impute"):
            raise ValueError(f'censored must be "keep" or "impute"; got {self.censored!r}.')
        if self.censored == "impute" and not weights.censored_members:
            note = Note(
                "older_weights",
                "{censored} needs a network for High and Low, which these older weights lack. "
                "Fit a new CGMImputer, with the shipped weights.",
                censored=Argument("censored", "impute"),
            )
            raise ValueError(note)
        return self.censored == "impute"

    def _refusal(self, cohort: Cohort) -> Refusal | None:
        if self._is_causal and cohort.target == "glucose":
            return None  # at any step, since later rows can change the step
        return refusal(cohort, named=self.target is not None)

    def _suits(self, cohort: Cohort) -> bool:
        return self._refusal(cohort) is None

    def _seen_subjects(self, cohort: Cohort) -> np.ndarray:
        """Whether the weights learned from each subject's recording, or from a part of it."""
        return recognize(self._weights().seen(), cohort, finest_step=5 * MINUTE)

    def _excesses(self, cohort: Cohort) -> list[Excess]:
        """The beliefs about the censored readings, if those are asked for."""
        weights = self._weights()
        if not (self._imputes_censored(weights) and self._suits(cohort)):
            return []
        warn_of_unmarked_limits(cohort)
        warn_of_wholly_censored(cohort)
        return excesses(weights, cohort)

    def _prepare(self, cohort: Cohort) -> Cohort:
        return cohort if self._is_causal else with_excesses(cohort, self._excesses(cohort))

    def _estimates(self, cohort: Cohort, gaps: Gaps) -> Iterator[Estimate]:
        weights = self._weights()
        return estimate(weights, cohort, gaps, self._shaping(weights))

    def _fill(self, cohort: Cohort, gaps: Gaps, out: np.ndarray) -> None:
        if reason := self._refusal(cohort):
            stand_in = LOCFImputer() if self._is_causal else PCHIPImputer()
            name = type(stand_in).__name__.removesuffix("Imputer")
            warnings.warn(reason.cause + f" It is filled by {name}. " + reason.remedy, stacklevel=7)
            stand_in._fill(cohort, gaps, out)
            return
        parts = self._forecasts(cohort, gaps) if self._is_causal else self._estimates(cohort, gaps)
        for_each(lambda part: out.put(part.slots, part.values), parts, is_short(cohort))

    def _beliefs(self, cohort: Cohort) -> Iterator[Belief]:
        if reason := self._refusal(cohort):
            raise ValueError(reason.cause + " Its uncertainty is unknown. " + reason.remedy)
        gaps = self._to_fill(cohort, cohort.gaps)
        if self._is_causal:
            return iter(self._forecasts(cohort, gaps))
        beyond = self._excesses(cohort)
        return by_subject(self._estimates(with_excesses(cohort, beyond), gaps), beyond)

    def predict_low(
        self,
        X: Any,
        *,
        threshold: float = LOW_GLUCOSE,
        n_samples: int = _LOW_SAMPLES,
        random_state: RandomState = 0,
    ) -> Any:
        """The chance that each gap hides a low.

        Parameters
        ----------
        X : DataFrame, Series or array
            The recordings.
        threshold : float, default=70
            A low is a reading under this, in mg/dL.
        n_samples : int, default=200
            The chance is the share of this many paths that have a low. They are drawn within the
            quantiles of `predict_interval`, which is quicker than `sample`. The two agree on
            average, but can differ in a single long gap.
        random_state : int, Generator or None, default=0
            Seeds the paths.

        Returns
        -------
        DataFrame
            The table of `gap_regimes`, with a column ``low_probability``. That is NaN for a gap
            that `transform` leaves.
        """
        table = self._check_table(X, reset=False)
        lows = Lows(self._only_cohort(table), threshold, n_samples, random_state)
        with one_blas_thread():
            for part in self._beliefs(lows.cohort):
                lows.add(part)
        return table.summary(lows.to_frame())

    def _everything(self, X: Any, coverage: float) -> tuple[Any, Any, Any]:
        """What `transform`, `predict_interval` and `predict_low` return, from one pass."""
        table = self._check_table(X, reset=False)
        lows = Lows(self._only_cohort(table), LOW_GLUCOSE, _LOW_SAMPLES, random_state=0)
        cohort = lows.cohort
        values, bounds = cohort.values.copy(), Bounds(cohort, coverage)
        with one_blas_thread():
            for part in self._beliefs(cohort):
                values[part.slots] = part.values
                bounds.add(part)
                lows.add(part)
        filled = table.with_columns({cohort.target: cohort.grid.to_rows(values)})
        return filled, table.beside(bounds.per_row()), table.summary(lows.to_frame())
