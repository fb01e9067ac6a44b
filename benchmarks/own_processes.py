"""What each of our three Processes adds to a trained model, and what faults cost with and without trust.

Every side is tuned on the same validation part, with as many tries, and then trained with three seeds.
With `--models FOLDER`, each trained model is kept there and reused.
"""

import json
import warnings
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from common import best_time_s, chosen, data_folder, option, publish
from faults import KEPT_OUT, TUNED_ON, with_fault
from motion_sets import lis_alphabet

import lava_wear as lw
from lava_wear.datasets.labelled import labels_at

MODELS, SEEDS = option("--models"), (0, 1, 2)
SETS = {
    "myo-readings": ("emg-always-on", {"rest": "0", "learn_rest": True}),
    "Ceolini": ("emg-always-on", {}),
    "LIS": ("emg-imu-always-on", {"window_s": 2.0}),
}
EMG_SETS, GAINS = ("myo-readings", "Ceolini"), (0.5, 1, 2, 4)
warnings.simplefilter("ignore", lw.LavaWearWarning)


@cache
def parts(name: str, for_tuning: bool = False) -> tuple[lw.LabelledSet, lw.LabelledSet]:
    """The training and the test part, or the same split of the training part."""
    if for_tuning:
        return parts(name)[0].split(session=range(15, 21) if name == "LIS" else 2)
    if name == "LIS":
        return lis_alphabet().split(session=range(21, 31))
    path = data_folder() / ("ceolini-emg.zip" if name == "Ceolini" else name)
    return lw.read_set(path, 200).split(session=3)


def trained(name: str, settings: dict, seed: int, for_tuning: bool = False) -> object:
    key = zlib.crc32(json.dumps([settings, for_tuning], sort_keys=True).encode())
    path = MODELS and Path(MODELS) / f"{name}-{key}-{seed}.net"
    if path and path.exists():
        return lw.load_model(path)
    recipe, usual = SETS[name]
    model = lw.train(recipe, parts(name, for_tuning)[0], seed=seed, progress=False, **usual, **settings)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        model.save(path)
    return model


def amplified(data: lw.LabelledSet, gain: float) -> lw.LabelledSet:
    recordings = [
        lw.Recording(
            rate_hz=200, emg=gain * own.recording.emg, labels=labels_at(own, len(own.recording.emg), 200)
        )
        for own in data.members
    ]
    return lw.LabelledSet(recordings)


def best(name: str, candidates: list[dict], gains: tuple = (1,)) -> dict:
    """The candidate with the highest accuracy on the validation part."""

    def accuracy(settings: dict) -> float:
        model, aside = trained(name, settings, 0, for_tuning=True), parts(name, True)[1]
        found = np.mean([lw.evaluate(model, amplified(aside, gain)).accuracy for gain in gains])
        print(name, settings, f"{found:.3f}", flush=True)
        return found

    return max(candidates, key=accuracy) if len(candidates) > 1 else candidates[0]


def in_words(settings: dict) -> str:
    return ", ".join(f"`{key}={value}`" for key, value in settings.items() if key != "neuron")


def spread(shares: list[float]) -> str:
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares, ddof=1):.1f}"


def encoder() -> None:
    sides = {
        "fixed": [{"threshold": threshold} for threshold in (0.2, 0.3, 0.4)],
        "adaptive": [
            {"threshold": t, "adaptation": a} for t, a in ((0.2, 0.1), (0.125, 0.25), (0.0625, 0.5))
        ],
    }
    rows = []
    for name in EMG_SETS:
        for side, candidates in sides.items():
            settings = best(name, candidates, GAINS)
            models, cells = [trained(name, settings, seed) for seed in SEEDS], []
            for gain in GAINS:
                results = [lw.evaluate(model, amplified(parts(name)[1], gain)) for model in models]
                operations = np.mean([own.synaptic_ops_per_s for own in results])
                cells.append(f"{spread([own.accuracy for own in results])} at {operations:,.0f}")
            rows.append((name, f"{side}: {in_words(settings)}", *cells))
    publish("own-encoder", ("held out", "threshold", *(f"gain {gain:g}" for gain in GAINS)), rows)


def threshold() -> None:
    def spiking(gain: float, thresholds: tuple) -> list[dict]:
        return [
            {"neuron": "dynamic-threshold", "spike_threshold": own, "threshold_gain": gain}
            for own in thresholds
        ]

    sides = {
        "dynamic threshold": spiking(0.5, (0.0625, 0.125, 0.25)),
        "fixed threshold": spiking(0.0, (0.125, 0.25, 0.5)),
        "sigma-delta, the default": [{}],
    }
    rows = []
    for name in EMG_SETS:
        for side, candidates in sides.items():
            settings, test = best(name, candidates), parts(name)[1]
            models = [trained(name, settings, seed) for seed in SEEDS]
            results = [lw.evaluate(model, test) for model in models]
            louder = [lw.evaluate(model, amplified(test, 4)) for model in models]
            costs = (
                f"{np.mean([own.synaptic_ops_per_s for own in each]):,.0f}" for each in (results, louder)
            )
            title = ": ".join(filter(None, (side, in_words(settings))))
            rows.append((name, title, spread([own.accuracy for own in results]), *costs))
    publish("own-threshold", ("held out", "hidden neurons", "accuracy, %", "operations/s", "at gain 4"), rows)


