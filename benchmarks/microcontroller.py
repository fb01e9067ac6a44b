"""Our C beside the conventional ways, on one emulated Cortex-M4, one clip and one rate of answers.

Every accuracy is that of the compiled C. It needs emlearn, and the tools that docs/c.md names.
"""

import io
import subprocess
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import emlearn
import numpy as np
from always_on import WITH_REST, sessions, trained
from common import chosen, publish
from motion_sets import HAPT_TEST_USERS, hapt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier

import lava_wear as lw
from lava_wear.sensors.changes import PAYLOAD_STEP
from lava_wear.signals.recording import from_signals
from lava_wear.targets.c.microcontrollers import instructions_of, memory_of
from lava_wear.targets.c.program import Program
from lava_wear.targets.c.sources import write_source
from lava_wear.targets.c.text import numbers
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.classification.ticks import label_runs, settled

SOURCES = Path(__file__).with_name("conventional")
CLIP_TICKS, PIECES = 8000, 20
FORESTS = ((10, 8), (10, 12), (30, 10))
"""Trees and depths. The largest takes about half of an nRF52832's flash."""
warnings.simplefilter("ignore", lw.LavaWearWarning)


@dataclass
class Bench:
    """A deployed folder, into which other models are put in the place of ours."""

    model: object
    folder: Path
    clip: np.ndarray

    def put(self, members: str, code: str, body: str, outputs: int) -> None:
        channels, samples = self.clip.shape[1], self.model.front_end.samples_per_tick
        (self.folder / "src/model.h").write_text(
            "#include <stdbool.h>\n#include <stdint.h>\n"
            f"#define MODEL_CHANNELS {channels}\n#define MODEL_SAMPLES_PER_TICK {samples}\n"
            f"#define MODEL_MISSING INT16_MIN\ntypedef struct {{ {members} }} model_state;\n"
            f"typedef struct {{ int32_t scores[{outputs}], label; }} model_result;\n"
            "void model_init(model_state *);\nbool model_step(model_state *, const int16_t *, "
            "model_result *);\n"
        )
        (self.folder / "src/model.c").write_text(
            f'#include "model.h"\n#include <string.h>\n#define UNROLLED _Pragma("GCC unroll 16")\n{code}\n'
            "bool model_step(model_state *state, const int16_t *sample, model_result *result)\n"
            f"{{\n{body}\nreturn true;\n}}\n"
        )

    def scores(self, recordings: list[np.ndarray]) -> np.ndarray:
        make = ["make", "-sB", "build/replay", "STRICT=-Isrc"]
        subprocess.run(make, cwd=self.folder, check=True)
        rows = []
        for counts in recordings:
            text = " ".join(map(str, np.nan_to_num(counts).astype(int).ravel().tolist()))
            printed = subprocess.check_output([self.folder / "build/replay"], input=text, text=True)
            rows.append(np.loadtxt(io.StringIO(printed), int, delimiter=",", ndmin=2)[:, :-1])
        return np.vstack(rows)

    def row(self, name: str, test: Ticks) -> tuple:
        ticks, labels = scored_ticks(test, self.model)
        guesses = np.array(self.model.classes)[self.scores(test.counts)[ticks].argmax(axis=1)]
        clip = (self.folder / "extras/clip.h").read_text().partition("static const int32_t clip_scores")[0]
        expected = numbers(self.scores([self.clip]).ravel().tolist())
        (self.folder / "extras/clip.h").write_text(
            f"{clip}static const int32_t clip_scores[] = {{{expected}}};\n"
        )
        memory = memory_of(self.folder, "model", "cortex-m4")
        mean, worst = instructions_of(self.folder, "cortex-m4")
        sizes = (round(mean / self.model.tick_s, -3), worst, memory.flash, memory.state + memory.stack)
        print(name, sizes, flush=True)
        return (name, f"{np.mean(guesses == labels):.1%}", *(f"{size:,.0f}" for size in sizes))


def scored_ticks(data: Ticks, model: object) -> tuple[np.ndarray, np.ndarray]:
    ticks, runs = model.front_end.window_ticks, label_runs(data, model.rest)
    return settled(runs.select(runs.stop - runs.start >= ticks), ticks)


def array(kind: str, name: str, values: np.ndarray) -> str:
    return f"static const {kind} {name}[] = {{\n{numbers(np.ravel(values).astype(int).tolist())}\n}};\n"


