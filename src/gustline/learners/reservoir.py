"""A sparse random reservoir, run on `LANES` sequences at once in single precision.

A *signal* is what drives one step: the inputs u(n+1), then the previous output y(n). The readout sees
the signal, the new state and a constant, in that order. Equation numbers are those of Ju Yao et al.

Training cuts the series into stretches that run side by side, each replaying `washout` rows first. That
equals one long run as far as the reservoir forgets. The spectral radius is set from the growth of random
vectors, to about 1%. The regression's Gram matrix is in double precision only if `ridge` is below 1e-5.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gustline.learners.simd import (
    LANES,
    aligned,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    store,
    tanh,
    total,
    where,
)
from gustline.support.errors import InputError

_POWER_STEPS = 512


class Reservoir(NamedTuple):
    """Row i of W has `weights[i]` in the columns `sources[i]`; `drive` is [W_in, W_back]."""

    sources: np.ndarray
    weights: np.ndarray
    drive: np.ndarray

    @classmethod
    def checked(cls, sources: np.ndarray, weights: np.ndarray, drive: np.ndarray) -> Reservoir:
        """Copies in the kernels' types. They check no bounds, and the arrays may come from a file."""
        fits = (
            sources.ndim == drive.ndim == 2 and sources.shape == weights.shape and len(drive) == len(sources)
        )
        if not (fits and sources.size and sources.min() >= 0 and sources.max() < len(sources)):
            raise InputError(
                "The reservoir's arrays do not fit together. Fit the model again.", code="damaged-model"
            )
        single = (np.array(array, np.float32, order="C") for array in (weights, drive))
        return cls(np.array(sources, np.uint32, order="C"), *single)


