"""The README's picture: real EMG, its spikes and the answers of a shipped model."""

import numpy as np
from common import data_folder, publish_plot

import lava_wear as lw

SECONDS, GESTURES = 10, ("1", "2", "7")

if __name__ == "__main__":
    model = lw.load_model("emg-wrist-always-on")
    _, unseen = lw.read_set(data_folder() / "myo-readings", 200, columns="emg=1-8,label=9").split(session=3)
    # Each file holds one gesture. This joins the first repetition of three, from rest to rest.
    clips = []
    for gesture in GESTURES:
        recording = next(own for own in unseen if gesture in own.labels)
        start = np.argmax(recording.labels == gesture) - 400
        clips.append(recording.cut(slice(start, start + 200 * SECONDS)))
    emg, truth = np.vstack([own.emg for own in clips]), np.concatenate([own.labels for own in clips])
    joined, time_s = lw.Recording(rate_hz=200, emg=emg), np.arange(len(emg)) / 200
    out, (inputs, ticks) = model.predict(joined), np.nonzero(model.encode(joined))

    with publish_plot("always-on", 4.4) as figure:
        signal, raster, answer = figure.subplots(3, sharex=True)
        signal.plot(time_s, emg + 160 * np.arange(8), color="C0", linewidth=0.4)
        signal.set(ylabel="EMG, 8 channels", yticks=[])
        raster.plot(out.end_s[ticks], inputs, "k|", markersize=1.5)
        raster.set(ylabel="input spikes", yticks=[])
        answer.plot(time_s, truth.astype(int), "s", color="0.85", markersize=7, label="asked for")
        named = out.labels != "none"
        given = [model.classes.index(label) for label in out.labels[named]]
        answer.plot(out.end_s[named], given, ".", color="C1", markersize=3, label="answer")
        answer.set_yticks(range(len(model.classes)), model.classes, fontsize=8)
        answer.set(xlabel="time (s)", xlim=(0, time_s[-1]))
        answer.legend(loc="upper left", ncols=2, fontsize=8)
