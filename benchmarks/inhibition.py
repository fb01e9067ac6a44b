"""The inhibition network on Roshambo, its speed beside Brian 2, and calibration to a wearer."""

import tempfile
from dataclasses import replace

import numpy as np
from common import best_time_s, chosen, data_folder, publish, publish_plot
from delta_search import search
from sklearn.svm import SVC

import lava_wear as lw
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.datasets.layouts import load_set
from lava_wear.model.recipe import REST_LABELS, TrainingRun
from lava_wear.model.registry import RECIPES
from lava_wear.papers.emg_inhibition.circuit import Circuit, run_circuit
from lava_wear.papers.emg_inhibition.recipes import InhibitionRecipe, bleeding, teach
from lava_wear.tasks.classification.windows import find_repetitions

ADM, PFM = RECIPES["emg-inhibition-adm"], RECIPES["emg-inhibition"]
TICK_S = ADM.input.tick_s
CIRCUITS = {
    "base": Circuit(False, False, False),
    "+ adaptation": Circuit(True, False, False),
    "+ E-I": Circuit(False, False, True),
    "+ FF": Circuit(False, True, False),
    "full": Circuit(),
}


def roshambo() -> list[LabelledRecording]:
    return load_set(data_folder() / "roshambo.zip")


def split(items: list[LabelledRecording], rule: str) -> list[list[LabelledRecording]]:
    return [list(part.members) for part in lw.LabelledSet.of(items).split_by(rule)]


def spike_scores(model: object, spikes: np.ndarray) -> np.ndarray:
    return model.scores_of(run_circuit(model.circuit, model.weights, spikes, model.tick_s))


def accuracy(model: object, scores: np.ndarray, labels: np.ndarray) -> float:
    return float(np.mean(np.array(model.classes)[scores.argmax(1)] == labels))


def parts(
    recipe: InhibitionRecipe,
    training: list[LabelledRecording],
    test: list[LabelledRecording] | None,
    seed: int = 0,
) -> tuple:
    """The front end, and the windows to learn and to score. Without `test`, the paper's shuffled 80/20."""
    front_end, repetitions = recipe.prepared(training, REST_LABELS)
    (windows, labels), clean = repetitions.tiled(), ~bleeding(repetitions)
    if test is not None:
        return (
            front_end,
            (windows[clean], labels[clean]),
            find_repetitions(test, front_end, REST_LABELS).tiled(),
        )
    held = np.random.default_rng(seed).permutation(len(labels)) < 0.2 * len(labels)
    return front_end, (windows[clean & ~held], labels[clean & ~held]), (windows[held], labels[held])


def taught(
    recipe: InhibitionRecipe,
    training: list[LabelledRecording],
    test: list[LabelledRecording] | None,
    seed: int = 0,
) -> float:
    front_end, known, (windows, labels) = parts(recipe, training, test, seed)
    model = teach(replace(recipe, epochs=3), front_end, known, None, seed)[0]
    return accuracy(model, model.scores(windows), labels)


def svm(raw: bool, training: list[LabelledRecording], test: list[LabelledRecording] | None) -> float:
    _, *pairs = parts(ADM, training, test)
    known, unknown = (
        (w if raw else np.sqrt((w.reshape(len(w), -1, 10, 8) ** 2).mean(2))).reshape(len(w), -1)
        for w, _ in pairs
    )
    return SVC(C=10).fit(known, pairs[0][1]).score(unknown, pairs[1][1])


def curves() -> None:
    rates = np.linspace(0, 8000, 17)
    spikes = np.random.default_rng(0).poisson(
        rates[:, None, None] * TICK_S, (len(rates), round(1 / TICK_S), 16)
    )
    with publish_plot("inhibition-curves") as figure:
        axis = figure.subplots()
        for name, circuit in CIRCUITS.items():
            axis.plot(
                rates / 1000,
                run_circuit(circuit, np.full((8, 16), ADM.first_weight), spikes, TICK_S).mean(axis=1),
                ".-",
                label=name,
            )
        axis.axhline(
            1 / (Circuit().neuron.refractory_s + TICK_S),
            color="grey",
            linestyle=":",
            label="refractory limit",
        )
        axis.set(xlabel="Poisson input on each of 16 channels (kHz)", ylabel="E neurons (Hz)")
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def tables() -> None:
    items = roshambo()
    own = {s: [item for item in items if item.subject == s] for s in "234"}
    rows = []
    for subject, sessions in own.items():
        splits = {f"session {item.session}, shuffled": ([item], None) for item in sessions}
        for name, pair in (
            splits | {"all, shuffled": (sessions, None), "session 3 held out": split(sessions, "session=3")}
        ).items():
            scores = (svm(False, *pair), svm(True, *pair), taught(ADM, *pair), taught(PFM, *pair))
            rows.append((subject, name, *(f"{score:.0%}" for score in scores)))
    publish("inhibition-subjects", ("subject", "split", "SVM on RMS", "SVM on raw", "ADM", "PFM"), rows)


