"""Running a sweep, with each result stored as soon as it is there."""

import json
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError, warn
from lava_wear._support.files import replacing
from lava_wear._support.installs import require_extra
from lava_wear.workflows.sweeps.one_run import execute, pickled_registrations
from lava_wear.workflows.sweeps.plan import Run

FORMAT_VERSION = 2
_CONNECT_S = 20
Outcome = dict[str, Any]


def run_sweep(
    runs: list[Run], folder: Path, jobs: int, scheduler: str | None, tell: Callable[[str], None]
) -> list[Outcome]:
    """Return each run's outcome. Those that `folder` holds are not run again, unless they failed."""
    keyed = {run.key: run for run in runs}
    outcomes = {key: found for key in keyed if (found := _stored(folder / f"{key}.json"))}
    for key in keyed.keys() - outcomes.keys():
        for earlier in (folder / f"{name}.json" for name in keyed[key].earlier_keys):
            if found := _stored(earlier):
                outcomes[key] = found
                warn(
                    f"an earlier release stored {earlier}, with its own defaults, and perhaps with no "
                    "check of the data. Delete it to run it again."
                )
    waiting = {key: asdict(run) for key, run in keyed.items() if key not in outcomes}
    tell(f"{len(outcomes)} of {len(runs)} runs are stored, and {len(waiting)} remain to be run")
    for key, outcome in finished(waiting, jobs, scheduler, tell):
        outcomes[key] = {"format_version": FORMAT_VERSION, "run": waiting[key], **outcome}
        with replacing(folder / f"{key}.json") as temporary:
            temporary.write_text(json.dumps(outcomes[key], indent=1), "utf-8")
        tell(
            f"{len(outcomes)}/{len(runs)}: "
            + (f"failed: {outcome['error']}" if "error" in outcome else "done")
        )
    return [outcomes[key] for key in keyed]


def finished(
    waiting: dict[str, Any], jobs: int, scheduler: str | None, tell: Callable[[str], None]
) -> Iterator[tuple[str, Outcome]]:
    """Run each of `waiting`, here or on a cluster, and yield its key and its outcome when it ends."""
    return _locally(waiting, jobs) if scheduler is None or not waiting else _on_dask(waiting, scheduler, tell)


def _stored(path: Path) -> Outcome | None:
    try:
        outcome = json.loads(path.read_bytes())
        if outcome["format_version"] > FORMAT_VERSION:
            raise LavaWearError(f"a newer lava-wear wrote {path}. Upgrade lava-wear.")
        return outcome if "scores" in outcome else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _locally(waiting: dict[str, Any], jobs: int) -> Iterator[tuple[str, Outcome]]:
    pool, registered = ThreadPoolExecutor(jobs), pickled_registrations()
    stop = threading.Event()
    try:
        keys = {pool.submit(execute, run, registered, stop): key for key, run in waiting.items()}
        yield from ((keys[future], future.result()) for future in as_completed(keys))
    finally:
        # An interrupt in a notebook reaches only this process, and not the runs.
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


def _on_dask(
    waiting: dict[str, Any], address: str, tell: Callable[[str], None]
) -> Iterator[tuple[str, Outcome]]:
    """Dask itself gives the runs of a worker that dies to another."""
    require_extra("A sweep on a cluster", "distributed", "cluster")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LavaWearError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        registered = pickled_registrations()
        if not client.nthreads():
            tell("the scheduler has no workers yet. Waiting.")
        keys = {client.submit(execute, run, registered, pure=False): key for key, run in waiting.items()}
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # A worker may lack lava-wear, or the run may keep killing it.
                outcome = {"error": f"{type(error).__name__}: {error}"}
            yield keys[future], outcome
