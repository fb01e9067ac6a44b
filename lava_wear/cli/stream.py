"""The command `lava-wear stream`."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from lava_wear._support.errors import LavaWearError, check_positive, warn
from lava_wear.cli import options
from lava_wear.cli.output import check_outputs
from lava_wear.report.progress import own_screen, say
from lava_wear.report.text import printable


def stream(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A model, unless --orient is given.")
    ] = None,
    orient: Annotated[bool, Option("--orient", help="Estimate orientation.")] = False,
    lsl: Annotated[
        str | None, Option(metavar="NAME", help="Read the LSL stream of this name or type.")
    ] = None,
    replay: Annotated[list[Path] | None, Option(metavar="FILE", help="Play a recording.")] = None,
    speed: Annotated[float, Option(metavar="X", help="Of the replay. 0 is as fast as it goes.")] = 1.0,
    out: Annotated[Path | None, Option(metavar="FILE.jsonl", help="Also add the lines to this file.")] = None,
    view: Annotated[bool, Option("--view", help="Show the latest result, in place of JSON lines.")] = False,
    lsl_out: Annotated[
        str | None, Option(metavar="NAME", help="Also send the lines as an LSL stream.")
    ] = None,
    step: options.Step = None,
    vote: options.Vote = 1,
    min_confidence: options.MinConfidence = 0.0,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON lines, which is the default.")] = False,
) -> None:
    """Run live on lines from standard input, an LSL stream or a replay. Ctrl-C keeps what was written.

    Example: lava-wear stream emg-gestures --replay arm.npy --rate 200 --view
    """
    from lava_wear.io.hints import make_hints
    from lava_wear.io.live.outlet import lsl_outlet
    from lava_wear.model.model import control_options
    from lava_wear.model.storage import locate, open_model
    from lava_wear.tasks.orientation.live import LiveOrientation
    from lava_wear.workflows.stream import stream as results_of

    if (model is None) != orient or (lsl and replay) or (view and as_json):
        raise LavaWearError(
            "give a MODEL or --orient, at most one of --lsl and --replay, and one of --view and --json."
        )
    check_positive(speed=speed, or_zero=True)
    check_outputs(out, inputs=[*(replay or ()), model and locate(model)])
    if out is not None and out.suffix.lower() in (".csv", ".tsv", ".json"):
        warn(f"{out} will hold one JSON object per line, whatever its name. The usual ending is .jsonl.")
    estimator = LiveOrientation() if model is None else open_model(model)
    control, hints = control_options(estimator, step, vote, min_confidence), make_hints(rate, columns, units)
    send = None if lsl_out is None else lsl_outlet(lsl_out)
    try:
        with own_screen(), ExitStack() as stack:
            log = None if out is None else stack.enter_context(out.open("a", encoding="utf-8"))
            display = _viewer(stack, estimator.describe) if view else None
            record = None
            for record in results_of(estimator, hints, lsl, replay or (), speed, **control):
                if send:
                    send(json.dumps(record))
                for file in filter(None, (log, None if display else sys.stdout)):
                    file.write(json.dumps(record) + "\n")
                    file.flush()
                if display:
                    display(record)
            if record is None and not estimator.may_stay_silent:
                raise LavaWearError("the input ended before one whole window, so there is no result.")
    except KeyboardInterrupt:
        say("stopped.")
        raise Exit(130) from None
    except BrokenPipeError:  # the reader has left, and Python would complain once more on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise LavaWearError(f"cannot write the results: {error.strerror}.") from None


def _viewer(stack: ExitStack, describe: Callable[[dict[str, Any]], str]) -> Callable[[dict[str, Any]], None]:
    from rich.live import Live
    from rich.text import Text

    screen = stack.enter_context(Live(Text("waiting for data"), refresh_per_second=10))
    return lambda record: screen.update(Text(printable(describe(record))))
