"""Corrections for what a network that learned single steps gets wrong over many.

A tiny error in each step adds up to a wrong level. So the network is too sure over many gaps, and
in a long one it strays toward the people that it learned from. The constants were chosen on the
training and development people.

Each function changes `scores` in place. They have one row a slot of the bridge, and one column a
sample.
"""

import numpy as np
from scipy.special import ndtr

from sklearn_cgm.impute._pretrained.cgm.features import Bridge
from sklearn_cgm.impute._pretrained.cgm.sampler.person import Person, to_log_scale

# Variances of a sample's lasting errors. That of the level is larger for a person who was
# described with the help of draws. All grow when few days were worn at that hour.
_OF_LEVEL, _OF_DRAWN_LEVEL, _LEAST_OF_SPREAD = 0.06**2, 0.13**2, 0.04**2
_OF_SPREAD, _OF_RHYTHM, _MOST_OF_RHYTHM, _LEVEL_PER_RHYTHM = 0.045, 1.5, 0.07, 0.2
_DOUBTED_GLUCOSE = np.array([40.0, 100.0])  # the errors grow from nothing to their whole size

# Minutes from an edge at which each pull begins and is at its most, and its share there.
_HOURS_DEEP, _PULL_IN_HOURS = (60.0, 240.0), 0.8
_DAYS_DEEP, _PULL_IN_DAYS = (240.0, 720.0), 0.6
# A pull rests on the samples' average, which takes so many samples, and so many minutes of each.
_FEWEST_SAMPLES, _FEWEST_MINUTES = 32, 600.0
_EDGE_LIFE_MINUTES = 120.0  # an edge's departure from the usual day fades over this time
_UNSEEN_HIGHS = 0.4  # days that were not worn vary this much more, over the days that were
_SHARES_BELOW = ndtr(np.linspace(-2.6, 2.6, 14))


def samples_needed(bridge: Bridge) -> int:
    """The fewest that `correct` can work with."""
    return _FEWEST_SAMPLES if _depth(bridge, _HOURS_DEEP).any() else 1


def correct(scores: np.ndarray, person: Person, bridge: Bridge, rng: np.random.Generator) -> None:
    """The pulls move all samples alike, so these differ from each other as they did."""
    _add_doubt(scores, person, bridge, rng)
    if (depth := _depth(bridge, _DAYS_DEEP)).any():
        _pull_to_own_distribution(scores, person, depth)
    elif (depth := _depth(bridge, _HOURS_DEEP)).any():
        _pull_to_usual_level(scores, person, bridge, depth)


def _depth(bridge: Bridge, minutes: tuple[float, float]) -> np.ndarray:
    """For each slot, from 0 near an edge to 1; all 0 if too little of the gaps is deep."""
    depth = np.interp(bridge.to_edge, minutes, (0, 1))
    return depth * (np.count_nonzero(depth > 0.5) * bridge.model.trace.step >= _FEWEST_MINUTES)


def _add_doubt(
    scores: np.ndarray, person: Person, bridge: Bridge, rng: np.random.Generator
) -> None:
    """Give each sample its own errors about the person. They vanish at a gap's edges."""
    days = person.days_by_clock[person.bins[bridge.slots]] + 1
    angle = person.model.trace.minute_of_day[bridge.slots] * (2 * np.pi / 1440)
    of_rhythm = np.minimum(_OF_RHYTHM / days**2, _MOST_OF_RHYTHM)
    of_level = _OF_DRAWN_LEVEL if (person.is_counted != person.is_read).any() else _OF_LEVEL
    waves = np.sqrt(of_rhythm) * [np.sin(angle), np.cos(angle)]
    shapes = np.vstack([np.sqrt(of_level + _LEVEL_PER_RHYTHM * of_rhythm), waves])
    shapes *= np.minimum(bridge.scale / person.model.spread, 1)
    normals = rng.standard_normal((1 + len(shapes), scores.shape[1]), np.float32)
    spread = np.sqrt(_LEAST_OF_SPREAD + _OF_SPREAD / days).astype(np.float32)
    bridged = person.scores[bridge.slots].astype(np.float32)
    errors = (scores - bridged[:, None]) * spread[:, None] * normals[0]
    errors += shapes.T.astype(np.float32) @ normals[1:]
    # People treat their lows, so the depth of those is less in doubt.
    none, full = person.to_scores(to_log_scale(_DOUBTED_GLUCOSE)).tolist()
    scores += errors * np.clip((scores - none) / (full - none), 0, 1)


def _pull_to_usual_level(
    scores: np.ndarray, person: Person, bridge: Bridge, depth: np.ndarray
) -> None:
    """In gaps of hours, such as nights: toward the person's usual level at those hours."""
    bins = person.bins[bridge.slots]
    expected = person.usual[0, bins]
    for edge, minutes in ((bridge.before, bridge.since), (bridge.after, bridge.until)):
        expected += person.departures[0, edge][bridge.gap] * np.exp(-minutes / _EDGE_LIFE_MINUTES)
    miss = np.average(expected - scores.mean(axis=1), weights=depth**2)
    trust = np.minimum(person.days_by_clock[bins] / 3, 1)
    scores += (_PULL_IN_HOURS * miss * depth * trust)[:, None]


def _pull_to_own_distribution(scores: np.ndarray, person: Person, depth: np.ndarray) -> None:
    """In gaps of days: toward the readings' distribution, if those were made around the clock."""
    drawn = np.sort(scores[depth > 0.5][::4], axis=None)
    drawn, own = (each[(_SHARES_BELOW * len(each)).astype(int)] for each in (drawn, person.ordered))
    days, deep = person.days_by_clock.mean(), np.flatnonzero(depth)
    own = np.maximum(own, own * np.sqrt(1 + _UNSEEN_HIGHS / days))
    trust = min(1.5 * person.days_by_clock.min() / days, 1) * min(days / 2, 1)
    pull = np.interp(scores[deep], drawn, own - drawn)
    scores[deep] += _PULL_IN_DAYS * trust * depth[deep, None] * pull