@cache
def streams(name: str, for_tuning: bool = False) -> list[lw.Recording]:
    """Recordings of minutes. Those of one wearer are joined, with the trials of LIS in a random order."""
    members = list(parts(name, for_tuning)[1].members)
    if name == "LIS":
        np.random.default_rng(0).shuffle(members)

    def joined(items: list) -> lw.Recording:
        signals = {
            s: np.vstack([own.recording.signals[s] for own in items]) for s in items[0].recording.signals
        }
        labels = np.concatenate([labels_at(own, len(own.recording.emg), 200) for own in items])
        return lw.Recording(rate_hz=200, labels=labels, **signals)

    return [joined([own]) for own in members] if name == "Ceolini" else [joined(members)]


def cases(name: str, for_tuning: bool = False) -> list[tuple[lw.Recording, str, list[int], str]]:
    """Each recording with the signal, the columns and the name of the source that fails in it."""
    recordings = streams(name, for_tuning)
    if name == "LIS":
        return [(recordings[0], s, list(range(own.shape[1])), s) for s, own in recordings[0].signals.items()]
    recordings = recordings if name == "Ceolini" else 8 * recordings
    return [(own, "emg", [k % 8], f"emg {k % 8 + 1}") for k, own in enumerate(recordings)]


def spoilt(case: tuple, kind: str, rows: slice = np.s_[:]) -> lw.Recording:
    recording, signal, columns, _ = case
    size = recording.signals[signal].std(axis=0).mean()
    return (
        recording if kind == "none" else with_fault(recording, signal, columns, kind, size, columns[0], rows)
    )


def class_mean(name: str, model: object, kind: str, told: bool = False, for_tuning: bool = False) -> float:
    """The mean accuracy of the classes, with a fault from the first sample to the last."""
    given, true = [], []
    for case in cases(name, for_tuning)[: len(streams(name, for_tuning)) if kind == "none" else None]:
        own = model.with_trust({} if kind == "none" else {case[3]: 0}, frozen=True) if told else model
        labels = own.predict(spoilt(case, kind)).labels
        each, window = model.front_end.samples_per_tick, model.front_end.window_ticks
        truth = case[0].labels[each - 1 :: each][: len(labels)]
        is_scored = np.isin(truth, model.classes) & (truth == np.roll(truth, window - 1))
        if name == "LIS":  # The end of each trial.
            is_scored = np.arange(len(truth)) % window == window - 1
        given.append(labels[is_scored])
        true.append(truth[is_scored])
    given, true = np.concatenate(given), np.concatenate(true)
    return np.mean([np.mean(given[true == label] == label) for label in np.unique(true)])


def trust() -> None:
    kinds, rows = ("none", *TUNED_ON, *KEPT_OUT), []
    for name in SETS:

        def with_faults(settings: dict, name: str = name) -> float:
            model = trained(name, settings, 0, for_tuning=True)
            return np.mean([class_mean(name, model, kind, for_tuning=True) for kind in ("none", *TUNED_ON)])

        varied = max(({"faults": share} for share in (0.25, 0.5)), key=with_faults)
        sides = {
            "fixed weights": {},
            f"trained with {in_words(varied)}": varied,
            "**STDP**": {"trust": "stdp"},
            "STDP, and trained with those faults": {"trust": "stdp", **varied},
            "a gate that is told": {"trust": "stdp"},
        }
        for side, settings in sides.items():
            models = [trained(name, settings, seed) for seed in SEEDS]
            found = np.array([[class_mean(name, m, kind, "told" in side) for kind in kinds] for m in models])
            means = found.mean(axis=0)
            if not settings:
                fixed = means
            won = (means - fixed)[1:].sum() / (fixed[0] - fixed[1:]).sum()
            operations = np.mean([lw.evaluate(model, parts(name)[1]).synaptic_ops_per_s for model in models])
            cells = [spread(found[:, 0]), *(f"{100 * mean:.1f}" for mean in means[1:])]
            rows.append((name, side, *cells, f"{won:.0%}" if settings else "", f"{operations:,.0f}"))
            print(rows[-1], flush=True)
    publish("own-trust", ("held out", "", "no fault", *kinds[1:], "won back", "operations/s"), rows)


