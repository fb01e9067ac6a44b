"""A whole model in C gives `predict`'s scores, from the samples that `quantise` gives."""

import re
import shutil
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from c_programs import SANITISED, assert_passes_on_both_cores, needs_compiler, needs_emulator, replayed, run

import lava_wear as lw
from lava_wear.datasets.armband import simulate_wearers
from lava_wear.datasets.body import simulate_ecg
from lava_wear.datasets.motion import simulate_imu
from lava_wear.dynamics.adaptive_encoder import MODES, Adaptive
from lava_wear.dynamics.emg_encoders import Delta, Levels, Pulse
from lava_wear.model import integer_stages as whole
from lava_wear.model import stages
from lava_wear.model.model import Readout
from lava_wear.model.source import SpikeSource
from lava_wear.sensors.fused import FusedFrontEnd
from lava_wear.targets.c.folder import write_folder
from lava_wear.targets.c.microcontrollers import deepest_stack
from lava_wear.targets.deployment import Deployment
from lava_wear.tasks.classification.netx_classifier import NetxClassifier

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")]
SHIPPED = ("emg-wrist-always-on", "imu-activities-always-on")


def troubled(name):
    """A simulated recording with a lost channel, a dropout, a dead stretch and a full-scale burst."""
    rng = np.random.default_rng(0)
    if name.startswith("emg"):
        signals, rate_hz = {"emg": simulate_wearers()[0].recording.emg[:3000].astype(float)}, 200
    else:
        motion = simulate_imu(rate_hz=50, duration_s=60)
        signals, rate_hz = {"acc": motion.acc.copy(), "gyr": motion.gyr.copy()}, 50
    for values in signals.values():
        largest = 32767 if name.startswith("emg") else 200
        values[:3], values[300:320, 1], values[600:900], values[1200:1400] = np.nan, np.nan, np.nan, 3
        values[1800:2100] = largest * rng.choice([-1, 1], values[1800:2100].shape)
    return lw.Recording(rate_hz=rate_hz, **signals)


def assert_equals_predict(model, recording, folder):
    lw.deploy(model, folder, recording, target="c")
    rows, expected = replayed(folder, model.quantise(recording)), model.predict(recording)
    np.testing.assert_array_equal(rows[:, :-1], expected.scores)
    np.testing.assert_array_equal(np.array([*model.classes, "none"])[rows[:, -1]], expected.labels)
    assert len(np.unique(expected.scores, axis=0)) > 9 and "none" in expected.labels


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_gives_its_scores_and_labels_through_every_trouble(name, tmp_path):
    model, recording = lw.load_model(name), troubled(name)
    assert np.abs(model.quantise(recording)[1800:2100]).min() == 32767
    assert_equals_predict(model, recording, tmp_path / "c")


@needs_emulator
@pytest.mark.parametrize("name", SHIPPED)
def test_it_gives_them_on_a_cortex_m0_and_m4(name, tmp_path):
    lw.deploy(name, tmp_path / "c", troubled(name), target="c", ticks=600)
    assert_passes_on_both_cores(tmp_path / "c")


@needs_emulator
def test_the_shipped_detector_gives_its_marks_on_the_host_and_on_both_cores(tmp_path):
    package = lw.deploy("ecg-beats", tmp_path / "c", simulate_ecg(0), target="c", ticks=500)
    assert np.count_nonzero(package.results["marks"]) > 9
    assert "Passed" in run("make", "check", SANITISED, folder=tmp_path / "c")
    assert_passes_on_both_cores(tmp_path / "c")


def through_c(chain, samples, folder):
    """The output of stages, as sums that a network of sigma neurons hands on two ticks later."""
    expected = stages.run(chain, samples[None])[0][0]
    size = expected.shape[1]
    source = SpikeSource({"x": samples.shape[1]}, 1.0, (size,), None, windowed=chain, recent_samples=1)
    network = lw.Network([lw.Dense(128 * np.eye(size), lw.Sigma())], graded_input=True)
    parts = {"readout": Readout((), {"scores": size}), "samples": samples, "results": {"scores": expected}}
    folder.mkdir()
    write_folder(
        Deployment("stages", network, {}, {}, {"input": source}, tick_s=1.0, **parts), folder, "model"
    )
    changes = np.diff(replayed(folder, samples), axis=0).astype(np.int32)
    np.testing.assert_array_equal(changes, (128 * expected[:-1].astype(np.int64)).astype(np.int32))
    assert np.count_nonzero(np.diff(expected, axis=0)) > 10


