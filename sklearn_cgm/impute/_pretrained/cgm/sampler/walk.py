"""The kernel: all samples walk through a person's gaps together, in order of time.

Each sample remembers how its own readings departed from the person's usual ones, over half an hour
to the whole recording, and the network sees that. So a sample that began high or restless tends to
stay so, and the more so the fewer days were worn. That is the doubt about the person.

Arrays have one column a sample, and values are the person's scores.
"""

from typing import Any, NamedTuple

import numpy as np

from sklearn_cgm._core.jit import jit, when_uncompiled
from sklearn_cgm._core.person_model.banded import ORDER
from sklearn_cgm.impute._pretrained.cgm.sampler.person import LARGEST_TRAIT, N_TRAITS

N_COMPONENTS = 3  # of the mixture of normals from which a reading is drawn
NARROWEST = np.float32(0.1)  # a component, in units of the linear model's doubt
N_FADING = 3  # memories that fade; one more is of the whole recording, and one of the time of day
N_MEMORIES = N_FADING + 2
N_PARTS_OF_DAY = 8
_N_OF_PATH = 9
N_INPUTS = _N_OF_PATH + N_MEMORIES * N_TRAITS
_ZERO, _ONE, _LARGEST_TRAIT = np.float32(0), np.float32(1), np.float32(LARGEST_TRAIT)


class Plan(NamedTuple):
    """All that the samples share. Arrays have one row for each slot that is drawn."""

    row: np.ndarray  # of the paths, where the `ORDER` rows before it are the slots before it
    # The linear model, given all later readings: a constant and the weights of the last values.
    linear: np.ndarray
    doubt: np.ndarray  # and its standard deviation
    gauges: np.ndarray  # three lines that turn the last value into inputs, as (slope, intercept)
    usual: np.ndarray  # a trait: at this time of day
    # By memory: its row, the share that it keeps since the last drawn slot, and its scale.
    memory_row: np.ndarray
    kept: np.ndarray
    memory_scale: np.ndarray
    # By memory and trait: what the readings add to it, and what a drawn value takes the place of.
    of_readings: np.ndarray
    replaced: np.ndarray
    per_noise: np.float32
    depth: np.ndarray  # the line that turns a value into its depth under a nearly low one
    lowest: np.float32
    highest: np.float32


class Layers(NamedTuple):
    """The part of the network that differs between samples. Weights are (outputs, inputs)."""

    first: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    last: np.ndarray
    last_bias: np.ndarray


def new_memories(n_samples: int) -> np.ndarray:
    return np.zeros((N_FADING + 1 + N_PARTS_OF_DAY, N_TRAITS, n_samples), np.float32)


@jit
def _each(n_samples: int) -> Any:
    """The columns, one at a time."""
    return range(n_samples)


@when_uncompiled(_each)
def _all_at_once(n_samples: int) -> Any:
    return [slice(None)]