def put_mlp(bench: Bench, dense: object, training: Ticks) -> None:
    """Our front end without its encoder, and then the weights of `dense` with activations of eight bits."""
    program, source = Program("model"), dense.front_end.sources["input"]
    take = write_source(program, replace(source, windowed=source.windowed[:-2]), dense.schedule).take
    first, last = dense.network.layers
    weights = [
        np.pad(own.weight // 2, [(0, -size % 4) for size in own.weight.shape]) for own in (first, last)
    ]
    bias = first.bias * 4096 // (2 * PAYLOAD_STEP)
    sums = np.clip(dense.front_end.held(training.counts[0]), -127, 127) @ (first.weight.T // 2) + bias
    shift = int(np.ceil(np.log2(np.quantile(sums, 0.999) / 127)))
    blocks = [own.reshape(len(own) // 4, 4, -1, 4).swapaxes(1, 2) for own in weights]
    (hidden, inputs), outputs, features = weights[0].shape, len(weights[1]), first.weight.shape[1]
    starts = "\n".join(line for part in program.starts.values() for line in part)
    code = program.source(
        f"void model_init(model_state *state) {{ memset(state, 0, sizeof *state); {starts} }}"
    )
    code += (SOURCES / "dense.c").read_text() + array("int32_t", "biases", bias)
    code += array("int8_t", "first", blocks[0]) + array("int8_t", "last", blocks[1])
    body = f"""
        int32_t sums[{max(hidden, inputs)}];
        if (!{take}(state, sample, sums)) return false;
        int16_t x[{max(hidden, inputs)}];
        for (int32_t k = 0; k < {inputs}; k++)
            x[place_of(k)] = (int16_t)(k < {features} ? clip(sums[k], 127) : 0);
        dense(first, x, {inputs}, sums, {hidden});
        for (int32_t k = 0; k < {hidden}; k++) {{
            const int32_t value = (sums[k] + biases[k]) >> {shift};
            x[place_of(k)] = (int16_t)(value < 0 ? 0 : value > 127 ? 127 : value);
        }}
        dense(last, x, {hidden}, sums, {outputs});
        memcpy(result->scores, sums, sizeof result->scores);"""
    members = " ".join(f"struct {{ {' '.join(own)} }} {part};" for part, own in program.members.items())
    bench.put(members, code, body, len(dense.classes))


def put_windowed(bench: Bench, ticks: int, code: str, body: str, outputs: int) -> None:
    channels, largest = bench.clip.shape[1], int(np.abs(bench.clip).max())
    members = f"int32_t last[{channels}], slope[{channels}], tick[{channels}][4], window[{channels}][4], "
    members += f"ring[{ticks}][{channels}][4], samples, slot;"
    shift = max(0, largest.bit_length() - 11)  # so that a window's squares fit 32 bits
    start = f"#define WINDOW_TICKS {ticks}\n#define SAMPLE_SHIFT {shift}\n"
    start += (SOURCES / "window_features.c").read_text()
    start += "void model_init(model_state *state) { memset(state, 0, sizeof *state); }\n"
    taking = f"int16_t features[{4 * channels}];\nif (!take_sample(state, sample, features)) return false;\n"
    bench.put(members, start + code, taking + body, outputs)


def window_features(bench: Bench, ticks: int, data: Ticks) -> tuple[np.ndarray, np.ndarray]:
    """The features of the scored ticks as the C computes them, and the classes' indices."""
    size, classes, rows = 4 * bench.clip.shape[1], len(bench.model.classes), []
    for first in range(0, size, classes):  # The folder's program prints as many values as there are classes.
        copy = f"for (int k = 0; k < {classes}; k++) result->scores[k] = features[({first} + k) % {size}];"
        put_windowed(bench, ticks, "", copy, classes)
        rows.append(bench.scores(data.counts))
    numbers, labels = scored_ticks(data, bench.model)
    return np.hstack(rows)[numbers, :size], np.array([bench.model.classes.index(own) for own in labels])


def conventional_rows(bench: Bench, training: Ticks, test: Ticks, windows_s: tuple) -> list:
    """The window, and the forest's size, are chosen on the last third of the training part."""
    classes = len(bench.model.classes)
    features = {
        (ticks := round(window_s / bench.model.tick_s)): window_features(bench, ticks, training)
        for window_s in windows_s
    }

    def best(learners: list) -> tuple[int, object]:
        def validation(choice: tuple[int, object]) -> float:
            (x, y), cut = features[choice[0]], 2 * len(features[choice[0]][1]) // 3
            return choice[1].fit(x[:cut:4], y[:cut:4]).score(x[cut:], y[cut:])

        ticks, learner = max(((own, learner) for own in features for learner in learners), key=validation)
        return ticks, learner.fit(*(own[::2] for own in features[ticks]))

    ticks, lda = best([LinearDiscriminantAnalysis(solver="lsqr", shrinkage=own) for own in (None, "auto")])
    mean, scale = features[ticks][0].mean(axis=0).round(), 8191 / np.abs(lda.coef_).max()
    code = array("int16_t", "weights", np.rint(scale * lda.coef_)) + array("int16_t", "means", mean)
    code += array("int32_t", "offsets", np.rint(scale * (lda.intercept_ + lda.coef_ @ mean)))
    body = f"""
        for (int k = 0; k < {len(mean)}; k++) features[k] = (int16_t)(features[k] - means[k]);
        for (int c = 0; c < {classes}; c++) {{
            int32_t sum = offsets[c];
            for (int k = 0; k < {len(mean)}; k++) sum += weights[c * {len(mean)} + k] * features[k];
            result->scores[c] = sum;
        }}"""
    put_windowed(bench, ticks, code, body, classes)
    rows = [bench.row(f"LDA on windows of {ticks * bench.model.tick_s:g} s", test)]
    ticks, forest = best([RandomForestClassifier(n, max_depth=depth, random_state=0) for n, depth in FORESTS])
    code = emlearn.convert(forest, method="inline", dtype="int16_t").save(name="forest")
    code = (
        '#pragma GCC diagnostic ignored "-Wunused-parameter"\n#pragma GCC diagnostic ignored "-Wconversion"\n'
        + code
    )
    body = f"memset(result, 0, sizeof *result);\nresult->scores[forest_predict(features, {len(mean)})] = 1;"
    put_windowed(bench, ticks, code, body, classes)
    title = f"emlearn's forest, {forest.n_estimators} trees, on {ticks * bench.model.tick_s:g} s"
    return [*rows, bench.row(title, test)]


def compared(recipe: str, name: str, parts: tuple, windows_s: tuple, **settings: object) -> list:
    model = trained(recipe, name, parts[0], **settings)
    dense = trained(recipe, f"{name}-dense", parts[0], max_ops_per_s=1e9, cost_weight=0.0, **settings)
    training, test = (Ticks.of(part.members, model.front_end) for part in parts)
    # The clip is pieces from all over the test part, since our cost follows the signal.
    whole = {key: np.vstack([own.signals[key] for own in parts[1]]) for key in model.signals}
    length = CLIP_TICKS * model.front_end.samples_per_tick // PIECES
    starts = np.linspace(0, len(whole[model.signals[0]]) - length, PIECES).astype(int)
    rows = (starts[:, None] + np.arange(length)).ravel()
    clip = from_signals(model.rate_hz, {key: values[rows] for key, values in whole.items()})
    with tempfile.TemporaryDirectory() as temporary:
        lw.deploy(model, folder := Path(temporary) / "c", clip, target="c", ticks=CLIP_TICKS)
        bench = Bench(model, folder, model.quantise(clip))
        table = [bench.row(f"**`{recipe}`**", test)]
        put_mlp(bench, dense, training)
        table.append(bench.row("dense int8 MLP, same front end", test))
        return table + conventional_rows(bench, training, test, windows_s)


def table(name: str, title: str, rows: list) -> None:
    header = ("accuracy", "instructions/s", "worst tick", "flash, bytes", "RAM, bytes")
    publish(f"c-{name}", (title, *header), rows)


def myo() -> None:
    rows = compared("emg-always-on", "myo-rest-3", sessions("myo-readings", 3), (0.2, 0.4, 0.8), **WITH_REST)
    table("myo", "myo-readings with rest, session 3", rows)


def ceolini() -> None:
    rows = compared("emg-always-on", "ceolini-3", sessions("ceolini-emg.zip", 3), (0.2, 0.4, 0.8))
    table("ceolini", "Ceolini, session 3", rows)


def activities() -> None:
    table(
        "hapt", "HAPT", compared("imu-always-on", "hapt", hapt().split(subject=HAPT_TEST_USERS), (1.28, 2.56))
    )


if __name__ == "__main__":
    chosen({"myo": myo, "ceolini": ceolini, "hapt": activities})
