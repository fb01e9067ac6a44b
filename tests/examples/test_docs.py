"""Every sh and python block of a page runs, in order, in a folder that holds the simulated files."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("*/*.md"))]
PAGES = [page for page in PAGES if page.parent.name in (ROOT.name, "docs", "netx_models", "tutorials")]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.examples
@pytest.mark.lava_dl
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_a_pages_examples_run(page, tmp_path):
    def shell(commands):
        return f"subprocess.run({['bash', '-e', '-o', 'pipefail', '-c', commands]}, check=True)"

    steps = ["import subprocess"] + ([] if page.name == "README.md" else [shell("lava-wear data simulate")])
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code, "utf-8")
        else:
            steps.append(shell(code) if language == "sh" else code)
    (tmp_path / "page.py").write_text("\n".join(steps), "utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_table_in_the_docs_shows_the_stored_figures():
    figures = runpy.run_path(str(ROOT / "benchmarks/figures.py"))
    stale = [page.name for page in figures["PAGES"] if figures["renewed"](page) != page.read_text("utf-8")]
    assert not stale, "Run python benchmarks/figures.py --write."
