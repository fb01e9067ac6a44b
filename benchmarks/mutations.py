"""How many small faults the tests catch. It breaks a copy of the source, one seeded mutation at a time.

    python benchmarks/mutations.py --work FOLDER [--count 200] [--seed 0] [--write]

A first run of all tests shows which of them reach each line. A mutant then faces those, the nearest and
quickest first, for a bounded time. So the share is a lower bound. FOLDER keeps the results, and several
commands may share it, each on one core. It needs Linux and `pip install coverage`, and takes an hour
or two. CI leaves that package out, because Numba imports it wherever it is installed.
"""

import ast
import fcntl
import json
import os
import random
import re
import shutil
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import coverage
import pytest
from common import option, publish

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("model", "sensors", "tasks", "targets", "dynamics")
BUDGET_S, PATIENCE_S = 30, 300
"""The most test time for one mutant, as the first run measured it, and the time after which it hangs."""
PRELOADED = (
    "torch",
    "lava.lib.dl.netx",
    "pandas",
    "scipy.signal",
    "sklearn.svm",
    "numba",
    "matplotlib.figure",
)
SWAPS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.FloorDiv: ast.Mult},
    **{
        ast.LShift: ast.RShift,
        ast.RShift: ast.LShift,
        ast.BitAnd: ast.BitOr,
        ast.And: ast.Or,
        ast.Or: ast.And,
    },
    **{
        ast.Lt: ast.GtE,
        ast.LtE: ast.Gt,
        ast.Gt: ast.LtE,
        ast.GtE: ast.Lt,
        ast.Eq: ast.NotEq,
        ast.NotEq: ast.Eq,
    },
    **{ast.Is: ast.IsNot, ast.IsNot: ast.Is, ast.In: ast.NotIn, ast.NotIn: ast.In},
}
CALLS = {"min": "max", "max": "min", "any": "all", "all": "any"}


class Mutant(NamedTuple):
    path: str
    line: int
    column: int
    end_line: int
    end_column: int
    old: str
    new: str

    @property
    def key(self) -> str:
        return f"{self.path.replace('/', '.')}-{self.line}-{self.column}-{self.end_line}-{self.end_column}"


def changed(node: ast.AST) -> ast.AST | None:
    """The node with an operator, a comparison, a number or a truth value changed."""
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in SWAPS:
        return type(node)(**vars(node) | {"op": SWAPS[type(node.op)]()})
    if isinstance(node, ast.Compare):
        return ast.Compare(node.left, [SWAPS[type(node.ops[0])](), *node.ops[1:]], node.comparators)
    if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.UAdd):
        return node.operand
    if isinstance(node, ast.Constant) and isinstance(node.value, bool):
        return ast.Constant(not node.value)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return ast.Constant(node.value + 1 if isinstance(node.value, int) else 2 * node.value or 1.0)
    if isinstance(node, ast.Name) and node.id in CALLS:
        return ast.Name(CALLS[node.id])
    return None


def in_functions(node: ast.AST, is_inside: bool = False) -> Iterator[ast.AST]:
    """The nodes in the bodies of functions, apart from those that only word a message or draw a plot."""
    is_wording = isinstance(node, ast.Raise | ast.JoinedStr | ast.Assert) or (
        isinstance(node, ast.keyword) and node.arg == "strict"
    )
    if is_wording or (isinstance(node, ast.FunctionDef) and node.name.startswith("draw")):
        return
    if is_inside:
        yield node
    is_function = isinstance(node, ast.FunctionDef)
    for child in node.body if is_function else ast.iter_child_nodes(node):
        if child is not getattr(node, "annotation", None):
            yield from in_functions(child, is_inside or is_function)


def all_mutants(tree: Path) -> list[Mutant]:
    found = []
    for path in sorted(own for name in PACKAGES for own in (tree / "lava_wear" / name).rglob("*.py")):
        for node in in_functions(ast.parse(path.read_text("utf-8"))):
            if (new := changed(node)) is not None:
                text = ast.unparse(new) if isinstance(node, ast.stmt) else f"({ast.unparse(new)})"
                place = (node.lineno, node.col_offset, node.end_lineno, node.end_col_offset)
                found.append(Mutant(str(path.relative_to(tree)), *place, ast.unparse(node), text))
    return found