def pooled() -> None:
    items, scores, gains = roshambo(), {}, []
    for session in "123":
        training, test = split(items, f"session={session}")
        for name, recipe in (
            ("ADM", ADM),
            ("PFM", PFM),
            ("PFM, base network", replace(PFM, circuit=CIRCUITS["base"])),
        ):
            model = recipe.train(training, TrainingRun())
            windows, labels = find_repetitions(test, model.front_end, model.rest).tiled()
            forms = {name: model}
            if name == "PFM":
                forms["PFM, Loihi form"] = model.for_loihi
                forms["PFM, weights as DYNAP-SE entries"] = replace(
                    model, weights=model.dynapse_populations()[1]
                )
                neuron = replace(model.circuit.neuron, mismatch=0.1)
                forms["PFM, 10% mismatch after training"] = replace(
                    model, circuit=replace(model.circuit, neuron=neuron)
                )
            for form, scorer in forms.items():
                scores.setdefault(form, []).append(accuracy(model, scorer.scores(windows), labels))
            if session == "3" and name != "ADM":
                total = model.front_end.spikes(windows).cumsum(axis=1, dtype=np.float32)
                rates = (
                    spike_scores(model, np.diff(np.floor(total * gain), axis=1, prepend=0))
                    for gain in (0.1, 1, 10)
                )
                signals = (model.scores(windows * gain) for gain in (0.1, 1, 10))
                label = "full" if name == "PFM" else "base"
                gains += [
                    (f"{label}, gain on the {what}", *(f"{accuracy(model, s, labels):.1%}" for s in found))
                    for what, found in (("spike rates", rates), ("calibrated signal", signals))
                ]
    rows = [(name, *(f"{v:.1%}" for v in (*values, np.mean(values)))) for name, values in scores.items()]
    publish("inhibition-pooled", ("all 10 subjects", "session 1", "session 2", "session 3", "mean"), rows)
    publish("inhibition-gain", ("PFM, session 3 held out", "0.1", "1", "10"), gains)


def encoder() -> None:
    front_end, repetitions = ADM.prepared(roshambo()[:3], REST_LABELS)
    before_the_encoder = front_end.sources["input"].windowed[:-1]
    counts = lw.stages.run(before_the_encoder, repetitions.tiled()[0][::10])[0] * front_end.rms / 256
    found = search(counts, TICK_S, (0.2, 0.4, 0.8, 1.6, 3.2, 6.4), (8000, 70_000))
    rows = [
        (
            f"{rate:,.0f}",
            *next((e.threshold, f"{error:.1f}") for error, e in found if e.oversample_hz == rate),
            f"{counts.std():.1f}",
        )
        for rate in (8000, 70_000)
    ]
    publish("adm-search", ("oversampling, Hz", "best threshold, counts", "RMSE", "the signal's RMS"), rows)


def speed() -> None:
    from brian_model import b, build

    model, ticks = lw.load_model("emg-inhibition"), round(10 / TICK_S)
    circuit = replace(model.circuit, neuron=replace(model.circuit.neuron, background_hz=0.0))
    spikes = np.random.default_rng(0).random((ticks, 16)) < 1200 * TICK_S
    ours = best_time_s(lambda: run_circuit(circuit, model.weights, spikes[None], TICK_S))
    with tempfile.TemporaryDirectory() as folder:
        b.set_device("cpp_standalone", directory=folder)
        network, _ = build(circuit, model.weights, spikes, TICK_S)
        network.run(10 * b.second)
        brian = b.device._last_run_time
    recording = roshambo()[0].recording
    whole = recording.duration_s / best_time_s(lambda: model.predict(recording))
    rows = [
        ("engine", f"{10 / ours:,.0f}"),
        ("Brian 2, C++ standalone, without compiling", f"{10 / brian:,.0f}"),
        ("`predict`, with the encoder", f"{whole:,.0f}"),
    ]
    publish("inhibition-speed", ("the full network at a 0.25 ms tick, on one core", "times real time"), rows)


if __name__ == "__main__":
    chosen(
        {
            "curves": curves,
            "tables": tables,
            "pooled": pooled,
            "encoder": encoder,
            "speed": speed,
        }
    )
