"""The memory and the time of `predict` on an hour of simulated EMG, and the pace of a model's Process."""

import time
import tracemalloc
import warnings

import numpy as np
from common import chosen, publish

import lava_wear as lw


def wide_band_model() -> object:
    """A model of ten channels at 1 kHz, with all of its filters.

    How well it is trained does not matter here.
    """
    labels = np.arange(20_000) // 2000 % 2
    emg = np.random.default_rng(0).normal(0, 1, (len(labels), 10)) * (10 + 30 * labels[:, None])
    return lw.train("emg-mlp", lw.Recording(rate_hz=1000, emg=emg, labels=labels), epochs=1, progress=False)


def memory() -> None:
    model, rows = wide_band_model(), []
    for rate_hz in (1000, 1000.4, 200, 2048):
        recording = lw.Recording(
            rate_hz=rate_hz, emg=np.random.default_rng(0).normal(0, 20, (int(3600 * rate_hz), 10))
        )
        model.predict(recording.cut(slice(4000)))
        tracemalloc.start()
        start = time.perf_counter()
        model.predict(recording)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            (f"{rate_hz:g} Hz", f"{recording.emg.nbytes / 1e6:.0f}", f"{peak / 1e6:.0f}", f"{seconds:.0f}")
        )
    publish(
        "long-recordings",
        ("an hour of 10 channels", "its samples, MB", "`predict` beyond those, MB", "seconds"),
        rows,
    )


def process() -> None:
    from lava.magma.core.run_conditions import RunSteps

    from lava_wear.processes import SampleSource

    rows, models = [], {name: lw.load_model(name) for name in ("emg-gestures", "imu-activities")}
    for name, model in (models | {"emg-mlp at 1 kHz": wide_band_model()}).items():
        whole = model.to_process()
        for port in whole.in_ports:
            SampleSource(data=np.random.default_rng(0).normal(0, 5, (*port.shape, 500))).s_out.connect(port)
        with lw.in_process():
            whole.run(RunSteps(200), whole.run_config())
            start = time.perf_counter()
            whole.run(RunSteps(2000), whole.run_config())
            rows.append((name, whole.lanes, f"{(time.perf_counter() - start) / 2:.2f}"))
            whole.stop()
    publish("model-process", ("`to_process()`, in one process", "lanes", "ms per tick"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lw.LavaWearWarning)  # The input is noise.
    chosen({"memory": memory, "process": process})