def random_chain(rng, width, depth):
    """Stages at one rate, and the number of channels that they give."""
    chain = []
    for _ in range(rng.integers(2, 5)):
        some = lambda count: tuple(rng.integers(0, width, count).tolist())  # noqa: B023, E731
        size = int(rng.choice([width, rng.integers(2, 7)]))
        choices = [
            (stages.Select(some(size)), size),
            (stages.Difference(some(size), some(size)), size),
            (whole.LowPass(int(rng.integers(0, 6)), bool(rng.integers(2))), width),
            (whole.Change(), width),
            (whole.Absolute(), width),
            (whole.Logarithm(tuple(1 + k for k in some(width))), width),
            (whole.Gain(some(width), tuple(900 * k + 5 for k in some(width)), 10), width),
            *([(whole.Gate(0), width - 1)] if width > 2 else []),
        ]
        stage, size = choices[rng.integers(len(choices))]
        if depth and rng.random() < 0.5:
            paths, sizes = zip(*(random_chain(rng, width, depth - 1) for _ in range(2)), strict=True)
            stage, size = stages.Parallel(((), *paths)), width + sum(sizes)
        chain.append(stage)
        width = size
    return (*chain, whole.Gain(limit=30_000)), width


@pytest.mark.parametrize("seed", range(5))
def test_random_stages_give_what_they_give_in_python(seed, tmp_path):
    rng = np.random.default_rng(seed)
    (fast, width), samples = (
        random_chain(rng, 4, 1),
        rng.integers(-32767, 32768, (360, 4)) >> rng.integers(0, 8),
    )
    slow, _ = random_chain(rng, 2 * width, 0)
    ways = (
        (whole.TickSum(2), whole.Change(), whole.TickSum(3)),
        (stages.Stack(6), stages.Votes(width, 6 * width)),
    )
    through_c((*fast, stages.Parallel(ways), *slow), samples.astype(np.int16).astype(int), tmp_path / "c")


def test_every_encoder_gives_its_spikes(tmp_path):
    rng = np.random.default_rng(0)
    encoders = [Levels((200, 900), 0.05), Delta(300.0, 350.0, 0.004, counts=True), Delta(300.0, 100.0)]
    encoders.append(Pulse(split_hz=5.0, full_scale=3000.0, full_rate_hz=400.0))
    for mode in MODES:
        settings = {"adaptation": rng.uniform(0, 0.05), "slope_s": 0.002, "refractory_s": 0.01}
        encoders += [Adaptive(mode, 30.0, 0.05, **settings), Adaptive(mode, 7.3, 0.3, 0.0, weight=0.37)]
    samples = rng.normal(0, 200, (400, 2 * len(encoders))).cumsum(axis=0).astype(int)
    samples[200:260] = np.abs(samples[200:260]) + 500
    samples[300:310] = 32767 * rng.choice([-1, 1], (10, samples.shape[1]))
    encode = stages.Encode(tuple((encoder, 2) for encoder in encoders), 0.01)
    assert np.all(stages.run([encode], samples[None])[0][0].any(axis=0))
    through_c((encode,), samples, tmp_path / "c")


@dataclass(frozen=True)
class Sole(lw.SampledFrontEnd):
    """A user's sensor whose stages are whole numbers."""

    @property
    def stages(self):
        levels = Levels((200, 500, 900), tau_s=0.05)
        summed = [whole.TickSum(self.samples_per_tick), stages.Scale(2.0, 10.0), stages.Round()]
        return [*summed, stages.Encode(((levels, 2),), self.tick_s)]


@pytest.mark.parametrize("sensors", [1, 2])
def test_a_model_with_windows_starts_each_from_rest(sensors, tmp_path):
    rng = np.random.default_rng(1)
    signals = {
        name: rng.normal(0, 60, (1600, 2)).cumsum(axis=0).round() % 300 for name in ("a", "b")[:sensors]
    }
    for values in signals.values():
        values[400:520] = np.nan
    signals["a"][800:850] = np.nan
    recording = lw.Recording(rate_hz=100, extra=signals)
    own = [
        Sole((name,), window_s=0.3, tick_s=0.02, channels=(2,), samples_per_tick=2 - k, tail_ticks=3)
        for k, name in enumerate(signals)
    ]
    front_end = own[0] if sensors == 1 else FusedFrontEnd(dict(zip(signals, own, strict=True)), 3)
    if sensors == 2:  # The slower one is resampled, so its samples are whole only if they are constant.
        recording = replace(recording, extra=signals | {"b": np.where(np.isnan(signals["b"]), np.nan, 0.0)})
    neuron, names = lw.Cuba(2048, 256, 100), list(front_end.sources)
    first = lw.Dense(2 * rng.integers(-30, 50, (9, 6)), neuron, bias=rng.integers(0, 30, 9))
    last = lw.Dense(2 * rng.integers(-40, 50, (6, 9)), neuron, delay=rng.integers(0, 4, 6))
    links = [lw.Link(name, 0, 2 * rng.integers(-30, 50, (9, 6))) for name in names[1:]]
    network = lw.Network([first, last], sources=[names[0], 0], links=links)
    assert_equals_predict(NetxClassifier(network, front_end, ("x", "y", "z")), recording, tmp_path / "c")


