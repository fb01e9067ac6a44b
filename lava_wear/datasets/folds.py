"""Dealing a set's recordings into folds."""

import re
from collections import defaultdict

from lava_wear._support.errors import LavaWearError, check_choice, check_integer
from lava_wear.datasets.labelled import LabelledSet

GROUPINGS = ("subject", "session", "recording")


def folds_of(data: LabelledSet, by: str, count: int | None = None) -> list[str]:
    """Return a holdout for each fold, so that every recording is held out once, and whole.

    The subjects, sessions or recordings are dealt in turn into `count` folds. Copies of a recording stay
    together.
    """
    check_choice("value of by", by, GROUPINGS)
    groups: dict[str, list[int]] = defaultdict(list)
    for number, member in enumerate(data.members, start=1):
        if (value := getattr(member, "digest" if by == "recording" else by, None)) is None:
            raise LavaWearError(
                f"cannot tell the {by} of {member.name}. Give it to LabelledSet, find it in the files' names "
                'with --pattern, or make the folds by "recording".'
            )
        groups[value].append(number)
    if len(groups) < 2:
        raise LavaWearError(f"the set has only one {by}, and folds need two. Make them by something else.")
    check_integer("folds", count := len(groups) if count is None else count, 2, len(groups))
    names = list(groups) if by == "recording" else sorted(groups, key=lambda name: (len(name), name))
    dealt = [names[first::count] for first in range(count)]
    if by != "recording" and not any(re.search("[ ,]", name) for name in names):
        return [f"{by}={','.join(own)}" for own in dealt]
    return [f"recording={','.join(str(number) for name in own for number in groups[name])}" for own in dealt]
