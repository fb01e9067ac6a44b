"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lava_wear._support.errors import LavaWearError

Model = Annotated[str, Argument(metavar="MODEL", help="A model file, or the name of a shipped model.")]
Data = Annotated[Path, Option(metavar="PATH", help="Labelled recordings: a folder, a zip or one file.")]
Holdout = Annotated[
    str | None, Option(metavar="RULE", help="The test part, as session=3, subject=1,2 or part=test.")
]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sampling rate. It overrides what a file says.")]
Columns = Annotated[
    str | None, Option(metavar="ROLES", help="What the columns hold, as time=1,acc=2-4,gyr=gx,gy,gz.")
]
Units = Annotated[
    str | None, Option(metavar="UNITS", help="The columns' units, such as acc=g,gyr=deg/s,time=ms.")
]
Pattern = Annotated[
    str | None,
    Option(metavar="TEXT", help="The fields in each path, as S{subject}/{label}_{repetition}.csv."),
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="The seed of all random choices.")]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="Stop a run on Lava after this long.")]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with plots.")]
Stimulus = Annotated[
    list[Path] | None,
    Argument(metavar="[INPUT]...", help="A recording, or a .npy of spikes for a plain netx file."),
]
Ticks = Annotated[
    int | None,
    Option(
        min=2, max=10**7, metavar="N", help="The ticks to run. Default: 1,000, or fewer for a large network."
    ),
]
InputShape = Annotated[
    str | None,
    Option(metavar="WxHxC", help="The input of a first convolutional layer, if the file omits it."),
]
Backend = Annotated[str, Option(metavar="NAME", help="What runs the network: engine, lava or loihi2.")]
Step = Annotated[
    float | None, Option(metavar="SECONDS", help="From one window's start to the next. Default: one window.")
]
Vote = Annotated[int, Option(min=1, metavar="N", help="Give the most frequent label of the last N windows.")]
MinConfidence = Annotated[
    float, Option(min=0, max=1, metavar="P", help="Give the label none to a window with a lower confidence.")
]
PairWith = Annotated[
    Path | None, Option(metavar="PATH", help="Event clips to pair with the EMG, class by class.")
]
Recipe = Annotated[str, Argument(metavar="RECIPE", help="Such as emg-mlp. `lava-wear recipes` lists them.")]
Epochs = Annotated[
    int | None, Option(min=1, max=100_000, metavar="N", help="The training epochs. Default: the recipe's.")
]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a setting, such as tick_s=0.005.")
]
Rest = Annotated[
    list[str] | None, Option(metavar="LABEL", help="A further label to leave out, like none and rest.")
]
LearnRest = Annotated[bool, Option("--learn-rest", help="Learn rest as a class too.")]
Target = Annotated[list[str] | None, Option(metavar="NAME", help="For a regression: a signal to learn.")]
Marks = Annotated[
    list[str] | None,
    Option(metavar="KIND", help="For a detector: a kind of mark, or its column. Default: all kinds."),
]


def parsed_settings(changes: list[str] | None, **others: object) -> dict[str, object]:
    """Return the settings of each --set, and those of `others` that were given."""
    if bad := [change for change in changes or () if "=" not in change]:
        raise LavaWearError(f"cannot read --set {bad[0]}. Write it like tick_s=0.005.")
    settings: dict[str, object] = {c.partition("=")[0]: c.partition("=")[2] for c in changes or ()}
    return settings | {name: value for name, value in others.items() if value}


def parsed_shape(text: str | None) -> tuple[int, ...] | None:
    """Return the sizes in a shape such as 40x40x2."""
    sizes = (text or "").replace("x", ",").split(",")
    if text is not None and not all(size.strip().isdecimal() for size in sizes):
        raise LavaWearError(
            f"cannot read the shape {text!r}. Write width, height and channels, like 40x40x2."
        )
    return None if text is None else tuple(map(int, sizes))
