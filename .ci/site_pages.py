"""MkDocs hooks. They add the pages that live outside docs/, the tutorials, and the reference."""

import os
import re
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import lava_wear
import lava_wear.processes
import lava_wear.testing

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
OUTSIDE = {
    ROOT / "README.md": "index.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    ROOT / "tutorials/README.md": "tutorials/index.md",
    **{path: f"tutorials/{path.stem}.md" for path in NOTEBOOKS},
    **{path: f"netx_models/{path.name}" for path in ROOT.glob("netx_models/*.md")},
}
SOURCES = {page: path for path, page in OUTSIDE.items()}
RESULTS = (
    "lava_wear.report.summary.Summary",
    "lava_wear.model.model.Model",
    "lava_wear.targets.lava.graphs.model.ModelProcess",
    "lava_wear.tasks.classification.classifier.Classifier",
    "lava_wear.tasks.classification.predictions.Predictions",
    "lava_wear.tasks.classification.evaluation.ClassifierEvaluation",
    "lava_wear.tasks.classification.control_scores.ControlScores",
    "lava_wear.tasks.odometry.readout.Track",
    "lava_wear.tasks.odometry.evaluate.WalkEvaluation",
    "lava_wear.tasks.orientation.report.Orientation",
    "lava_wear.network.run.Result",
    "lava_wear.workflows.verify.Verification",
    "lava_wear.workflows.chip_fit.ChipFit",
    "lava_wear.targets.fit.Cost",
    "lava_wear.workflows.deploy.Package",
    "lava_wear.workflows.sweeps.sweep.Sweep",
)
# The examples are up to 110 characters wide, and the theme's column holds about 80.
STYLE = ".md-grid { max-width: 80rem; } .md-typeset pre > code { font-size: 0.62rem; }"


def on_config(config: Any) -> None:
    """List the notebooks in the navigation, with the numbers by which they refer to one another."""
    pages = next(section["Tutorials"] for section in config.nav if "Tutorials" in section)
    pages[1:] = [{f"{int(path.stem[:2])}. {title_of(path)}": OUTSIDE[path]} for path in NOTEBOOKS]


def title_of(notebook: Path) -> str:
    """Return a notebook's first heading."""
    return nbformat.read(notebook, 4).cells[0].source.splitlines()[0].removeprefix("# ")


def on_files(files: Files, config: Any) -> None:
    """Add the outside pages, each notebook's stored outputs, and the reference."""
    for path, page in OUTSIDE.items():
        text = path.read_text("utf-8")
        if path.suffix == ".ipynb":
            exporter = MarkdownExporter()
            exporter.display_data_priority = ["image/png", "text/html", "text/plain"]
            text, resources = exporter.from_filename(str(path), {"unique_key": path.stem})
            for name, content in resources["outputs"].items():
                files.append(File.generated(config, f"tutorials/{name}", content=content))
        files.append(File.generated(config, page, content=text))
    files.append(File.generated(config, "reference.md", content=reference()))
    files.append(File.generated(config, "wide.css", content=STYLE))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Turn links between the repository's files into links between the site's pages."""
    own = page.file.src_uri
    folder = SOURCES.get(own, ROOT / "docs" / own).parent

    def moved(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if target in OUTSIDE:
            return f"]({os.path.relpath(OUTSIDE[target], Path(own).parent)}"
        if ROOT / "docs" in target.parents:
            return f"]({os.path.relpath(target.relative_to(ROOT / 'docs'), Path(own).parent)}"
        return link[0]

    return re.sub(r"\]\(([^):#]+)(?=[)#])", moved, markdown)


def reference() -> str:
    """Return a page with every public name, and the classes of the results that they give."""
    homes = []
    for package in (lava_wear, lava_wear.processes, lava_wear.testing):
        for name in package.__all__:
            module = getattr(package, "_HOMES", {}).get(name) or getattr(package, name).__module__
            # The folder processes/ is installed as lava_wear.processes.
            homes.append(f"{module.replace('lava_wear.processes', 'processes')}.{name}")
    introduction = (
        "# All public names\n\nThis page has the names in `lava_wear`, then those in "
        "`lava_wear.processes` and `lava_wear.testing`, and last the results that they return."
    )
    return "\n\n".join([introduction, *(f"::: {home}" for home in (*homes, *RESULTS))])
