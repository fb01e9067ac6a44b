"""The command `lava-wear demo`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from lava_wear._support.files import make_folder
from lava_wear._support.installs import require_lava_dl
from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Block, Heading, Plot, Table, percent
from lava_wear.report.pipeline import pipeline_plot
from lava_wear.report.progress import say

_RECIPE, _EPOCHS = "emg-always-on", 8
_SMOOTHING_S, _MARGIN_S = (0.025, 0.1), 0.25
"""Shorter than for a real arm, since simulated muscles switch at once, and rest for only a second."""
_VERIFIED_TICKS = 440
_TICKS_ON_LAVA = 120


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path("demo-output"),
    as_json: options.Json = False,
) -> None:
    """Train on simulated wearers of an armband, calibrate to a new one, and verify the result.

    Example: lava-wear demo --out demo-output
    """
    require_lava_dl("The demo trains a network, and so")
    import numpy as np

    from lava_wear.datasets.armband import simulate_wearers
    from lava_wear.datasets.labelled import LabelledSet
    from lava_wear.datasets.simulated import write_recording
    from lava_wear.workflows.calibrate import calibrate
    from lava_wear.workflows.chip_fit import chip_fit
    from lava_wear.workflows.evaluate import evaluate
    from lava_wear.workflows.train import train
    from lava_wear.workflows.verify import verify

    make_folder(out)
    path, table, report = out / "demo.net", out / "simulated_armband.csv", out / "report.html"
    check_outputs(path, table, report, inputs=[])

    say("1/4 simulating five wearers, and training on four")
    known, newcomer = LabelledSet.of(simulate_wearers(), "simulated wearers").split(subject=5)
    first_session, second_session = newcomer.split(session=2)
    general = train(_RECIPE, known, learn_rest=True, epochs=_EPOCHS, emg_smoothing_s=_SMOOTHING_S)

    say("2/4 calibrating to the fifth wearer, whose band is turned")
    model, recording = calibrate(general, first_session), second_session[0]
    model.save(path)
    write_recording(table, recording)
    before = evaluate(general, second_session, baselines=known, margin_s=_MARGIN_S)
    after = evaluate(model, second_session, baselines=first_session, margin_s=_MARGIN_S)

    say("3/4 comparing SLAYER, the engine and stock netx on Lava")
    verification = verify(path, recording, ticks=_VERIFIED_TICKS)
    fit = chip_fit(path, recording=recording)

    say("4/4 running the whole model as a Lava graph")
    start = recording.cut(slice(round(_TICKS_ON_LAVA * model.tick_s * model.rate_hz)))
    same = np.array_equal(model.predict(start, "lava").scores, model.predict(start).scores)

    cost, multiplications = (
        f"{after.synaptic_ops_per_s:,.0f} synaptic operations",
        after.baseline_multiplications_per_s,
    )
    scores = [("spiking network", percent(before.accuracy), percent(after.accuracy), cost)]
    scores += [
        (
            name,
            percent(score),
            percent(after.baselines[name]),
            f"{multiplications[name]:,.0f} multiplications",
        )
        for name, score in before.baselines.items()
    ]
    stages = (
        ("Recording", "8 EMG channels\nat 200 Hz"),
        ("Encoder", f"the changes of\n{model.network.input_shape[0]} features"),
        ("Network", f"{model.network}\n{fit.cores} Loihi 2 cores\n(estimate)"),
        ("Read-out", f"scores every\n{1000 * model.tick_s:g} ms"),
        ("Decision", "four gestures,\nor rest"),
    )
    blocks: list[Block] = [
        "An always-on spiking network learnt four gestures and rest from four simulated wearers. On a "
        "fifth, who wears the band turned and tires as the session goes on, it scores "
        f"{percent(before.accuracy)}. After a calibration on two repetitions of each gesture it scores "
        f"{percent(after.accuracy)}. The EMG is simulated, so these scores say nothing of real arms.",
        pipeline_plot(stages, "The stages of the model."),
        Heading("The new wearer's second session"),
        Table(scores, (f"{after.windows:,} ticks", "before calibration", "after", "each second")),
        "For the last two columns, the baselines were fitted to the same two repetitions. They see 200 ms "
        "at a time.",
        *_plots(after.blocks()),
        *_plots(model.predict(recording.cut(slice(len(start.signals["emg"]) * 8))).blocks()),
        Heading("Training"),
        f"The recipe {_RECIPE} trained for {_EPOCHS} epochs, with emg_smoothing_s={_SMOOTHING_S}.",
        *_plots(general.blocks()),
        Heading("Verification"),
        *verification.blocks(),
        f"As a Lava graph from encoder to read-out, the model's scores on {_TICKS_ON_LAVA} ticks "
        + ("equal the engine's." if same else "DIFFER from the engine's."),
        f"Next, try: lava-wear run {path} {table} --out gestures.csv",
    ]
    data = {"simulated": True, "model": str(path), "report": str(report), "lava_scores_equal": same}
    data |= {"accuracy_before_calibration": before.accuracy} | verification.facts() | after.facts()
    show("lava-wear demo: a simulated armband", blocks, data, as_json, report)
    if verification.mismatches or not same:
        raise Exit(1)


def _plots(blocks: list[Block]) -> list[Block]:
    """Return only the plots, since the tables beside them hold the same numbers."""
    return [block for block in blocks if isinstance(block, Plot)]
