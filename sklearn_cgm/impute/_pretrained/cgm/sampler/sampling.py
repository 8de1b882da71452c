"""Sampled courses of one person's gaps."""

from functools import cache
from pathlib import Path

import numpy as np

from sklearn_cgm._core.person_model.trace import Trace
from sklearn_cgm._core.spans import Gaps
from sklearn_cgm.impute._pretrained.cgm.sampler.corrections import correct, samples_needed
from sklearn_cgm.impute._pretrained.cgm.sampler.person import Person, from_log_scale
from sklearn_cgm.impute._pretrained.cgm.sampler.setting import Setting
from sklearn_cgm.impute._pretrained.cgm.sampler.walk import Layers, new_memories, walk

SAMPLER_WEIGHTS = Path(__file__).with_name("weights.safetensors")
# Where loss follows glucose, the person is described anew so many times, from so many courses.
_ROUNDS, _COURSES = 2, 8
# Deeper in a gap than this, glucose has forgotten how the gap began.
_REMEMBERED_MINUTES = 240.0
_STANDARD_ERRORS = 2.0  # by which the gaps' first edges must stand out, for there to be rounds
_GRAINS = (1.0, 1.8016, 1.8)  # in mg/dL: whole numbers, or tenths of mmol/L by either usual factor
_READINGS_TO_TELL_A_GRAIN = 500


def draw_paths(
    trace: Trace,
    wanted: np.ndarray,
    limits: tuple[float, float],
    guide: np.ndarray | None,
    rng: np.random.Generator,
    n_samples: int,
) -> np.ndarray:
    """Courses of the missing slots `wanted`, in mg/dL: one row a slot, and one column a sample.

    `guide` has estimates of those slots, if there is a model that makes more of the logs.
    """
    person = Person.of(trace)
    if len(telling := _telling_slots(person, trace)):
        # The readings lack the highs, say, and so would draws that were like them. So the person
        # is described anew, from the readings and drawn gaps together. The guide has the same lack.
        courses, guide = np.tile(trace.glucose, (_COURSES, 1)), None
        for _ in range(_ROUNDS):
            setting = Setting(person, telling, limits)
            courses[:, telling] = _to_glucose(_walk(setting, rng, _COURSES), setting).T
            person = Person.of(trace, courses)
    setting = Setting(person, wanted, limits, guide)
    scores = _walk(setting, rng, max(n_samples, samples_needed(setting.bridge)))
    correct(scores, person, setting.bridge, rng)
    return _as_a_sensor_reads(_to_glucose(scores[:, :n_samples], setting), trace.glucose)


def _as_a_sensor_reads(paths: np.ndarray, glucose: np.ndarray) -> np.ndarray:
    """Rounded as the readings are. Or a draw of 69.8 would be a low, which a sensor shows as 70."""
    readings = glucose[~np.isnan(glucose)][:_READINGS_TO_TELL_A_GRAIN]
    for grain in _GRAINS:
        if (np.abs(readings - grain * np.rint(readings / grain)) < 0.08).mean() > 0.9:
            return grain * np.rint(paths / grain)
    return paths


def _telling_slots(person: Person, trace: Trace) -> np.ndarray:
    """If gaps begin at unusual readings, the slots of their first hours; otherwise none."""
    gaps = Gaps.from_mask(np.isnan(trace.glucose), np.array([0, len(trace)]))
    gaps = gaps[gaps.has_before]
    lengths = np.minimum(gaps.lengths, int(_REMEMBERED_MINUTES / trace.step))
    if not _stand_out(person.scores[gaps.start - 1 + person.model.pad], lengths):
        return np.empty(0, np.intp)
    slots = gaps.slots()
    return slots[slots < gaps.per_slot(gaps.start + lengths)]


def _stand_out(scores: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the weighted `scores` differ from standard normal ones, in level or in spread."""
    excess = max(abs(weights @ scores), weights @ (scores**2 - 1) / np.sqrt(2))
    return bool(excess > _STANDARD_ERRORS * np.linalg.norm(weights))


@cache
def _weights() -> dict[str, np.ndarray]:
    from safetensors.numpy import load_file

    return load_file(SAMPLER_WEIGHTS)


def _walk(setting: Setting, rng: np.random.Generator, n_samples: int) -> np.ndarray:
    """Scores: one row a slot of the setting's bridge, and one column a sample."""
    weights = _weights()
    summary = np.maximum(setting.features() @ weights["setting"].T + weights["setting_bias"], 0)
    first_bias = summary @ weights["summary"].T + weights["summary_bias"]
    layers, shape = Layers(*(weights[name] for name in Layers._fields)), (len(summary), n_samples)
    chance = rng.standard_normal(shape, np.float32), rng.random(shape, np.float32)
    paths = setting.person.scores[setting.path_slots, None].astype(np.float32).repeat(n_samples, 1)
    walk(setting.plan, layers, first_bias, *chance, new_memories(n_samples), paths)
    return paths[setting.plan.row]


def _to_glucose(scores: np.ndarray, setting: Setting) -> np.ndarray:
    """At the wanted slots, in mg/dL."""
    model = setting.person.model
    return from_log_scale(model.mean + model.spread * scores[setting.wanted_rows]).astype(float)
