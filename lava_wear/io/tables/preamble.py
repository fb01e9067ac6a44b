"""What the lines above a table state: the sampling rate, the units and the names of the columns."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from lava_wear.io.tables.text import is_number, split_line
from lava_wear.signals.units import factor_of

_NUMBER = r"([1-9]\d?[ ']\d{3}(?=\s?hz)|\d{1,9}(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)"
_UNIT = r"k?hz|[muµn]?s(?:ec(?:onds?)?)?"
_RATE_WORDS = r"(?:sampl(?:e|ing)|abtast|s)?(?:rate|freq(?:uency|uenz)?)|fs|odr|sr|samples per sec(?:ond)?"
_PERIOD_WORDS = r"interval|period|dt|delta [tx]|sampl(?:e|ing) time|time ?step"
_NAMED = re.compile(
    rf"(?:\b|(?<=[a-z])(?=(?-i:[A-Z])))(?:(?P<rate>{_RATE_WORDS})|{_PERIOD_WORDS})\b"
    rf"\s{{0,9}}[(\[]?(?P<key_unit>{_UNIT})?\b[)\]]?"
    rf"[\s:=,;\"']{{0,9}}(?P<number>{_NUMBER})(?![:\d])\s?(?:(?P<unit>{_UNIT})\b)?",
    re.IGNORECASE,
)
_BARE = re.compile(rf"(\bat\s)?{_NUMBER}\s?(k?hz)\b", re.IGNORECASE)
_PER_SAMPLE = re.compile(
    rf"{_NUMBER}\s?(?:({_UNIT})/sample|samples?(?:/| per )s(?:ec(?:ond)?)?|sps)\b", re.IGNORECASE
)
_EPOCH = re.compile(r"epoch (?:period|length)\D*(\d\d):(\d\d):(\d\d)", re.IGNORECASE)
_OTHER_FREQUENCY = re.compile(
    r"filter|cut|notch|pass|band|mains|line|baud|heart|stim|pulse|carrier|clock|refresh|breath|resp"
    r"|\b(bit|cpu|rest|trial|sync|warm ?up|video)\b",
    re.IGNORECASE,
)
_CHANNEL = re.compile(r"Channel (\d+): '.*?\bunits: ([^,\s]+)")
_NAMES_KEY = re.compile(
    r"[#%/\s]*(?:labels?|columns?|fields|channels?[ _]?(?:names?|titles?|labels?))\s*(?::=|[:=\t])(.+)",
    re.IGNORECASE,
)


def stated_rate(preamble: Sequence[str], names: Sequence[str] | None = None) -> float | None:
    """Return the sampling rate that the lines above a table give, or None if they give none or several.

    A rate that is said to be that of the samples wins over a plain "frequency", and that over a bare number.
    """
    sampling: set[float] = set()
    named: set[float] = set()
    bare = _rates_without_words(preamble, names)
    for line in (text[:4000].replace("_", " ") for text in _statements(preamble)):
        if (epoch := _EPOCH.search(line)) and any(map(int, epoch.groups())):
            return 1 / (3600 * int(epoch[1]) + 60 * int(epoch[2]) + int(epoch[3]))  # Each row is a summary.
        for match in _NAMED.finditer(line):
            if not _OTHER_FREQUENCY.search(before := _clause_before(line, match.start())):
                rates = _in_hz(match["number"], match["unit"] or match["key_unit"], not match["rate"])
                if "time" in match[0].casefold():  # A long "sampling time" is the recording's duration.
                    rates = {rate_hz for rate_hz in rates if rate_hz > 1}
                (sampling if "sampl" in (before[-12:] + match[0]).casefold() else named).update(rates)
        for match in _PER_SAMPLE.finditer(line):
            sampling |= _in_hz(match[1], match[2], is_period=False)
        for match in _BARE.finditer(line):
            is_sampling = match[1] or re.search(r"sampl|record|logg", line, re.IGNORECASE)
            after = "" if match[1] else line[match.end() :][:20]
            if is_sampling and not _OTHER_FREQUENCY.search(_clause_before(line, match.start()) + after):
                bare |= _in_hz(match[2], match[3], is_period=False)
    rates = sampling or named or bare
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < 1e7 else None


def rate_in_name(name: str) -> float | None:
    """Return the rate that a header row such as "1259 Hz" gives for one column."""
    matches = (_BARE.fullmatch(cell) for cell in name.split(" | "))
    return next((_in_hz(match[2], match[3], is_period=False).pop() for match in matches if match), None)


def _rates_without_words(preamble: Sequence[str], names: Sequence[str] | None) -> set[float]:
    """A rate may have a line of its own: above a table of frames, or below a line with the Unix time."""
    lines = [set(re.split(r"[,;\s]+", line)) - {""} for line in preamble]
    numbers = [
        float(cell.replace(",", "."))
        for cells in lines
        if len(cells) == 1
        for cell in cells
        if is_number(cell)
    ]
    if len(numbers) == len(lines) == 2 and numbers[0] > 1e9:
        return {numbers[1]}
    return set(numbers) if names and names[0].casefold().startswith("frame") else set()


def _clause_before(line: str, position: int) -> str:
    return re.split(r"[,;|]", line[:position])[-1][-40:]


def _in_hz(number: str, unit: str | None, is_period: bool) -> set[float]:
    """Return the rate for a stated rate or period, or nothing if its unit is unclear."""
    unit = (unit or "").casefold()
    if unit in ("", "hz") and not is_period and re.fullmatch(r"[1-9],\d{3}", number):
        number = number.replace(",", "")  # This comma separates thousands.
    value = float(re.sub("[ ']", "", number).replace(",", "."))
    is_tiny_period = is_period and not unit and value < 0.1  # Only seconds give a plausible rate.
    if seconds := 1.0 if is_tiny_period else factor_of("time", unit):
        return {float(f"{1 / (value * seconds):.9g}")} if 0 < value * seconds <= 10 else set()
    return set() if is_period and not unit else {value * (1000 if unit == "khz" else 1)}


def stated_units(preamble: Sequence[str]) -> dict[str, float]:
    """Return the factors to our units for acc and gyr, from lines such as "Units: g, deg/s"."""
    lines = [line[:4000] for line in preamble if re.search(r"(?i)(\b|_)units?\b", line)]
    clauses = [
        clause
        for line in lines
        for clause in re.split(r"[,;]", line)
        if not re.search(r"(?i)range|scale|mag|raw|counts|lsb|\d\s*[a-z°]", clause)
    ]
    words = {word for clause in clauses for word in re.split(r"[\s:=()\[\]\"']+", clause)}
    found = {quantity: {factor_of(quantity, word) for word in words} - {None} for quantity in ("acc", "gyr")}
    return {quantity: factors.pop() or 1.0 for quantity, factors in found.items() if len(factors) == 1}


def stated_names(preamble: Sequence[str], width: int) -> tuple[str, ...] | None:
    """Return the columns' names from a line such as "# columns: time, emg", if there is one.

    Each column may also have a line of its own, which gives its unit.
    """
    if len(channels := list(filter(None, map(_CHANNEL.match, preamble)))) == width:
        return tuple(f"channel {match[1]} [{match[2]}]" for match in channels)
    for match in filter(None, map(_NAMES_KEY.match, preamble)):
        names = re.split(r"\s*[\t,;]\s*", match[1].strip())
        names = names if len(names) > 1 else match[1].split()
        if len(names) in (width, width - 1) and not any(map(is_number, names)):
            return (*[""] * (width - len(names)), *names)  # A first column of times often has no name.
    return None


def _statements(preamble: Sequence[str]) -> Iterator[str]:
    """Yield each line, and then "key: value" for the numbers in a row that lies below a row of keys."""
    yield from preamble
    for keys, values in pairwise(preamble):
        delimiter = max(",;\t", key=keys.count)
        upper, lower = split_line(keys, delimiter), split_line(values, delimiter)
        if len(upper) == len(lower) > 2 and not any(map(is_number, upper)):
            yield from (
                f"{key}: {value}" for key, value in zip(upper, lower, strict=True) if is_number(value)
            )


def names_in_json(preamble: Sequence[str], width: int) -> tuple[str, ...] | None:
    """Return the columns' names from a line of JSON, each with its sensor's name if that is listed."""
    for line in preamble:
        try:
            header = json.loads(line[line.index("{") :])
        except (ValueError, RecursionError):
            continue
        devices = (
            [header] if _columns_of(header) else [value for value in header.values() if _columns_of(value)]
        )
        names = [name for device in devices for name in _named_columns(device)]
        if width - 1 <= len(names) <= width:  # A row may end in its delimiter.
            return (*names, *[""] * (width - len(names)))
    return None


def _columns_of(device: Any) -> list[str]:
    listed = (
        next((device[key] for key in ("column", "columns") if key in device), None)
        if isinstance(device, dict)
        else None
    )
    return list(map(str, listed)) if isinstance(listed, list) else []


def _named_columns(device: dict[str, Any]) -> list[str]:
    """The sensors belong to the last columns. Those before them are a counter and digital pins."""
    columns, sensors = _columns_of(device), device.get("sensor")
    if not isinstance(sensors, list) or not 0 < len(sensors) <= len(columns):
        return columns
    others = len(columns) - len(sensors)
    sensors = [re.sub(r"BIT(REV)?$", "", str(sensor)) for sensor in sensors]  # As in ECGBIT, on a BITalino.
    return [
        *(name if "seq" in name.casefold() else f"status {name}" for name in columns[:others]),
        *(f"{a} {b}" for a, b in zip(sensors, columns[others:], strict=True)),
    ]
