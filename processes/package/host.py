"""The stages that run on the host, before and after the network. They need only NumPy.

Each function takes an array (windows, time, channels) and the parameters in package.json. It starts every
window from rest. The encoders and the stages of always-on models compute in whole numbers, and the other
stages in 64-bit floats.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

Stages = Sequence[Mapping[str, Any]]

_ONE = 4096
"""The denominator of the encoders' constants."""
_STATE_MAX, _PAYLOAD_MAX, _QUANTUM = (1 << 23) - 1, (1 << 15) - 1, 256
_LEAKY, _INTEGRAL, _CHANGE = range(3)


def run(stages: Stages, x: np.ndarray) -> np.ndarray:
    """Pass `x` through the described `stages` in turn."""
    for stage in stages:
        x = _KINDS[stage["kind"]](x, **{name: value for name, value in stage.items() if name != "kind"})
    return x


def run_with_trust(stages: Stages, x: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return what `run` does. If a stage learns trust, return its weights on each tick too, by that name."""
    reported = {}
    for stage in stages:
        x = run([stage], x)
        if stage["kind"] == "Trust":
            reported["trust"] = x[0, :, -len(stage["first"]) :]
    return x, reported


def _hold(x: np.ndarray, first: Sequence[float], longest: int, stages: Stages) -> np.ndarray:
    """Fill in missing samples for `stages`, and give NaN where the sensor has been silent for too long."""
    held, is_absent = np.empty_like(x), np.empty(x.shape[:2], bool)
    last, waited = np.tile(first, (len(x), 1)), np.full(len(x), longest)
    for t in range(x.shape[1]):
        known = ~np.isnan(x[:, t])
        last = held[:, t] = np.where(known, x[:, t], last)
        waited = np.where(known.any(axis=1), 0, waited + 1)
        is_absent[:, t] = waited > longest
    return np.where(is_absent[..., None], np.nan, run(stages, held))


def _filter(x: np.ndarray, sections: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Second-order sections in transposed direct form II, with SciPy's order of coefficients."""
    for_first_sample = x[:, 0]
    for (b0, b1, b2, _, a1, a2), (s1, s2) in zip(sections, start, strict=True):
        y, z1, z2 = np.empty(x.shape), s1 * for_first_sample, s2 * for_first_sample
        for t in range(x.shape[1]):
            y[:, t] = b0 * x[:, t] + z1
            z1, z2 = b1 * x[:, t] - a1 * y[:, t] + z2, b2 * x[:, t] - a2 * y[:, t]
        x = y
    return x


def _running_mean(x: np.ndarray, keep: float, prior: float, prior_samples: float) -> np.ndarray:
    y, total, count = np.empty(x.shape), prior * prior_samples, prior_samples
    for t in range(x.shape[1]):
        total, count = total + x[:, t], count + 1
        y[:, t] = total / count
        total, count = keep * total, keep * count
    return y


def _own_range(x: np.ndarray, mean: Mapping[str, float], rms: float, floor: float) -> np.ndarray:
    return x * rms / np.sqrt(_running_mean(x**2, **mean) + floor**2)


def _lookup(x: np.ndarray, knots: Sequence[Sequence[float]], top: float) -> np.ndarray:
    values = np.linspace(0, top, len(knots[0]))
    return np.dstack([np.interp(x[..., channel], own, values) for channel, own in enumerate(knots)])


def _tick_rms(x: np.ndarray, samples: int) -> np.ndarray:
    return np.sqrt((x**2).reshape(len(x), -1, samples, x.shape[2]).mean(axis=2))


def _interpolate(x: np.ndarray, ticks: int) -> np.ndarray:
    rise = np.repeat(np.diff(x, axis=1, prepend=x[:, :1]), ticks, axis=1)
    remaining = np.tile(np.arange(ticks)[::-1] / ticks, x.shape[1])
    return np.repeat(x, ticks, axis=1) - rise * remaining[:, None]


def _gain(x: np.ndarray, offset: Any, factor: Any, shift: Any, limit: int) -> np.ndarray:
    return np.clip((x.astype(np.int64) - offset) * factor >> shift, -limit, limit)


def _low_pass(x: np.ndarray, shift: int, settled: bool) -> np.ndarray:
    y, total = np.empty_like(x), (x[:, 0] << shift) * settled
    for t in range(x.shape[1]):
        total = total + x[:, t] - (total >> shift)
        y[:, t] = total >> shift
    return y


def _logarithm(x: np.ndarray, floor: Any) -> np.ndarray:
    """The octave is the number's highest bit, and the next eight bits stand for the fraction."""
    x = np.maximum(x, 0) + floor
    octave = np.floor(np.log2(x)).astype(np.int64)
    return (octave - 1 << 8) + (x << 8 >> octave)


def _dot(x: np.ndarray, shift: int) -> np.ndarray:
    u, v = np.dsplit(x, 2)
    return (u * v >> shift).sum(axis=2, keepdims=True)


def _peaks(
    x: np.ndarray, threshold: Sequence[int], refractory: Sequence[int], wait: int, delay: int
) -> np.ndarray:
    """Tell each peak `wait` ticks after it, as the 16ths of a tick since its event."""
    x, y = np.clip(x, -(1 << 28), 1 << 28).astype(np.int64), np.zeros(x.shape, np.int64)
    for window, channel in np.ndindex(len(x), x.shape[2]):
        own, first_free = x[window, :, channel], delay
        peak: int | None = None
        for t in range(delay, len(own)):
            if t >= first_free and own[t] > max(
                threshold[channel] if peak is None else own[peak], own[t - 1]
            ):
                peak = t
            if peak is not None and t - peak == wait:
                before, top, after = own[peak - 1 : peak + 2]
                shift = _divided(after - before, (2 * top - before - after) // 8 + 1)
                y[window, t, channel] = 16 * (wait + delay) - shift
                first_free = peak + 1 + max(refractory[channel], wait)
                peak = None
    return y


def _divided(numerator: np.ndarray, denominator: int) -> np.ndarray:
    """Return the quotient, rounded toward zero."""
    return np.sign(numerator) * (np.abs(numerator) // denominator)


def _levels(x: np.ndarray, unit: int, levels: np.ndarray, gain: int) -> np.ndarray:
    """An output for each level of each channel, which spikes while the envelope is above the level."""
    spikes, envelope = np.empty((*x.shape, len(levels)), np.uint8), np.zeros_like(x[:, 0])
    for t in range(x.shape[1]):
        envelope += _divided((np.abs(x[:, t]) * unit - envelope) * gain, _ONE)
        spikes[:, t] = envelope[..., None] > levels
    return spikes.reshape(*x.shape[:2], -1)


def _delta(
    x: np.ndarray,
    unit: int,
    threshold: int,
    phase_per_tick: int,
    phase_per_substep: int,
    refractory_substeps: int,
    most_spikes: int,
) -> np.ndarray:
    """An UP and a DOWN output for each channel. It looks at the line between two samples at each substep."""
    counts, before = np.zeros((*x.shape, 2), int), x[:, 0] * unit
    reference, wait, phase = before, np.zeros_like(before), phase_per_substep
    for t in range(x.shape[1]):
        now = x[:, t] * unit
        while phase <= phase_per_tick:
            value = before + _divided((now - before) * phase, phase_per_tick)
            fires = (wait == 0) & (np.abs(value - reference) > threshold)
            counts[:, t] += np.dstack([fires & (value > reference), fires & (value < reference)])
            reference = np.where(fires, value, reference)
            wait = np.where(fires, refractory_substeps, np.maximum(wait - 1, 0))
            phase += phase_per_substep
        before, phase = now, phase - phase_per_tick
    return np.minimum(counts, most_spikes).reshape(*x.shape[:2], -1)


def _pulse(
    x: np.ndarray, unit: int, turn: int, damping: int, full_scale: int, charge_a_spike: int
) -> np.ndarray:
    """Spike counts for the low and the high band of each channel."""
    counts, charge = np.empty((*x.shape, 2), int), 0
    low, band = np.zeros_like(x[:, 0]), np.zeros_like(x[:, 0])
    for t in range(x.shape[1]):
        low += _divided(band * turn, _ONE)
        high = x[:, t] * unit - low - _divided(band * damping, _ONE)
        band += _divided(high * turn, _ONE)
        counts[:, t], charge = np.divmod(
            charge + np.minimum(np.abs(np.dstack([low, high])), full_scale), charge_a_spike
        )
    return counts.reshape(*x.shape[:2], -1)


def _times(value: np.ndarray, factor: float, dither: float) -> np.ndarray:
    return np.floor(value * factor + dither).astype(np.int64)


def _dither(tick: int) -> float:
    return ((tick + 1) * 2531 % _ONE + 0.5) / _ONE


def _bounded(value: np.ndarray) -> np.ndarray:
    return np.clip(value, -_STATE_MAX, _STATE_MAX)


def _adaptive(x: np.ndarray, mode: int, **c: Any) -> np.ndarray:
    """One neuron for each channel. They share a threshold, which rises with the signal's recent size."""
    spikes = np.zeros(x.shape, np.int64)
    voltage, before, mean, wait = np.zeros((4, *x[:, 0].shape), np.int64)
    adaptation = np.zeros((len(x), 1), np.int64)
    for t in range(x.shape[1]):
        now, dither = _bounded(x[:, t]), _dither(t)
        if mode == _CHANGE:
            mean = mean + _times(now - mean, c["leak"], dither) if t else now
        size = np.sqrt(((now - mean) ** 2).sum(axis=1, keepdims=True)).astype(np.int64)
        adaptation += _times(size, c["adaptation_gain"], dither) - _times(
            adaptation, c["adaptation_leak"], dither
        )
        adaptation = _bounded(adaptation)
        threshold = c["baseline"] + _times(adaptation, c["adaptation_scale"], 0.5)
        if t:
            threshold = threshold + _times(np.abs(now - before), c["slope_gain"], 0.5)
        is_awake = wait == 0
        if mode == _LEAKY:
            voltage += is_awake * _times(_times(now, c["drive"], dither) - voltage, c["leak"], dither)
            spikes[:, t] = is_awake & (voltage >= threshold)
            voltage = np.where(spikes[:, t], c["reset"], voltage)
        else:
            if mode == _INTEGRAL:
                voltage += _times(now, c["drive"], dither)
            else:
                voltage += _bounded(_times(now, c["drive"], 0.5)) - _bounded(_times(before, c["drive"], 0.5))
            quanta = np.clip((voltage + _QUANTUM // 2) // _QUANTUM, -_PAYLOAD_MAX, _PAYLOAD_MAX)
            spikes[:, t] = quanta * (is_awake & (np.abs(voltage) >= threshold))
            voltage -= spikes[:, t] * _QUANTUM
        wait = np.where(spikes[:, t], c["refractory_ticks"], np.maximum(wait - 1, 0))
        voltage, before = _bounded(voltage), now
    return spikes


def _agreement(x: np.ndarray, peers: Any, **limits: Sequence[int]) -> np.ndarray:
    """In a round of eight ticks, sources that agree spike first, then the teacher, and then the others."""
    (levels, trends), spikes = np.dsplit(x, 2), np.zeros((*x.shape[:2], len(peers) + 1), np.int64)
    spikes[:, 1::8, -1] = 1
    is_active = levels > limits["resting"]
    for source, own in enumerate(map(list, peers)):
        # Three of four peers pass a limit if the second lowest of them does.
        levels_in_order, trends_in_order = np.sort(levels[..., own]), np.sort(trends[..., own])
        level, trend = levels[..., source], trends[..., source]
        disagrees = level - levels_in_order[..., 2] > limits["above"][source]
        disagrees |= levels_in_order[..., 1] - level > limits["below"][source]
        disagrees |= trend - trends_in_order[..., 2] > limits["jump"][source]
        agrees = ~disagrees
        if moving := limits["moving"][source]:
            rise, fall = trends_in_order[..., 1] > moving, trends_in_order[..., 2] < -moving
            moves_along = (rise & (trend > 8)) | (fall & (trend < -8))
            agrees, disagrees = agrees & moves_along, disagrees | ((rise | fall) & ~moves_along)
        takes_part = is_active[..., source] | (is_active[..., own].sum(axis=2) > 2)
        spikes[:, 0::8, source] = (takes_part & agrees)[:, 0::8]
        spikes[:, 2::8, source] = (takes_part & disagrees)[:, 2::8]
    return spikes


def _trust(
    x: np.ndarray, first: np.ndarray, rise: float, fall: float, pre_leak: float, post_leak: float
) -> np.ndarray:
    """STDP on the last channels, which are the sources and their teacher. It gives their weights instead."""
    count, y = len(first), x[..., :-1].copy()
    weights, traces, taught = first, np.zeros_like(y[:, 0, -count:]), np.zeros_like(y[:, 0, :1])
    for t in range(x.shape[1]):
        spikes, teacher, dither = x[:, t, -1 - count : -1], x[:, t, -1:], _dither(t)
        traces = traces - _times(traces, pre_leak, dither)
        taught = taught - _times(taught, post_leak, dither) + (teacher << 16)
        change = teacher * _times(traces, rise, dither) - spikes * _times(taught, fall, dither)
        weights, traces = np.clip(weights + change, 0, 1 << 22), traces + (spikes << 16)
        y[:, t, -count:] = _times(weights, 255 / (1 << 22), 0.5)
    return y


def _impute(x: np.ndarray, features: Any, inputs: Any, factors: Any, limit: int) -> np.ndarray:
    """Replace the features of each source whose weight is low by estimates from the others, in two passes."""
    y, is_shut = x[..., : -len(features)].copy(), x[..., -len(features) :, None] < 128
    for source, own in enumerate(map(list, features)):
        y[..., own] *= ~is_shut[:, :, source]
    for source in 2 * list(range(len(features))):
        for feature, own, its_factors in zip(features[source], inputs[source], factors[source], strict=True):
            estimate = np.clip(y[..., list(own)] @ its_factors + 32 >> 6, -limit, limit)
            y[..., feature] = np.where(is_shut[:, :, source, 0], estimate, y[..., feature])
    return y


def _walking(x: np.ndarray, framing: Mapping[str, Any], scale: float, rest_m_s2: float) -> np.ndarray:
    """From the network's two outputs and each tick's frames, to the velocity and the position."""
    (rows,), ticks = x, framing["window"] // framing["stride"]
    result, tick_s = np.zeros((len(rows), 4)), framing["stride"] / framing["rate_hz"]
    for t in range(ticks - 1, len(rows)):
        acceleration = rows[t + 1 - ticks : t + 1, 2:].reshape(-1, 6)[:, 3:]
        if np.sqrt(acceleration.var(axis=0).sum()) > rest_m_s2:
            result[t, :2] = rows[t, :2] * scale
        if t >= ticks:
            result[t, 2:] = result[t - 1, 2:] + (result[t - 1, :2] + result[t, :2]) / 2 * tick_s
    return result[None]


def _attitude(x: np.ndarray) -> np.ndarray:
    """From the vertical and the magnetic field in the sensor's frame, to quaternions w, x, y, z."""
    (rows,), quaternions = x, list[np.ndarray]()
    vectors = next((row for row in rows if row[:3].any()), np.array([0, 0, 1, 0, 0, 0]))
    for row in rows:
        vectors = (row if row[:3].any() else vectors).astype(float)
        up, field = vectors[:3], vectors[3:]
        tilt = np.array([np.linalg.norm(up) + up[2], up[1], -up[0], 0])
        w, i, j, _ = tilt = tilt / np.linalg.norm(tilt) if tilt.any() else np.array([0, 1.0, 0, 0])
        twice = 2 * np.cross(tilt[1:], field)
        east, north, _ = field + w * twice + np.cross(tilt[1:], twice)
        cos, sin = np.cos(np.arctan2(east, north) / 2), np.sin(np.arctan2(east, north) / 2)
        turn = np.array([cos * w, cos * i - sin * j, cos * j + sin * i, sin * w])
        quaternions.append(-turn if quaternions and turn @ quaternions[-1] < 0 else turn)
    return np.array([quaternions])


_KINDS: dict[str, Callable[..., np.ndarray]] = {
    "Absolute": np.abs,
    "Adaptive": _adaptive,
    "Agreement": _agreement,
    "Attitude": _attitude,
    "Change": lambda x: np.diff(x, axis=1, prepend=x[:, :1]),
    "Delta": _delta,
    "Difference": lambda x, plus, minus: x[..., list(plus)] - x[..., list(minus)],
    "Dot": _dot,
    "Fill": lambda x: np.nan_to_num(_hold(x, [0.0] * x.shape[2], x.shape[1], ())).astype(np.int64),
    "Filter": _filter,
    "Gain": _gain,
    "Gate": lambda x, threshold: np.where(x[..., -1:] > threshold, x[..., :-1], 0),
    "Hold": _hold,
    "Impute": _impute,
    "Interpolate": _interpolate,
    "Length": lambda x: np.sqrt((x**2).sum(axis=2, keepdims=True)),
    "Levels": _levels,
    "Logarithm": _logarithm,
    "Lookup": _lookup,
    "LowPass": _low_pass,
    "OwnRange": _own_range,
    "Parallel": lambda x, paths: np.dstack([run(path, x) for path in paths]),
    "Peaks": _peaks,
    "Pulse": _pulse,
    "Round": lambda x, limit: np.clip(np.rint(x), -limit, limit).astype(np.int64),
    "RunningMean": _running_mean,
    "Scale": lambda x, gain, offset: x * np.array(gain) + np.array(offset),
    "Select": lambda x, columns: x[..., list(columns)],
    "Stack": lambda x, samples: x.reshape(len(x), -1, samples * x.shape[2]),
    "TickRms": _tick_rms,
    "TickSum": lambda x, samples: x.reshape(len(x), -1, samples, x.shape[2]).sum(axis=2),
    "Trust": _trust,
    "Votes": lambda x, classes, neurons: x[..., :neurons].reshape(*x.shape[:2], classes, -1).sum(axis=3),
    "Walking": _walking,
}