def timing() -> None:
    """How soon a source is shut once it fails for three minutes, and is back once it has recovered."""
    rows = []
    for name, first_s, last_s in (("myo-readings", 120, 300), ("LIS", 120, 300)):
        model, cells = trained(name, {"trust": "stdp"}, 0), []
        for kind in (*TUNED_ON, *KEPT_OUT):
            delays = []
            for case in cases(name):
                out = model.predict(spoilt(case, kind, np.s_[200 * first_s : 200 * last_s]))
                is_shut = out.trust[:, out.sources.index(case[3])] < 128
                shut = out.end_s[is_shut & (out.end_s > first_s) & (out.end_s < last_s)] - first_s
                back = out.end_s[~is_shut & (out.end_s > last_s)] - last_s
                delays += [(shut[0], back.min(initial=np.inf))] if len(shut) else []
            count = f"{len(delays)} of {len(cases(name))}"
            if delays:
                (shut_s, back_s), (latest_s, _) = np.median(delays, axis=0), np.max(delays, axis=0)
                count += f" in {shut_s:.0f} s ({latest_s:.0f}), back in {back_s:.0f} s"
            cells.append(count)
        rows.append((name, *cells))
    publish("own-timing", ("held out", *TUNED_ON, *KEPT_OUT), rows)


def forms() -> None:
    """The shipped model's hidden layer in each of its forms, on a minute of the held-out session."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io import sink, source

    from lava_wear.processes import DynamicThresholdLIF, loihi_config

    model = lw.load_model("emg-wrist-robust")
    inputs, (hidden, last) = (
        model.encode(streams("myo-readings")[0].cut(slice(12_000, 24_000))),
        model.network.layers,
    )
    exact, drive = (
        lw.simulate(model.network, inputs, record=True),
        hidden.weight @ np.pad(inputs, ((0, 0), (1, 99))),
    )

    def our_process(config: object, is_stock: bool) -> np.ndarray:
        neurons = DynamicThresholdLIF(shape=hidden.shape, trained=hidden.neuron, bias=hidden.bias)
        record = sink.RingBuffer(shape=hidden.shape, buffer=drive.shape[1])
        source.RingBuffer(data=drive).s_out.connect(neurons.a_in)
        neurons.s_out.connect(record.a_in)
        with lw.in_process():
            record.run(RunSteps(drive.shape[1]), config)
            spikes = record.data.get()[:, is_stock * neurons.stock_latency_ticks :]
            record.stop()
        return spikes[:, : inputs.shape[1]]

    found = {
        "`ATRLIF` on stock Lava": lw.simulate(model.network, inputs, backend="lava", record=True).layers[0],
        "`DynamicThresholdLIF`, fixed point": our_process(Loihi2SimCfg(select_tag="fixed_pt"), False),
        "`DynamicThresholdLIF`, stock form": our_process(loihi_config(), True),
    }
    rows, wanted = [], exact.layers[0]
    for name, spikes in found.items():
        labels = lw.simulate(lw.Network([last]), spikes).voltage.argmax(axis=0)
        same = (np.sum(spikes * wanted) / wanted.sum(), np.mean(labels == exact.voltage.argmax(axis=0)))
        rows.append((name, f"{spikes.sum() / wanted.sum() - 1:+.1%}", *(f"{share:.1%}" for share in same)))
    publish("own-forms", ("form", "spike count", "spikes on the trained tick", "same label"), rows)


def shipped() -> None:
    kinds, rows = ("none", *TUNED_ON, *KEPT_OUT), []
    for name in ("emg-wrist-always-on", "emg-wrist-robust"):
        model = lw.load_model(name)
        model = replace(model, classes=tuple(map(str, range(len(model.classes)))))  # as the files name them
        operations = lw.evaluate(model, parts("myo-readings")[1]).synaptic_ops_per_s
        cells = (f"{100 * class_mean('myo-readings', model, kind):.1f}" for kind in kinds)
        rows.append((f"`{name}`", *cells, f"{operations:,.0f}"))
    publish("own-shipped", ("model", "no fault", *kinds[1:], "operations/s"), rows)


def speed() -> None:
    """One training step of a 256-256-256 network, on 32 samples of 200 ticks."""
    import torch
    from lava.lib.dl.slayer.block import alif

    from lava_wear.training import blocks

    plain = {"threshold": 1.0, "current_decay": 0.25, "voltage_decay": 0.1}
    adaptive = plain | {"threshold_step": 0.5, "threshold_decay": 0.1, "refractory_decay": 0.1}
    x, times_s = (torch.rand(32, 256, 200) < 0.1).float(), []
    for kind, neuron in ((blocks.Dense, plain), (blocks.AlifDense, adaptive), (alif.Dense, adaptive)):
        module = torch.nn.Sequential(*(kind(neuron, 256, 256, weight_scale=2) for _ in range(2)))
        times_s.append(best_time_s(lambda module=module: module(x).mean().backward()))
    cells = [f"{1000 * time_s:.0f} ms" for time_s in times_s]
    publish("own-speed", ("our CUBA blocks", "our ALIF blocks", "SLAYER's ALIF blocks"), [cells])


if __name__ == "__main__":
    chosen({part.__name__: part for part in (trust, timing, threshold, encoder, shipped, forms, speed)})
