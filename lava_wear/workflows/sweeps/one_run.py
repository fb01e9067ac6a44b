"""One run of a sweep, in its own Python process on one thread.

A crash then ends only that run, and the result does not depend on the machine's number of cores.
"""

import io
import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError, LavaWearWarning
from lava_wear._support.pickling import portable_pickle

BASELINE = "baseline: "
"""What the names of the baselines' scores start with."""
_POLL_S = 0.05
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def execute(run: dict[str, Any], registered: bytes, stop: threading.Event | None = None) -> dict[str, Any]:
    """Return the run's `scores` and `warnings`, or its `error`.

    `registered` comes from `pickled_registrations`. Setting `stop` ends the run early.
    """
    command = [sys.executable, "-m", "lava_wear.workflows.sweeps.one_run"]
    request = json.dumps({"run": run, "registered": registered.hex()})
    with (
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=out, stderr=errors, env=os.environ | _ONE_THREAD
        ) as child,
    ):
        # The child exits when its standard input closes, so it cannot outlive this process.
        assert child.stdin is not None
        with suppress(BrokenPipeError):
            child.stdin.write(request.encode() + b"\n")
            child.stdin.flush()
        while stop is not None and child.poll() is None:
            if stop.wait(_POLL_S):
                child.kill()
                break
        status = child.wait()
        out.seek(0)
        errors.seek(0)
        if status:
            return {"error": errors.read().strip().rpartition("\n")[2] or f"it ended with status {status}."}
        return json.loads(out.read().splitlines()[-1])


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def pickled_registrations() -> bytes:
    """Return the recipes, front ends and tasks that were registered from outside, and their import paths."""
    from lava_wear.model.registry import registrations

    return pickle.dumps(sys.path) + portable_pickle(registrations())


def _scores(run: dict[str, Any], registered: str) -> dict[str, float]:
    # These imports take seconds, during which the run must already notice that its parent has died.
    from lava_wear.model.registry import register_all
    from lava_wear.workflows.evaluate import evaluate
    from lava_wear.workflows.train import train

    file = io.BytesIO(bytes.fromhex(registered))
    sys.path += pickle.load(file)
    register_all(*pickle.load(file))
    data = {
        "data": run["data"],
        "holdout": run["fold"],
        "rate_hz": run["rate_hz"],
        "pattern": run["pattern"],
        "columns": run["columns"],
        "units": run["units"],
        "pair_with": run["pair_with"],
    }
    options = {name: run[name] for name in ("seed", "rest", "learn_rest", "settings")}
    recipe, wants_baselines = run["recipe"], run.get("is_pickled", False)
    if wants_baselines:  # `cross_validate` has just written this file.
        recipe, data["data"] = pickle.loads(Path(run["data"]).read_bytes())
    model = train(recipe, progress=False, **options, **data)
    validation = {key: value for key, value in model.provenance.items() if key.startswith("validation_")}
    result = evaluate(model, baselines=wants_baselines, **data)
    baselines = {BASELINE + key: value for key, value in getattr(result, "baselines", {}).items()}
    return validation | {f"test_{key}": value for key, value in result.headline().items()} | baselines


if __name__ == "__main__":
    asked = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with warnings.catch_warnings(record=True) as caught:
        try:
            scores = _scores(**asked)
        except LavaWearError as error:
            sys.exit(" ".join(str(error).split()))
    print(
        json.dumps(
            {"scores": scores, "warnings": [str(w.message) for w in caught if w.category is LavaWearWarning]}
        )
    )