@pytest.mark.parametrize(
    ("name", "stage", "remedy"),
    [
        ("emg-wrist", "Filter|Scale", "Train the recipe emg-always-on"),
        ("imu-activities", r"\w+", "Train the recipe imu-always-on"),
        ("dvs-objects", "Python", "deploy its network alone"),
        ("orientation", r"\w+", "deploy its network alone"),
    ],
)
def test_a_stage_in_floats_is_refused_by_name_with_what_to_do(name, stage, remedy, tmp_path):
    with pytest.raises(lw.LavaWearError, match=f"has the stage ({stage}).*{remedy}"):
        lw.deploy(name, tmp_path / "c", target="c")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["", "9lives", "a-b", "_a", "a__b", "größe", "string", "Stdint", "a" * 41, 3]
)
def test_a_name_that_c_cannot_have_is_refused(name, tmp_path):
    with pytest.raises(lw.LavaWearError, match=r"cannot start the names|would hide"):
        lw.deploy(SHIPPED[0], tmp_path / "c", target="c", name=name)
    assert not list(tmp_path.iterdir())


TWO_MODELS = """
#include <cstdio>
#include "wrist.h"
#include "body.h"
int main() {
    wrist_state fresh, late;
    body_state other;
    wrist_result a, b;
    body_result c;
    int16_t sample[WRIST_CHANNELS];
    wrist_init(&fresh), wrist_init(&late), body_init(&other);
    late.rows = UINT32_MAX - 9;
    for (int t = 0; t < 500; t++) {
        for (int k = 0; k < WRIST_CHANNELS; k++) sample[k] = (int16_t)((t * (k + 3) * 37) % 101 - 50);
        body_step(&other, sample, &c);
        if (wrist_step(&fresh, sample, &a) & wrist_step(&late, sample, &b))
            if (a.scores[1] != b.scores[1] || a.row - 10 != b.row) return 1;
    }
    for (const char *name : wrist_classes) std::printf("%s|", name);
    return a.scores[1] == 0 || b.row != 89;
}
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_two_models_share_a_cpp_program_their_counter_wraps_and_names_stay_text(tmp_path):
    classes = ('*/ "; evil()', "a\\", "??/", "größe 拳", "%s", "line\nend", "/*", "\x017")
    replace(lw.load_model(SHIPPED[0]), classes=classes).save(path := tmp_path / "a*?.net")
    lw.deploy(path, tmp_path / "wrist", target="c", name="wrist")
    lw.deploy(SHIPPED[1], tmp_path / "body", target="c", name="body")
    (tmp_path / "main.cpp").write_text(TWO_MODELS)
    strict = ("-Wall", "-Wextra", "-pedantic", "-Werror", "-fsanitize=undefined")
    run("cc", "-std=c99", *strict, "-c", "wrist/src/wrist.c", "body/src/body.c", folder=tmp_path)
    run("c++", *strict, "-Iwrist/src", "-Ibody/src", "main.cpp", "wrist.o", "body.o", folder=tmp_path)
    assert run(tmp_path / "a.out") == "|".join(classes) + "|"


@needs_emulator
def test_it_needs_no_heap_no_floats_no_library_and_no_ram_beside_its_struct(tmp_path):
    lw.deploy(SHIPPED[1], tmp_path / "c", target="c")
    run("arm-none-eabi-gcc", "-O2", "-mcpu=cortex-m4", "-mthumb", "-c", "c/src/model.c", folder=tmp_path)
    symbols = [line.split()[-2:] for line in run("arm-none-eabi-nm", "model.o", folder=tmp_path).splitlines()]
    assert {name for kind, name in symbols if kind == "U"} <= {"memset", "memcpy"}
    assert {name for kind, name in symbols if kind in "TR"} == {"model_init", "model_step", "model_classes"}
    assert {kind.upper() for kind, _ in symbols} == set("UTR")
    text = "".join(path.read_text() for path in (tmp_path / "c/src").iterdir())
    assert set(re.findall(r"#include <(.*)>", text)) == {"stdint.h", "stdbool.h", "string.h"}
    assert set(re.findall(r"const (\w+) \w+_weights\[", text)) == {"int8_t"}


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_the_folder_builds_with_make_and_cmake_and_can_be_written_again(cli, tmp_path):
    status, printed, _ = cli("deploy", SHIPPED[0], "--target", "c", "--name", "wrist", "--out", "my c")
    assert status == 0 and "make -C 'my c' check" in printed
    assert "Passed: all 200 results" in run("make", "-C", "my c", "check")
    run("cmake", "-S", "my c", "-B", "built")
    run("cmake", "--build", "built")
    assert "100% tests passed" in run("ctest", folder="built")
    assert cli("deploy", SHIPPED[1], "--target", "c", "--out", "my c")[0] == 0
    assert not list(Path("my c").rglob("*wrist*"))
    Path("my c/src/mine.c").touch()
    status, _, error = cli("deploy", SHIPPED[1], "--target", "c", "--out", "my c")
    assert status and "mine.c" in error and Path("my c/src/mine.c").exists()
    Path("my c/src/mine.c").unlink()
    (sketch := Path("my c/examples/model_serial/model_serial.ino")).write_text("// my sensor")
    status, _, error = cli("deploy", SHIPPED[1], "--target", "c", "--out", "my c")
    assert status and "model_serial.ino" in error and sketch.read_text() == "// my sensor"


ARDUINO = """
#include <cstdio>
#define A0 0
unsigned long now;
unsigned long micros() { return now += 1000; }
long reads;
int analogRead(int) {
    int span = ++reads < 2400 ? 5 : 101;
    return (int)(512 + reads * reads / 7 % span - span / 2);
}
struct { void begin(long) {} void println(const char *text) { std::puts(text); } } Serial;
#include "examples/model_serial/model_serial.ino"
int main() { setup(); for (int k = 0; k < 3000; k++) loop(); }
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_sketch_runs_against_a_stand_in_for_arduino(tmp_path):
    lw.deploy(model := lw.load_model(SHIPPED[0]), folder := tmp_path / "c", target="c")
    (folder / "main.cpp").write_text(ARDUINO)
    run("cc", "-c", "src/model.c", folder=folder)
    run("c++", "-Wall", "-Werror", "-Isrc", "main.cpp", "model.o", folder=folder)
    reads = np.arange(1, 4801)
    spans = np.where(reads < 2400, 5, 101)
    arm = lw.Recording(rate_hz=200, emg=(reads**2 // 7 % spans - spans // 2).reshape(-1, 8))
    shown = [label for label, _ in groupby(model.predict(arm).labels[2:])]
    assert run(folder / "a.out").split() == shown and len(shown) > 1


def test_replay_refuses_what_is_no_sample(tmp_path):
    lw.deploy(SHIPPED[0], folder := tmp_path / "c", target="c")
    run("make", "build/replay", folder=folder)
    for text in ("", "1 2 3", "1 2 3 4 5 6 7 40000", "1 2 3 4 5 6 7 0.5", "emg1,emg2"):
        assert "Each sample has 8 values" in run(folder / "build/replay", given=text, fails=True)


@needs_emulator
def test_the_emg_model_keeps_to_its_budget_on_a_cortex_m4(data, cli):
    session = lw.read_set(data / "myo-readings", 200).split(session=3)[1]
    np.save("arm.npy", np.vstack([recording.emg[:2000] for recording in session]))
    fit = lw.chip_fit(SHIPPED[0], "cortex-m4", "arm.npy", ticks=3200)
    weights = sum(layer.weight.size for layer in lw.read_network(SHIPPED[0]).layers)
    assert weights < fit.flash_bytes <= 16 << 10 and fit.stack_bytes > 4 * 64 and fit.ram_bytes <= 4 << 10
    assert fit.instructions_per_s == pytest.approx(40 * fit.instructions_per_tick)
    assert fit.worst_tick_instructions > fit.instructions_per_tick and fit.instructions_per_s <= 500_000


@needs_emulator
def test_a_network_that_is_too_large_does_not_fit_and_the_emulator_is_optional(cli, monkeypatch):
    layer = lw.Dense(np.full((100, 4), 2), lw.Cuba(4096, 512, 9), delay=np.full(100, 62))
    lw.write_netx(lw.Network([layer]), "delays.net")
    monkeypatch.setattr("lava_wear.targets.c.microcontrollers.EMULATOR", "no-such-emulator")
    status, printed, error = cli("fit", "delays.net", "--chip", "cortex-m0")
    assert status == 1 and "of RAM, and an nRF51822 has 16,384" in " ".join(printed.split())
    monkeypatch.setattr("lava_wear.targets.c.microcontrollers.COMPILER", "no-such-compiler")
    status, _, error = cli("fit", "delays.net", "--chip", "cortex-m0")
    assert status and "gcc-arm-none-eabi" in error


def test_the_stack_is_that_of_the_deepest_chain_of_calls():
    nodes = {"step": 16, "a": 100, "b": 60, "c": 50}
    text = "".join(
        f'node: {{ title: "{n}" label: "{n}\\nf.c:1:1\\n{size} bytes (static)" }}\n'
        for n, size in nodes.items()
    )
    for caller, callee in (("step", "a"), ("step", "b"), ("b", "c"), ("c", "memset")):
        text += f'edge: {{ sourcename: "{caller}" targetname: "{callee}" }}\n'
    assert deepest_stack(text) == 126