def draw_links(units: int, links: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Sources and weights, (units, links), of a random matrix of spectral radius 1.

    Every unit has the same number of links, so the graph has a cycle and the radius is never 0.
    """
    order = rng.random((units, units), np.float32).argpartition(links - 1, axis=1)
    sources = np.sort(order[:, :links], axis=1).astype(np.uint32)
    weights = rng.uniform(-1, 1, (units, links)).astype(np.float32)
    probes = aligned(2 * units, LANES)
    probes[:units] = rng.uniform(-1, 1, (units, LANES))
    return sources, weights / np.float32(_growth_rate(sources, weights, probes))


def design_matrix(reservoir: Reservoir, lanes: np.ndarray, warm_up: int) -> np.ndarray:
    """Run teacher-forced sequences, and return (readout features + 1, steps * LANES), the target last.

    `lanes` is (warm_up + steps, signals + 2, LANES): the signal, the target, and 1 for rows that count.
    The other rows come out as zeros.
    """
    units, signals = reservoir.drive.shape
    if lanes.shape[1:] != (signals + 2, LANES):
        raise InputError(
            f"The reservoir takes {signals} signals, not {lanes.shape[1] - 2}.", code="bad-shape"
        )
    design = aligned(signals + units + 2, (len(lanes) - warm_up) * LANES)
    _collect(*reservoir, lanes, warm_up, aligned(2 * units, LANES), design)
    return design


def closed_loop(
    reservoir: Reservoir,
    readout: np.ndarray,
    signals: np.ndarray,
    limits: tuple[float, float],
    to_input: tuple[float, float],
) -> np.ndarray:
    """Outputs (sequences, steps) for signals (sequences, steps, signals), each from the zero state.

    Outputs are clipped to `limits`. The previous output stands in for a NaN in the signal: as it is for
    the feedback, and times `to_input[0]` plus `to_input[1]` for an input.
    """
    count, steps, width = signals.shape
    units = len(reservoir.drive)
    if width != reservoir.drive.shape[1] or readout.shape != (width + units + 1,):
        raise InputError("The readout does not fit the reservoir. Fit the model again.", code="damaged-model")
    outputs = np.empty((count, steps))
    lanes, block, weights = aligned(steps, width, LANES), aligned(steps, LANES), readout.astype(np.float32)
    constants = np.array([*limits, *to_input], np.float32)
    for start in range(0, count, LANES):
        used = min(LANES, count - start)
        lanes[:, :, :used] = signals[start : start + used].transpose(1, 2, 0)
        _close_loop(*reservoir, weights, lanes, constants, aligned(2 * units, LANES), block)
        outputs[start : start + used] = block[:, :used].T
    return outputs


@inlined
def _recurrent(sources: np.ndarray, weights: np.ndarray, unit: int, states: np.ndarray, old: int) -> Any:
    """One row of W x. `states` holds two states, and x starts at `old`."""
    summed = splat(0.0)
    for link in range(sources.shape[1]):
        summed = summed + load(states, old + sources[unit, link]) * weights[unit, link]
    return summed


@inlined
def _advance(
    sources: np.ndarray,
    weights: np.ndarray,
    drive: np.ndarray,
    lanes: np.ndarray,
    step: int,
    states: np.ndarray,
) -> int:
    """Eq. 12. The two halves of `states` take turns; returns where the new state starts."""
    units = len(sources)
    old, new = step % 2 * units, (step + 1) % 2 * units
    for unit in range(units):
        summed = _recurrent(sources, weights, unit, states, old)
        for signal in range(drive.shape[1]):
            summed = summed + load(lanes, step * lanes.shape[1] + signal) * drive[unit, signal]
        store(states, new + unit, summed)
    for unit in range(new, new + units):
        store(states, unit, tanh(load(states, unit)))
    return new


@kernel
def _growth_rate(sources: np.ndarray, weights: np.ndarray, probes: np.ndarray) -> float:
    """The spectral radius, as the mean growth of random vectors under W once they have settled.

    Unlike the plain power method this converges when the leading eigenvalues are a complex pair.
    """
    units, shrink, log_growth = len(sources), 1.0, 0.0
    for step in range(_POWER_STEPS):
        old, new = step % 2 * units, (step + 1) % 2 * units
        squares = splat(0.0)
        for unit in range(units):
            grown = _recurrent(sources, weights, unit, probes, old) * shrink
            store(probes, new + unit, grown)
            squares = squares + grown * grown
        shrink = 1 / math.sqrt(total(squares))
        if step >= _POWER_STEPS // 2:
            log_growth -= math.log(shrink)
    return math.exp(log_growth / (_POWER_STEPS // 2))


@kernel
def _collect(
    sources: np.ndarray,
    weights: np.ndarray,
    drive: np.ndarray,
    lanes: np.ndarray,
    warm_up: int,
    states: np.ndarray,
    design: np.ndarray,
) -> None:
    units, signals = drive.shape
    kept = len(lanes) - warm_up
    for step in range(len(lanes)):
        new = _advance(sources, weights, drive, lanes, step, states)
        if step < warm_up:
            continue
        first, column = step * (signals + 2), step - warm_up
        counts = load(lanes, first + signals + 1)
        for signal in range(signals):
            store(design, signal * kept + column, load(lanes, first + signal) * counts)
        for unit in range(units):
            store(design, (signals + unit) * kept + column, load(states, new + unit) * counts)
        store(design, (signals + units) * kept + column, counts)
        store(design, (signals + units + 1) * kept + column, load(lanes, first + signals) * counts)


@kernel
def _close_loop(
    sources: np.ndarray,
    weights: np.ndarray,
    drive: np.ndarray,
    readout: np.ndarray,
    lanes: np.ndarray,
    constants: np.ndarray,
    states: np.ndarray,
    outputs: np.ndarray,
) -> None:
    units, signals = drive.shape
    lowest, highest, input_gain, input_shift = constants[0], constants[1], constants[2], constants[3]
    previous = splat(0.0)
    for step in range(len(lanes)):
        output = splat(readout[signals + units])
        for signal in range(signals):
            given = load(lanes, step * signals + signal)
            own = previous if signal == signals - 1 else previous * input_gain + input_shift
            given = where(given == given, given, own)  # NaN differs from itself
            store(lanes, step * signals + signal, given)
            output = output + given * readout[signal]
        new = _advance(sources, weights, drive, lanes, step, states)
        for unit in range(units):
            output = output + load(states, new + unit) * readout[np.uintp(signals + unit)]  # eq. 13
        previous = minimum(maximum(output, lowest), highest)
        store(outputs, step, previous)