def copy_of_project(tree: Path) -> None:
    """The package as it installs, and all that the tests read."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "site")
    shutil.copytree(ROOT, tree, ignore=ignored)
    for name in ("processes", "netx_models"):
        (tree / "lava_wear" / name).symlink_to(f"../{name}")


def forked(tree: Path, work: Callable[[], int], patience_s: float) -> int:
    """Run `work` in a child that imports from `tree`. Return its exit status, or -1 if it hangs."""
    if (child := os.fork()) == 0:
        os.setsid()
        os.chdir(tree)
        os.environ["PYTHONPATH"] = str(tree)
        sys.path[:] = [str(tree), *(own for own in sys.path if not own.endswith("support"))]
        with (tree / "pytest.log").open("w") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
            status = work()
            sys.stdout.flush()
            os._exit(status)
    end_s = time.monotonic() + patience_s
    while time.monotonic() < end_s:
        done, status = os.waitpid(child, os.WNOHANG)
        if done:
            return os.waitstatus_to_exitcode(status)
        time.sleep(0.1)
    os.killpg(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return -1


class Survey:
    """A pytest plug-in that records the lines and the seconds of each test that passes."""

    def __init__(self, tree: Path) -> None:
        self.tree, self.seconds, self.failed = tree, defaultdict(float), set()
        self.coverage = coverage.Coverage(None, include=[f"{tree}/lava_wear/{name}/*" for name in PACKAGES])

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self.coverage.switch_context(item.nodeid.partition("::")[0])  # A fixture may serve the whole file.

    def pytest_runtest_call(self, item: pytest.Item) -> None:
        self.coverage.switch_context(item.nodeid)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration * (report.when == "call")
        if not report.passed:
            self.failed.add(report.nodeid)

    def run(self, out: Path) -> int:
        self.coverage.start()
        pytest.main(["-q", "-m", "not examples"], plugins=[self])
        self.coverage.stop()
        data = self.coverage.get_data()
        lines = {
            os.path.relpath(path, self.tree): data.contexts_by_lineno(path) for path in data.measured_files()
        }
        seconds = {test: own for test, own in self.seconds.items() if test not in self.failed}
        out.write_text(json.dumps({"lines": lines, "seconds": seconds}))
        return 0


def tests_for(mutant: Mutant, survey: dict) -> list[str]:
    """Coverage cannot see into Numba or a child process. There, those of the file or the folder serve."""
    lines, seconds, folder = survey["lines"], survey["seconds"], str(Path(mutant.path).parent)
    own = lines.get(mutant.path, {})
    scopes = (
        [own.get(str(line), []) for line in range(mutant.line, mutant.end_line + 1)],
        own.values(),
        [tests for path, each in lines.items() if path.startswith(folder) for tests in each.values()],
    )
    contexts = next(
        filter(None, ({name for names in scope for name in names if name} for scope in scopes)), ()
    )
    # A test that calls only compiled code reaches no line at all.
    mirror = "" if any(scopes[0]) else folder.replace("lava_wear", "tests", 1)
    by_file = defaultdict(list)
    for test in sorted(seconds, key=seconds.get):
        if test in contexts or test.partition("::")[0] in contexts or (mirror and test.startswith(mirror)):
            by_file[test.partition("::")[0]].append(test)
    words = set(Path(mutant.path).with_suffix("").parts[1:])

    def cost(test: str) -> float:
        """Files with a name like the mutant's come first, and each file's tests grow dearer in turn."""
        file = test.partition("::")[0]
        nearness = sum(word in file for word in words)
        return (seconds[test] + 0.3) * (1 + by_file[file].index(test) / 10) / 5**nearness

    chosen, total_s = [], 0.0
    for test in sorted((test for tests in by_file.values() for test in tests), key=cost):
        if (total_s := total_s + seconds[test]) > BUDGET_S and chosen:
            break
        chosen.append(test)
    return chosen


class InOrder:
    """A pytest plug-in that runs only the given tests, in their order."""

    def __init__(self, tests: list[str]) -> None:
        self.tests = tests

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        kept = [by_name[test] for test in self.tests if test in by_name]
        files = list(dict.fromkeys(item.path for item in kept))
        items[:] = sorted(kept, key=lambda item: files.index(item.path))  # so that fixtures are made once


def is_caught(mutant: Mutant, tests: list[str], tree: Path) -> bool:
    path = tree / mutant.path
    before, stamp = path.read_bytes(), path.stat()
    lines = before.splitlines(keepends=True)
    head = b"".join(lines[: mutant.line - 1]) + lines[mutant.line - 1][: mutant.column]
    tail = lines[mutant.end_line - 1][mutant.end_column :] + b"".join(lines[mutant.end_line :])
    path.write_bytes(head + mutant.new.encode() + tail)
    files = list(dict.fromkeys(test.partition("::")[0] for test in tests))
    try:
        status = forked(tree, lambda: pytest.main(["-xq", "--tb=line", *files], [InOrder(tests)]), PATIENCE_S)
    finally:
        path.write_bytes(before)
        os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    return status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)


def main() -> None:
    work, count, seed = (
        Path(option("--work") or sys.exit(__doc__)).resolve(),
        option("--count"),
        option("--seed"),
    )
    (work / "results").mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in PRELOADED:
        import_module(name)
    tree = work / f"tree{os.getpid()}"
    with (work / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (work / "survey.json").exists():
            shutil.rmtree(first := work / "tree", ignore_errors=True)
            copy_of_project(first)
            forked(first, lambda: Survey(first).run(work / "survey.json"), 3600)
    shutil.copytree(work / "tree", tree, symlinks=True)
    survey = json.loads((work / "survey.json").read_text())
    mutants = random.Random(int(seed or 0)).sample(all_mutants(tree), int(count or 200))
    # A change in dynamics/ makes Numba compile everything again, so those come last.
    for mutant in sorted(mutants, key=lambda own: "/dynamics/" in own.path):
        if not (result := work / "results" / mutant.key).exists():
            result.touch()
            started_s, tests = time.monotonic(), tests_for(mutant, survey)
            result.write_text(verdict := "caught" if tests and is_caught(mutant, tests, tree) else "SURVIVED")
            failed = re.findall(r"^(?:FAILED|ERROR) (\S+)", (tree / "pytest.log").read_text(), re.MULTILINE)
            change = f"{mutant.path}:{mutant.line}: {mutant.old[:70]} -> {mutant.new[:70]} {failed[:1]}"
            print(
                f"{verdict} ({len(tests)} tests, {time.monotonic() - started_s:.0f} s) {change}", flush=True
            )
    shutil.rmtree(tree)
    verdicts = {own: (work / "results" / own.key).read_text() for own in mutants}
    if all(verdicts.values()):  # Otherwise another command is still at work, and it will report.
        groups = {name: [own for own in mutants if f"lava_wear/{name}/" in own.path] for name in PACKAGES}
        groups["all"] = mutants
        caught = {name: sum(verdicts[own] == "caught" for own in group) for name, group in groups.items()}
        publish(
            "mutations", ("", *groups), [("caught", *(f"{caught[k]} of {len(v)}" for k, v in groups.items()))]
        )


if __name__ == "__main__":
    main()
