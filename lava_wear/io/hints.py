"""What the user says about a file, which overrides what the file says."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lava_wear._support.errors import LavaWearError, check_choice, check_positive
from lava_wear.io.names import EXTRA, VECTORS, Meaning, kind_of, meaning_of
from lava_wear.signals.recording import check_signal_name, is_extra
from lava_wear.signals.units import EXAMPLES, factor_of

Columns = str | Sequence[str] | Mapping[str, str | int | Sequence[str | int]]
Units = str | Mapping[str, str | float]
_ROLES = ("time", "emg", "label", *VECTORS)


@dataclass(frozen=True)
class Hints:
    """What the caller knows about a file.

    Attributes:
        units: For each quantity, the factor to our unit.
        zeros: For each quantity that is in a converter's counts, the count that stands for zero.
        default_rate_hz: The rate to assume if neither the file nor `rate_hz` gives one.
        extra: The extra signals that a model takes. Columns whose names start with one are read as it.
        truth: Those of `extra` that hold a task's truth, beside which the signals are still to be found.
        only_extra: The caller takes only this extra signal, so a table of bare numbers is read as that.
        expects_emg: The caller takes EMG, so columns that nothing explains are read as that.
        usual_units: The units that other files of the same set showed, for a file that states none.
        usual_columns: By their number, the columns that the set's other tables without names showed.
        keeps_unknown: Whether columns that are not recognised are kept even beside others that are.
        pattern: For a set, how its files' names give the class, the subject and so on.
    """

    rate_hz: float | None = None
    columns: Columns | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    default_rate_hz: float | None = None
    extra: tuple[str, ...] = ()
    expects_emg: bool = False
    usual_units: Mapping[str, str] = field(default_factory=dict)
    pattern: str | None = None
    truth: tuple[str, ...] = ()
    only_extra: str | None = None
    zeros: Mapping[str, float] = field(default_factory=dict)
    usual_columns: Mapping[int, str] = field(default_factory=dict)
    keeps_unknown: bool = True

    def expecting(self, signals: Sequence[str], truth: Sequence[str] = ()) -> "Hints":
        """Return these hints for a model that reads `signals`, and whose task has its truth in `truth`."""
        extra = tuple(filter(is_extra, (*signals, *(name for name in truth if name.isidentifier()))))
        only = signals[0] if len(signals) == 1 and is_extra(signals[0]) else None
        expected = replace(self, extra=extra, only_extra=only, expects_emg=tuple(signals) == ("emg",))
        return replace(expected, truth=tuple(truth), keeps_unknown=not signals or bool(extra))


def make_hints(
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
) -> Hints:
    """Check the user's rate, columns and units, and bundle them."""
    if rate_hz is not None:
        check_positive(rate_hz=rate_hz)
    factors, zeros = {}, {}
    given = _pairs(units, "--units acc=g,gyr=deg/s") if isinstance(units, str) else units or {}
    for quantity, text in given.items():
        check_choice("quantity in the units", quantity, EXAMPLES)
        unit, has_zero, zero = str(text).partition("@")
        try:
            named = factor_of(quantity, unit.removeprefix("-"))
            factors[quantity] = float(unit) if named is None else -named if unit.startswith("-") else named
            zeros[quantity] = float(zero) if has_zero else 0.0
        except ValueError:
            raise LavaWearError(
                f"unknown unit {text!r} for {quantity}. Use {EXAMPLES[quantity]}, or the size of one count "
                "in the first of those. SIZE@ZERO also gives the count that stands for zero."
            ) from None
        check_positive(or_zero=False, **{f"the unit of {quantity}": abs(factors[quantity])})
        check_positive(or_zero=True, **{f"the zero of {quantity}": abs(zeros[quantity])})
    return Hints(rate_hz, columns, factors, pattern=pattern, zeros=zeros)


def _pairs(text: str, example: str) -> dict[str, str]:
    first, *parts = re.split(r"(?:^|[\s,;]+)([A-Za-z]\w*)=", text.strip())
    if first or not parts:
        raise LavaWearError(f"cannot read {text!r}. Write it like {example}.")
    return dict(zip(parts[::2], parts[1::2], strict=True))


def chosen_meanings(columns: Columns, names: Sequence[str] | None, width: int) -> list[Meaning]:
    """Return each column's meaning as the user gave it: a name for every column, or each role's columns.

    A column that is skipped with _ has the kind "other", and one that no role mentions has no kind.
    """
    if isinstance(columns, str):
        columns = _pairs(columns, "--columns time=1,acc=2,3,4") if "=" in columns else columns.split(",")
    if not isinstance(columns, Mapping):
        if len(columns) != width:
            raise LavaWearError(
                f"it has {width} columns, but {len(columns)} names were given. Use _ to skip one."
            )
        return [Meaning("other") if name.strip() in ("", "_", "-") else meaning_of(name) for name in columns]
    meanings = [Meaning(None)] * width
    for role, chosen in columns.items():
        if role not in _ROLES:
            _check_extra_role(role)
        listed = (
            chosen.split(",") if isinstance(chosen, str) else [chosen] if isinstance(chosen, int) else chosen
        )
        indices = [index for item in listed for index in _indices(str(item).strip(), names, width)]
        if role not in _ROLES:
            for position, index in enumerate(indices):
                meanings[index] = Meaning(EXTRA + role, f"{position:05}")
            continue
        if len(indices) != VECTORS.get(role, len(indices) if role == "emg" else 1):
            raise LavaWearError(f"{role} takes {VECTORS.get(role, 1)} columns, not {len(indices)}.")
        for position, index in enumerate(indices):
            stated = meaning_of(f"{role} {_unit_part(names[index])}").factor if names else None
            axis = "wxyz"[-len(indices) :][position] if role in VECTORS else f"{position:05}"
            meanings[index] = Meaning(role, axis, role, stated)
    return meanings


def _check_extra_role(role: str) -> None:
    """Check the name of an extra signal. A name such as gyro is refused, since gyr was probably meant."""
    if kind_of([str(role).casefold()]) in _ROLES and str(role).isalpha():
        check_choice("role in the columns", role, _ROLES)
    check_signal_name(role)


def _unit_part(name: str) -> str:
    return " ".join(re.findall(r"[(\[].*[)\]]|\|[^|]*$", name))


def _indices(item: str, names: Sequence[str] | None, width: int) -> list[int]:
    for exact in (True, False):
        found = [
            i
            for i, name in enumerate(names or ())
            if (name if exact else re.split(r" *[(\[|]", name)[0]).casefold() == item.casefold()
        ]
        if len(found) == 1:
            return found
    # It may name an array with all of its columns, by a path such as /imu/acc or by MATLAB's imu.acc.
    array = re.compile(
        rf"{re.escape(item.replace('.', '/').lstrip('/'))}( \d+)?( \| .*| \[.*\])?", re.IGNORECASE
    )
    members = [i for i, name in enumerate(names or ()) if array.fullmatch(name.replace(".", "/"))]
    if members and len({(names or ())[i] for i in members}) == len(members) and not item.isdigit():
        return members
    if span := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", item):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= width:
            return list(range(first - 1, last))
    known = f" or one of {', '.join(names[:30])}" if names else ""
    raise LavaWearError(f"it has no single column {item!r}. Give a number from 1 to {width}{known}.")
