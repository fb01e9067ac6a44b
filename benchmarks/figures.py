"""The current figures, which the benchmarks keep in figures.json, and the tables of the docs that show them.

    python benchmarks/figures.py            lists every table
    python benchmarks/figures.py NAME...    prints those tables
    python benchmarks/figures.py --write    renews the pages

A page shows a table between `<!-- NAME -->` and `<!-- end -->`. NAME is a stored table, or one of `VIEWS`.
"""

import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "benchmarks" / "figures.json"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
MARKS = re.compile(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)
Table = list[list[str]]
"""The header, and then the rows."""


def stored() -> dict[str, dict]:
    return json.loads(FIGURES.read_text("utf-8"))


def store(name: str, command: str, table: Table) -> None:
    figures = dict(sorted((stored() | {name: {"command": command, "table": table}}).items()))
    text = json.dumps(figures, indent=1, ensure_ascii=False)
    # With one row on each line, a change of a figure is easy to review.
    text = re.sub(
        r'\[\n {4}(".*?")\n {3}\]',
        lambda row: f"[{row[1].replace(chr(10) + '    ', ' ')}]",
        text,
        flags=re.DOTALL,
    )
    FIGURES.write_text(text + "\n", "utf-8")


def table_of(name: str) -> Table:
    return VIEWS[name]() if name in VIEWS else stored()[name]["table"]


def cell(name: str, row: str, column: str) -> str:
    """The figure in the first row and the first column whose titles start with these words."""
    header, *rows = table_of(name)
    place = next(k for k, title in enumerate(header) if title.startswith(column))
    found = next(own for own in rows if own[0].replace("*", "").startswith(row))
    return re.sub(r"\*\*| [(±].*", "", found[place])


def as_markdown(table: Sequence[Sequence[str]]) -> str:
    header, *rows = table
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *rows))


def renewed(page: Path) -> str:
    """The text of a page with the current figures."""
    return MARKS.sub(
        lambda mark: f"<!-- {mark[1]} -->\n{as_markdown(table_of(mark[1]))}<!-- end -->",
        page.read_text("utf-8"),
    )


def write_pages() -> None:
    for page in PAGES:
        page.write_text(renewed(page), "utf-8")


def always_on() -> Table:
    rows = [*table_of("always-on-emg"), *table_of("always-on-motion")[1:]]
    return [[*row[:4], row[5]] for row in rows]


def windowed() -> Table:
    def best_baseline(name: str) -> str:
        return max(row[-1] for row in table_of(name)[2:] if "%" in row[-1]).strip("*")

    sets = {"Ceolini": "emg-ceolini", "Roshambo": "emg-roshambo", "myo-readings": "emg-myo"}
    rows = [
        [f"{title}, each session", "`emg-mlp`", cell(name, "`emg-mlp`", "mean"), best_baseline(name)]
        for title, name in sets.items()
    ]
    ours, lda = table_of("lis")[1:3]
    return [
        ["held out", "recipe", "accuracy", "best baseline"],
        *rows,
        ["3DC, each person", "`emg-mlp`", *table_of("emg-3dc")[-1][1:3]],
        ["HAPT", "`imu-mlp`", *table_of("hapt")[1][2:4]],
        ["LIS letters", "`emg-imu-fusion`", ours[-1], lda[-1]],
        ["DVS128 objects, session 1", "`dvs-objects`", *table_of("events")[1][1:4:2]],
        ["sign-events", "`dvs-cnn`", *table_of("events")[2][1:3]],
    ]


def detection() -> Table:
    beats = [cell("beats", name, "F1") for name in ("`signal-detection`", "ridge", "random forest")]
    rows = [["heartbeats, within 75 ms", f"**{beats[0]}**", *beats[1:], table_of("beats-cost")[1][0]]]
    rows += [[f"heel strikes from {row[0]}, within 50 ms", *row[1:]] for row in table_of("steps")[1:]]
    return [["F1", "ours", "ridge regression", "forest", "synaptic operations/s"], *rows]


def speed() -> Table:
    stock, engine = (
        float(cell("emg-engine", row, "µs").replace(",", "")) for row in ("the same, with", "engine, one")
    )
    return [
        ["lava-wear", "beside", "times as fast"],
        *(
            [f"`in_process`, the {k} graph", "stock Lava", cell("in-process", k, "times")]
            for k in ("median", "worst")
        ),
        [
            "the engine, on a small EMG network",
            "stock netx on Lava, without delays",
            f"{stock / engine:,.0f}",
        ],
        ["the same", "snnTorch", cell("emg-engine", "snnTorch", "times")],
        *(
            [f"the engine, on the {row[0]}", "stock netx on Lava", row[-1]]
            for row in table_of("engine-large")[1:]
        ),
        ["a training step of the EMG network", "stock SLAYER", table_of("emg-training-step")[1][-1]],
        ["a training step of the CNN", "stock SLAYER", table_of("cnn-training-step")[1][-1]],
    ]


def headlines() -> Table:
    def classified(row: str) -> list[str]:
        accuracy, cost, other = (cell("always-on", row, title) for title in ("accuracy", "synaptic", "best"))
        return [
            f"{accuracy}, at {cost} synaptic operations a second",
            f"{other} for the best of the usual classifiers",
        ]

    def in_c(row: str) -> str:
        accuracy, instructions = (cell("c-myo", row, title) for title in ("accuracy", "instructions"))
        return f"{accuracy}, at {instructions} instructions a second"

    def degrees(method: str) -> str:
        return cell("imu-untuned", method, "BROAD, 286") + "°"

    return [
        ["What", "lava-wear", "Beside"],
        ["Six activities from a phone, always on, for unseen people", *classified("HAPT, six")],
        ["Five EMG gestures, always on, on held-out sessions", *classified("Ceolini")],
        [
            "Heartbeats in MIT-BIH's test records",
            f"F1 {cell('detection', 'heartbeats', 'ours')}",
            f"{cell('detection', 'heartbeats', 'ridge')} for a ridge regression",
        ],
        ["A wrist model as C, on an emulated Cortex-M4", in_c("`emg"), f"{in_c('dense')}, for an int8 MLP"],
        [
            "Orientation error on BROAD trials that tuning did not see",
            f"{degrees('spiking')} with a filter on the host, and {degrees('loihi')} in the chip's form",
            f"{degrees('VQF, tuned')} for VQF with the same tuning",
        ],
        [
            "Graphs like those of Lava's tutorials, in one process",
            f"{cell('in-process', 'median', 'times')} times as fast at the median, "
            f"and {cell('in-process', 'worst', 'times')} times at the worst",
            "stock Lava, with the same values",
        ],
    ]


VIEWS = {view.__name__.replace("_", "-"): view for view in (always_on, windowed, detection, speed, headlines)}

if __name__ == "__main__":
    if "--write" in sys.argv:
        write_pages()
    elif len(sys.argv) > 1:
        print("\n".join(as_markdown(table_of(name)) for name in sys.argv[1:]))
    else:
        print("\n".join(f"{name:28}{own['command']}" for name, own in stored().items()))
