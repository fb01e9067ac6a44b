"""What every training run shares: its checkpoint's name, and the provenance that it leaves in the model."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import version_of
from lava_wear.model.recipe import parts_of
from lava_wear.network.plan import Epoch

_watch: ContextVar[Callable[[Path], None] | None] = ContextVar("watch", default=None)


def digest_of(*identity: object) -> str:
    """Return a SHA-256 of plain values and dataclasses. Stored names depend on it.

    A field counts only where it differs from its default, so that a new field changes no digest.
    """

    def changed(part: Any) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(part)}
        return {name: value for name, value in parts_of(part).items() if value != defaults.get(name, MISSING)}

    return hashlib.sha256(json.dumps(identity, default=changed, sort_keys=True).encode()).hexdigest()


def checkpoint_path(model: Path, *identity: object) -> Path:
    """Return a checkpoint's path beside `model`, which only runs of the same `identity` share."""
    return model.resolve().with_name(f"{model.resolve().name}.{digest_of(*identity)[:8]}.checkpoint")


def checkpoint_name(model: Path | None, *identity: object) -> Path | None:
    """Return that path, or None without a `model`, and count it among the checkpoints that are in use."""
    if model is None:
        return None
    path = checkpoint_path(model, *identity)
    if (watch := _watch.get()) is not None:
        watch(path)
    return path


@contextmanager
def checkpoints_used(on_resume: Callable[[Path], None] = lambda path: None) -> Iterator[list[Path]]:
    """Yield a list that gathers the checkpoints of the block's runs, of which a fusion recipe has three."""
    used: list[Path] = []

    def watch(path: Path) -> None:
        used.append(path)
        if path.exists():
            on_resume(path)

    token = _watch.set(watch)
    try:
        yield used
    finally:
        _watch.reset(token)


class _NamedError(Exception):
    """Ends a run as soon as it has named its first checkpoint."""


def has_checkpoint(train: Callable[[], object]) -> bool:
    """Return whether the run that `train` starts would resume. Nothing is trained."""

    def watch(path: Path) -> None:
        raise _NamedError(path.exists())

    token = _watch.set(watch)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            train()
    except _NamedError as named:
        return named.args[0]
    except LavaWearError:  # Then no such run can have begun.
        pass
    finally:
        _watch.reset(token)
    return False


def provenance(
    seed: int,
    history: Sequence[Epoch],
    digests: Iterable[str],
    metric: str,
    sign: int = 1,
    kept: Epoch | None = None,
) -> dict[str, Any]:
    """Return what a run leaves in its model. `metric` names the validation score, times `sign`."""
    best = kept or max(history, key=lambda epoch: (epoch.score, epoch.number))
    return {
        "seed": seed,
        "epochs": len(history),
        "best_epoch": best.number,
        metric: sign * best.score,
        "history": [{"number": e.number, "loss": e.loss, metric: sign * e.score} for e in history],
        "recordings": list(dict.fromkeys(digests)),
        "versions": {name: version_of(name) for name in ("lava-wear", "lava-dl", "torch", "numpy")},
    }
