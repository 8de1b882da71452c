"""Two corrections for what a network that learned single steps gets wrong over many.

A tiny error in each step adds up to a wrong level, so the network is too sure in many gaps, and
strays in a gap of days. The constants were chosen on the training and development people.
Arrays of scores have one row a slot of the bridge, and one column a sample.
"""

import numpy as np
from scipy.special import ndtr

from sklearn_cgm.impute._pretrained.cgm.features import Bridge
from sklearn_cgm.impute._pretrained.cgm.sampler.person import Person

# Variances of a sample's lasting errors. That of the level is larger for a person who was
# described with the help of draws. The others shrink with the days that were worn at that hour.
_OF_LEVEL, _OF_DRAWN_LEVEL = 0.07**2, 0.14**2
_OF_SPREAD, _LEAST_OF_SPREAD = 0.04, 0.04**2
_OF_RHYTHM, _MOST_OF_RHYTHM = 1.5, 0.07

FEWEST_TO_ANCHOR = 32  # samples; the distribution of fewer would say more of them than of the model
_FAR_MINUTES = (240.0, 720.0)  # from an edge: where anchoring begins, and where it is at its most
_MOST_SHARE = 0.6
_UNSEEN_VARIANCE = 0.4  # days that were not worn vary this much more, over the days that were
_SHARES_BELOW = ndtr(np.linspace(-2.6, 2.6, 14))


def add_doubt(scores: np.ndarray, person: Person, bridge: Bridge, rng: np.random.Generator) -> None:
    """Give each sample its own errors about the person, in place. They vanish at a gap's edges."""
    days = person.days_by_clock[person.bins[bridge.slots]] + 1
    angle = person.model.trace.minute_of_day[bridge.slots] * (2 * np.pi / 1440)
    rhythm = np.minimum(_OF_RHYTHM / days**2, _MOST_OF_RHYTHM) ** 0.5 * [
        np.sin(angle),
        np.cos(angle),
    ]
    level = _OF_DRAWN_LEVEL if (person.is_counted != person.is_read).any() else _OF_LEVEL
    freedom = np.minimum(bridge.scale / person.model.spread, 1)
    shapes = freedom * np.vstack([np.full(len(days), np.sqrt(level)), rhythm])
    of_spread, *of_shapes = rng.standard_normal((1 + len(shapes), scores.shape[1]), np.float32)
    spread = np.sqrt(_LEAST_OF_SPREAD + _OF_SPREAD / days).astype(np.float32)
    bridged = person.scores[bridge.slots].astype(np.float32)
    scores += (scores - bridged[:, None]) * spread[:, None] * of_spread
    scores += shapes.T.astype(np.float32) @ np.array(of_shapes)


def far_share(person: Person, bridge: Bridge) -> np.ndarray:
    """How far `anchor` moves each slot. It takes a gap of a day, and readings around the clock."""
    far, days = np.interp(bridge.to_edge, _FAR_MINUTES, (0, 1)), person.days_by_clock
    if (far > 0.5).sum() * person.model.trace.step < 480:
        return np.zeros(len(far))
    evenness = min(1.5 * days.min() / days.mean(), 1)
    return far * _MOST_SHARE * evenness * min(days.mean() / 2, 1)


def anchor(scores: np.ndarray, person: Person, shares: np.ndarray) -> None:
    """Move the samples' joint distribution toward that of the person's own days, in place.

    All samples are moved by one curve, so they differ from each other as they did.
    """
    if not shares.any():
        return
    drawn = np.sort(scores[shares > shares.max() / 2][::4], axis=None)
    drawn, own = (each[(_SHARES_BELOW * len(each)).astype(int)] for each in (drawn, person.ordered))
    own = own * np.sqrt(1 + _UNSEEN_VARIANCE / person.days_by_clock.mean())
    far = np.flatnonzero(shares)
    scores[far] += shares[far, None] * np.interp(scores[far], drawn, own - drawn)
