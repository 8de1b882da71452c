"""Each gap's chance of hiding a low."""

import numpy as np
import pandas as pd

from sklearn_cgm._core.cohort import Cohort
from sklearn_cgm._core.parameters import check_count, check_number
from sklearn_cgm._core.randomness import RandomState
from sklearn_cgm._core.regimes import gap_table
from sklearn_cgm.impute._pretrained.cgm.joint import Joint
from sklearn_cgm.impute._uncertain import Belief, draw_seed, generator_for


class Lows:
    """Gathers each gap's chance of a low, from beliefs about `cohort`.

    That has its subjects sorted, so that the order of the rows cannot change a draw.
    """

    def __init__(
        self, cohort: Cohort, threshold: float, n_samples: int, random_state: RandomState
    ) -> None:
        self._given, self.cohort = cohort, cohort.in_subject_order()
        self._seed = draw_seed(random_state)
        self._threshold = check_number(threshold, "threshold")
        self._n_samples = check_count(n_samples, "n_samples")
        self._chances = np.full(len(cohort.gaps), np.nan)

    def add(self, belief: Belief) -> None:
        part = belief.gaps if isinstance(belief, Joint) else belief
        if hasattr(part, "chances_under"):
            gaps, gap = np.unique(self.cohort.gaps.holding(part.slots), return_inverse=True)
            rng = generator_for(part, self.cohort, self._seed)
            chances = part.chances_under(self._threshold, gap, rng, self._n_samples)
            self._chances[gaps] = chances

    def to_frame(self) -> pd.DataFrame:
        """In the order of the cohort that was given."""
        places = self.cohort.grid.subjects.get_indexer(self._given.grid.subjects)
        chances = np.empty_like(self._chances)
        chances[np.argsort(places[self._given.gaps.subject], kind="stable")] = self._chances
        return gap_table(self._given).assign(low_probability=chances)
