"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Model = Annotated[str, Argument(metavar="MODEL", help="A model file, or the name of a shipped model.")]
Data = Annotated[Path, Option(metavar="PATH", help="Labelled recordings: a folder, a zip or one file.")]
Holdout = Annotated[str | None, Option(metavar="RULE", help="The test part, as session=3 or subject=1,2.")]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sample rate. It overrides what a file says.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="The seed of all random choices.")]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="Stop a run on Lava after this long.")]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with plots.")]
