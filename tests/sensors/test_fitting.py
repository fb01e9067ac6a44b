"""What training fits to each sensor, and how it varies the data."""

from dataclasses import replace

import numpy as np
import pytest
from wearers import examples, wearer

from lava_wear.datasets.camera import simulate_clips
from lava_wear.model.recipe import REST_LABELS
from lava_wear.model.registry import configured
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.sensors.emg_input import turned
from lava_wear.sensors.events import EventFrontEnd, Jitter
from lava_wear.sensors.faults import spoilt
from lava_wear.tasks.classification.training_run import fit_front_end
from lava_wear.tasks.classification.windows import find_repetitions

ALWAYS_ON = {
    "emg": ("emg-always-on", {"trust": "stdp", "faults": 1.0}, {}),
    "three electrodes": ("emg-always-on", {"trust": "stdp", "adaptation": 0.3}, {"channels": 3}),
    "wide band": ("emg-always-on", {}, {"rate_hz": 1000, "channels": 2, "cycles": 1}),
    "imu": ("imu-always-on", {"faults": 0.5}, {"rate_hz": 100}),
    "three sensors": ("emg-imu-always-on", {"trust": "stdp"}, {"channels": 4, "rate_hz": 180}),
    "pressure": ("signal-always-on", {"mirror": 0.7}, {"rate_hz": 100}),
}


def fitted(name):
    recipe, settings, options = ALWAYS_ON[name]
    settings = configured(recipe, settings).input
    front_end = settings.fit(examples(**options), REST_LABELS)
    return settings, front_end, front_end.unchecked_samples(wearer(5, **options))


@pytest.mark.parametrize("name", ALWAYS_ON)
def test_an_always_on_front_end_is_as_recorded(name, recorded):
    _, front_end, counts = fitted(name)
    windows = front_end.trailing().push(counts)[100::40]
    recorded(
        front_end=front_end,
        features=front_end.held(counts),
        baselines=[
            front_end.features(windows),
            front_end.amplitude(windows),
            front_end.sources["input"].flat,
        ],
        weaker=[front_end.for_weaker_emg(counts * share) for share in (0, 0.01, 0.5, 1)],
    )


@pytest.mark.parametrize("name", ["emg", "imu", "pressure"])
def test_its_variations_are_as_recorded(name, recorded):
    (settings, front_end, counts), rng = fitted(name), np.random.default_rng(0)
    recorded(varied=[settings.varied(front_end, counts, rng) for _ in range(6)], scale=10, tolerance=3e-3)


def test_without_jitter_nothing_is_varied_and_a_fault_spoils_one_source_for_six_seconds():
    still = AlwaysOnInput(("emg", "acc"), gain_jitter=0.0, channel_jitter=0.0, turn=0.0, turn_deg=0.0)
    front_end, rng = still.fit(examples(1), ()), np.random.default_rng(0)
    counts = front_end.unchecked_samples(wearer(0))
    np.testing.assert_array_equal(still.varied(front_end, counts, rng), counts)
    is_changed = (spoilt(front_end, counts, 1.0, rng) != counts).reshape(4, 1200, 11).any(axis=1)
    assert is_changed.sum(axis=1).tolist() == [1, 1, 1, 1]


WINDOWED = {
    "armband": ("emg-mlp", {}, {}),
    "wide band": ("emg-mlp", {"own_range_s": 5.0}, {"rate_hz": 600, "channels": 3, "cycles": 1}),
    "long ticks": ("emg-mlp", {"tick_s": 0.02, "tick_rms": True}, {"channels": 1}),
    "delta": ("emg-mlp-paper", {}, {"cycles": 1}),
    "imu": ("imu-mlp", {"window_s": 0.6}, {}),
    "pressure": ("signal-mlp", {}, {"rate_hz": 100}),
    "camera": ("dvs-cnn", {"mirror": True, "side": 16}, None),
    "sub-sampled camera": ("dvs-mlp", {"density": 0.0}, None),
}


@pytest.mark.parametrize("name", WINDOWED)
def test_a_front_end_with_windows_is_as_recorded(name, recorded):
    recipe, settings, options = WINDOWED[name]
    settings, rng = configured(recipe, settings).input, np.random.default_rng(0)
    items = simulate_clips(0, 1)[:2] if options is None else examples(**options)
    front_end = fit_front_end(settings, items, REST_LABELS, 3).quantised([item.recording for item in items])
    windows = find_repetitions(items, front_end, REST_LABELS).tiled()[0]
    windows = windows[:: 1 + len(windows) // 16]
    recorded(
        front_end=[front_end, str(front_end), next(iter(front_end.sources.values()))],
        spikes=[front_end.spikes(windows), settings.training_spikes(front_end, windows, rng)],
        augmented=front_end.augmented(windows, rng),
        baselines=[front_end.features(windows), front_end.amplitude(windows), front_end.empty(windows)],
    )


def test_a_turned_ring_moves_whole_channels_and_blends_the_sizes_between():
    windows = np.array([[[1.0, 4, 16], [-1, -4, -16]]])
    for turn, sizes in (
        (1, [16, 1, 4]),
        (-2, [16, 1, 4]),
        (0.5, [10**0.5, 2, 8]),
        (-0.25, [2**0.5, 32**0.5, 16 * 0.1**0.25]),
    ):
        np.testing.assert_allclose(turned(windows, np.array([turn]))[0, 0], sizes)


def test_queued_events_wait_for_the_following_ticks_and_a_mirror_swaps_left_and_right():
    front_end = EventFrontEnd((4, 4), 1, 4, False, 0.01, 6, 0, events_per_s=3 / 0.06)
    window = np.empty((1, 6), object)
    window[0] = [np.array([[0, 1, 1]] * (6 if tick == 1 else 0), int).reshape(-1, 3) for tick in range(6)]
    assert np.argwhere(front_end.binned(window)[0]).tolist() == [[1, 3], [2, 3], [3, 3]]
    rng, plain = np.random.default_rng(0), replace(front_end, events_per_s=0.0)
    assert {int(plain.frames(window, Jitter(mirror=True), rng).argmax()) for _ in range(9)} == {3, 27}
