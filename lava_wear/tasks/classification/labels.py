"""What the labels of a training set mean: which are classes, in which order, and which are rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.recipe import REST_LABELS
from lava_wear.signals.recording import in_class_order

_SMALL_CLASS_S, _SMALL_SHARE = 30.0, 0.2
"""A class is small if it is shorter than this, and than this share of the median class."""


def class_names(labels: np.ndarray, lengths_s: np.ndarray) -> tuple[str, ...]:
    """Return the classes in their order, given each repetition's label and length. Warn of doubtful ones."""
    names = tuple(in_class_order(labels.tolist()))
    if len(names) < 2:
        raise LavaWearError(
            f"training needs two classes or more, and the data has only {names[0]}. Add another. "
            "If the rest of the data is rest, make that a class with --learn-rest (Python: learn_rest=True)."
        )
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault("".join(name.casefold().split()), []).append(name)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        warn(
            f"the labels {' and '.join(map(repr, alike))} differ only in case or spaces, and are learnt as "
            "separate classes. If they are one, spell them alike."
        )
    totals_s = {name: float(lengths_s[labels == name].sum()) for name in names}
    usual_s = float(np.median(list(totals_s.values())))
    for name, total_s in totals_s.items():
        if total_s < min(_SMALL_CLASS_S, _SMALL_SHARE * usual_s):
            warn(
                f"the class {name} has only {total_s:.3g} s of data, and the usual class {usual_s:,.0f} s. "
                "It may be missed often, which the validation accuracy hardly shows. Record more of it."
            )
    return names


def class_numbers(classes: Sequence[str], labels: np.ndarray) -> np.ndarray:
    """Return the place of each of the `labels` among the `classes`."""
    order = np.argsort(classes)
    return order[np.searchsorted(classes, labels, sorter=order)]


def with_unlabelled_as_rest(
    examples: list[Any], given: Sequence[str], tell: Callable[[str], None]
) -> list[Any]:
    """Return the examples, with "rest" for unlabelled samples unless a label stands for rest already."""
    labels = {label for example in examples for label in getattr(example, "labels", ())}
    if "" not in labels:
        return examples
    resting = {label.casefold() for label in (*REST_LABELS, *given, *([] if given else ["0"])) if label}
    if found := sorted(label for label in labels if label.casefold() in resting):
        tell(f"note: {found[0]} is learnt as rest, so unlabelled samples count as unknown and are left out.")
        return examples
    tell("note: unlabelled samples are learnt as the class rest.")
    relabelled = []
    for example in examples:
        if (own := example.recording.labels) is not None:
            example = replace(
                example, recording=replace(example.recording, labels=np.where(own == "", "rest", own))
            )
        relabelled.append(example)
    return relabelled


def learnt_rest(
    examples: Sequence[Any], given: Sequence[str], learn_rest: bool, tell: Callable[[str], None]
) -> tuple[str, ...]:
    """Return the labels that are learnt as rest, and tell the user how the data's labels were understood."""
    labels = {label.casefold() for example in examples for label in getattr(example, "labels", ()) if label}
    if absent := [label for label in given if label.casefold() not in (*labels, *REST_LABELS)]:
        warn(f"rest names {', '.join(absent)}, but the training data has no such label. Check the spelling.")
    if not learn_rest:
        if skipped := sorted(labels.intersection(REST_LABELS)):
            tell(
                f"note: samples labelled {' or '.join(skipped)} are not learnt. "
                "To make them a class, pass --learn-rest (Python: learn_rest=True)."
            )
        return ()
    if not given and labels.isdisjoint(REST_LABELS) and "0" in labels:  # Numbered classes often start so.
        tell("note: the class 0 is taken for rest. If it is another, name that with --rest (Python: rest).")
        return ("0",)
    return (*REST_LABELS, *given)