@jit
def walk(
    plan: Plan,
    layers: Layers,
    first_bias: np.ndarray,
    normals: np.ndarray,
    uniforms: np.ndarray,
    memories: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Draw the plan's rows of `paths`. `first_bias` and the random numbers have a row for each."""
    n = paths.shape[1]
    inputs, expected = np.empty((N_INPUTS, n), np.float32), np.empty(n, np.float32)
    first = np.empty((len(layers.first), n), np.float32)
    second = np.empty((len(layers.second), n), np.float32)
    mixture = np.empty((len(layers.last), n), np.float32)
    for i in range(len(plan.row)):
        describe(plan, i, paths, memories, inputs, expected)
        np.dot(layers.first, inputs, first)
        _shift(first, first_bias[i], _ZERO)
        np.dot(layers.second, first, second)
        _shift(second, layers.second_bias, _ZERO)
        np.dot(layers.last, second, mixture)
        _shift(mixture, layers.last_bias, np.float32(-30))
        drawn, doubt = paths[plan.row[i]], plan.doubt[i]
        _draw_from(mixture, normals[i], uniforms[i], drawn)
        for j in _each(n):
            value = expected[j] + doubt * drawn[j]
            drawn[j] = np.minimum(np.maximum(value, plan.lowest), plan.highest)
        remember(plan, i, paths, memories, inputs)


@jit
def describe(
    plan: Plan,
    i: int,
    paths: np.ndarray,
    memories: np.ndarray,
    inputs: np.ndarray,
    expected: np.ndarray,
) -> None:
    """Write the network's `inputs` for the `i`-th slot, and what the linear model expects there."""
    n, row, per_noise = paths.shape[1], plan.row[i], plan.per_noise
    last = paths[row - 1]
    for j in _each(n):
        expected[j] = plan.linear[i, 0]
    for lag in range(1, ORDER + 1):
        weight, earlier = plan.linear[i, lag], paths[row - lag]
        for j in _each(n):
            expected[j] += weight * earlier[j]
    _write_change(inputs[0], expected, last, per_noise)
    _write_change(inputs[1], last, paths[row - 2], per_noise)
    _write_change(inputs[2], paths[row - 2], paths[row - 3], per_noise)
    _write_change(inputs[3], paths[row - 3], paths[row - ORDER], per_noise / np.float32(3))
    _write_line(inputs[4], last, _ONE, _ZERO)
    for k in range(3):
        _write_line(inputs[5 + k], last, plan.gauges[i, k, 0], plan.gauges[i, k, 1])
    _write_depth(inputs[8], last, plan.depth)
    for k in range(N_MEMORIES):
        scale = plan.memory_scale[i, k]
        for trait in range(N_TRAITS):
            _write_line(
                inputs[_N_OF_PATH + k * N_TRAITS + trait],
                memories[plan.memory_row[i, k], trait],
                scale * plan.kept[i, k],
                scale * plan.of_readings[i, k, trait],
            )


@jit
def remember(
    plan: Plan, i: int, paths: np.ndarray, memories: np.ndarray, traits: np.ndarray
) -> None:
    """Add the `i`-th slot's traits to the memories. `traits` is room to work in."""
    n, row, per_noise = paths.shape[1], plan.row[i], plan.per_noise
    drawn, last, before = paths[row], paths[row - 1], paths[row - 2]
    _write_line(traits[0], drawn, _ONE, _ZERO)
    _write_line(traits[1], drawn, _ONE, -plan.usual[i, 0])
    _write_change(traits[2], drawn, last, per_noise)
    _write_change(traits[3], last, before, per_noise)
    _write_change(traits[3], traits[2], traits[3], _ONE)
    _write_depth(traits[4], drawn, plan.depth)
    for trait in range(N_TRAITS):
        values, usual = traits[trait], plan.usual[i, trait]
        if trait:
            for j in _each(n):
                values[j] = np.minimum(np.abs(values[j]), _LARGEST_TRAIT)
        for k in range(N_MEMORIES):
            memory, kept = memories[plan.memory_row[i, k], trait], plan.kept[i, k]
            known = usual + plan.replaced[i, k, trait]
            for j in _each(n):
                memory[j] = memory[j] * kept + (values[j] - known)


@jit
def _write_change(out: np.ndarray, new: np.ndarray, old: np.ndarray, scale: np.float32) -> None:
    for j in _each(len(out)):
        out[j] = (new[j] - old[j]) * scale


@jit
def _write_line(out: np.ndarray, x: np.ndarray, slope: np.float32, intercept: np.float32) -> None:
    for j in _each(len(out)):
        out[j] = x[j] * slope + intercept


@jit
def _write_depth(out: np.ndarray, x: np.ndarray, line: np.ndarray) -> None:
    slope, intercept = line[0], line[1]
    for j in _each(len(out)):
        out[j] = np.maximum(x[j] * slope + intercept, _ZERO)


@jit
def _shift(units: np.ndarray, bias: np.ndarray, floor: np.float32) -> None:
    for unit in range(len(units)):
        shift = bias[unit]
        for j in range(units.shape[1]):
            value = units[unit, j] + shift
            units[unit, j] = value if value > floor else floor


@when_uncompiled(_shift)
def _shift_with_numpy(units: np.ndarray, bias: np.ndarray, floor: np.float32) -> None:
    np.maximum(units + bias[:, None], floor, out=units)


@jit
def positive(x: Any) -> Any:
    """Like the exponential near zero, and far quicker."""
    return x + np.sqrt(x * x + _ONE)


@jit
def _draw_from(
    mixture: np.ndarray, normal: np.ndarray, uniform: np.ndarray, out: np.ndarray
) -> None:
    """The rows of `mixture` are the components' weights, then their means, then their widths."""
    n, total = len(out), mixture[N_COMPONENTS - 1]
    for k in range(N_COMPONENTS):
        weight, so_far = mixture[k], mixture[k - 1]
        for j in _each(n):
            weight[j] = positive(weight[j]) * positive(weight[j])
        if k:
            for j in _each(n):
                weight[j] += so_far[j]
        mean, width = mixture[N_COMPONENTS + k], mixture[2 * N_COMPONENTS + k]
        for j in _each(n):
            mean[j] += (NARROWEST + positive(width[j])) * normal[j]
    _write_line(out, mixture[N_COMPONENTS], _ONE, _ZERO)
    for k in range(1, N_COMPONENTS):
        so_far, value = mixture[k - 1], mixture[N_COMPONENTS + k]
        for j in _each(n):
            out[j] += np.float32(uniform[j] * total[j] > so_far[j]) * (value[j] - out[j])
