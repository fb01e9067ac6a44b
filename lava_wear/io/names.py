"""What a column's name says: the quantity, the axis and the unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from lava_wear.signals.units import factor_of

VECTORS = {"acc": 3, "linear": 3, "gravity": 3, "gyr": 3, "mag": 3, "orientation": 4}
EXTRA = "extra:"
"""The kind of a column of an extra signal is this, and then the signal's name."""

_BIOSIGNALS = {
    "e[ck]g|mlii": "ecg",
    "eeg": "eeg",
    "eog": "eog",
    "eda|gsr": "eda",
    "ppg|bvp|pleth": "ppg",
    "resp(iration)?": "respiration",
    "^xyz ch": "axis",
}
_SCALP_SITE = r"(fp|af|ft|fc|cp|tp|po|[fcpto])([1-9]|10|z)"
_MUSCLE = re.compile(
    r"\b(bicep|tricep|deltoid|trapezi|flexor|extensor|brachi|gastroc|soleus|tibialis|vastus|rectus|pectoralis"
    r"|glute|semitend|masseter|latissimus|erector|pronator|supinator|abductor|adductor)"
)
_UNRELATED = re.compile(
    r"\b(force|torque|moment|load|humidity|light|lux|audio|mic(rophone)?|steps?|latitude|longitude|altitude"
    r"|speed|heart ?rate|hr|repetition|trial)\b"
)
_UNRELATED_UNIT = re.compile(
    r"(N|nt|[Nn]ewtons?)([-.·* ]?m?m)?|[cm]?m(/s)?|(milli|centi)?met(er|re)s?|kg|°[CFK]?"
    r"|deg(rees?|C)?|rad|bpm|BPM|[hk]?Pa|m?bar|mmHg|cmH2O|lux|%|[uµμ]S|k?(Ohms?|Ω)|[mu]?A|W|Hz|dB|km/h|[lL]/(s|min)"
)
_LEAD = re.compile(r"(lead )?(i|v|v [1-6]|(?P<distinct>iii?|a ?v[rlf]|mli{1,3}|(mcl|cm|ml) \d))|lead \w+")
_TIME_WORD = re.compile(r"\b(time|\w*stamps?)\b")

# The first pattern that matches a name's words decides.
_KINDS = {
    "other": r"accuracy|magnitude|absolute|norm|temp(erature)?|cov(ariance)?|bias|status|inc|pos(ition)?"
    r"|angular acc\w*|euler|roll|pitch|yaw|azimuth|battery|pressure"
    r"|markers?|triggers?|events?|subject|participant|session|user id|^user$|address|digital|sync|angles?",
    "label": r"labels?|class|gestures?|target|annotation|ann|(re)?stimulus|activity",
    "emg": r"s?emg|exg",
    "biosignal": "|".join(_BIOSIGNALS),
    "linear": r"(lin|linear|user|free) ?acc\w*|linacc?e?",
    "gravity": r"grav(ity)?",
    "gyr": r"(imu)?gyr\w*|ang(ular)? ?(vel\w*|rate|speed)|rot(ation)? ?(rate|vel\w*)|omega|rate of turn",
    "acc": r"(imu|total)?acc(e|el|l|eler\w*)?|g ?force|g f",
    "mag": r"(imu)?mag(n|net\w*)?|compass",
    "orientation": r"quat\w*|ori|orient(ation)?",
    "time": (
        r"time\w*|\w*stamp|t|ts|elapsed|epoch|date(time)?|secs|nsecs?|nanosec|utc|clock"
        r"|zeit|temps|tiempo"
    ),
    "counter": r"index|idx|samples?|counter|count|frame|row|packet\w*|n? ?seq(uence)?|unnamed|n|no|nr",
}
_KIND_PATTERNS = {kind: re.compile(rf"\b({words})\b") for kind, words in _KINDS.items()}
_INITIALS = {"a": "acc", "g": "gyr", "w": "gyr", "m": "mag", "q": "orientation"}
_UNIT_OF = {"linear": "acc", "gravity": "acc"}
_RAW = re.compile(r"\b(raw|uncal\w*|adc|lsb|counts)\b")


@dataclass(frozen=True)
class Meaning:
    """What a column holds.

    Attributes:
        kind: The quantity, or None if the name does not say.
        group: The name without its axis or number, which the columns of one sensor share.
        factor: What turns the stated unit into ours.
        raw: Whether the values are uncalibrated.
        foreign_unit: A unit that is stated, but not understood.
        is_guess: Whether only its values say so.
    """

    kind: str | None
    axis: str | None = None
    group: str = ""
    factor: float | None = None
    raw: bool = False
    foreign_unit: str | None = None
    is_guess: bool = False


def words_of(name: str) -> list[str]:
    """Split a column's name into lower-case words and numbers, as accX2 into acc, x and 2."""
    return list(_words_of(name))


@lru_cache(maxsize=4096)  # The files of a set repeat the same names.
def _words_of(name: str) -> tuple[str, ...]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    name = re.sub(r"^g ?f([xyz])\b", r"g f \1", name, flags=re.IGNORECASE)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", name.casefold()):
        stem = r"acc(?:e|el|l)?|gyro?|magn?|grav|quat"
        glued = re.fullmatch(rf"({stem}|[agwmq])([xyz])|(quat|q)(w)|([xyz])({stem})", word)
        words += filter(None, glued.groups()) if glued else [word]
    return tuple(words)


def kind_of(words: list[str]) -> str | None:
    """Return the quantity that the words of a name stand for, or None."""
    text = " ".join(words)
    return next((kind for kind, pattern in _KIND_PATTERNS.items() if pattern.search(text)), None)


def meaning_of(name: str, file_name: str = "") -> Meaning:
    """Return what a column's name says. If it names only an axis, `file_name` may name the sensor."""
    name = name[:300]
    bracketed = [
        unit.strip()
        for pair in re.findall(r"\[([^\]]*)\]|(?<![/\w]/)\((.*)\)", name)
        for unit in pair
        if unit
    ]
    bare = without_unit(name)
    # A unit may also fill a header row of its own, or end the name.
    parts = re.split(r"([\s_|]+)", bare)
    endings = ["".join(parts[start:]) for start in range(2, len(parts), 2)]
    words = words_of(bare)
    axes = [index for index, word in enumerate(words) if word in ("x", "y", "z")]
    axes = axes or [index for index, word in enumerate(words) if word == "w"]
    kind = kind_of(words)
    if kind not in ("other", None) and _is_sensors_time(words, bracketed, bool(axes)):
        kind, axes = "time", []
    stated = [*bracketed, *name.split(" | ")[1:]]
    is_unnamed = kind is None or (kind == "counter" and " | " in name)  # The unit N reads like a count.
    if is_unnamed and any(map(_UNRELATED_UNIT.fullmatch, stated)):
        kind = "other"
    if kind in (None, "time", "counter") and axes and axes[-1] > 0 and not any(map(is_voltage, stated)):
        below_a_group = _INITIALS.get(words[axes[-1] - 1]) if kind is None and " | " in name else None
        kind = _INITIALS.get(words[0]) or below_a_group or kind
        kind = "acc" if kind == "gyr" and any(factor_of("acc", unit) for unit in bracketed) else kind
    if kind is None and len(words) == 2 and words[0] == "q" and words[1].isdigit():
        kind = "orientation"
    units = [*bracketed, *endings]
    if kind == "biosignal":
        return Meaning(f"{EXTRA}{biosignal_in(bare)}")
    if kind == "time" and words == ["t"] and bracketed and not factor_of("time", bracketed[0]):
        kind = "other"  # It is a temperature.
    if kind is None or (kind in ("time", "counter") and axes):
        kind = _kind_from_unit(units, words, bool(axes)) or kind
    if axes and (kind is None or (kind == "acc" and kind_of(words_of(file_name)) in _UNIT_OF)):
        told = kind_of(words_of(file_name))
        kind = told if told in VECTORS else kind
    if kind is None and _UNRELATED.search(" ".join(words)):
        kind = "other"
    quantity = _UNIT_OF.get(kind or "", kind)
    factor = None
    if quantity in ("acc", "gyr", "mag", "time", "emg"):
        candidates = [*units, *(words if quantity == "time" else ())]
        factor = next((f for unit in candidates if (f := factor_of(quantity, unit)) is not None), None)
    if (
        quantity in ("acc", "gyr", "mag", "emg")
        and not factor
        and any(map(_UNRELATED_UNIT.fullmatch, bracketed))
    ):
        kind = "other"  # As in "EMG force (N)" or "gyro angle x (deg)".
    if kind == "acc" and factor is None and re.match(r"g ?f", " ".join(words)):
        factor = factor_of("acc", "g")
    numbered = [index for index, word in enumerate(words) if word.isdigit()]
    marked = (axes or numbered or [-1])[-1]
    return Meaning(
        kind=kind,
        axis=words[marked] if axes else None,
        group=" ".join(word for index, word in enumerate(words) if index != marked),
        factor=factor,
        raw=bool(_RAW.search(" ".join([*words_of(name), *words_of(file_name)[1:]]))),
        foreign_unit=next(iter(bracketed[-1:] or filter(is_voltage, stated)), None) if not factor else None,
    )


def is_voltage(unit: str | None) -> bool:
    """Return whether a stated unit is volts, or a part of one."""
    return unit is not None and factor_of("emg", unit) is not None


def without_unit(name: str) -> str:
    """Return a column's name without what it has in brackets."""
    return re.sub(r"\[[^\]]*\]|(?<!/)\(.*\)", " ", name).strip()


def ecg_leads(names: Sequence[str]) -> list[int]:
    """Return the columns that are called after an ECG's leads. V1, V2 and V3 may just number channels."""
    words = [" ".join(words_of(without_unit(name))) for name in names]
    leads = {index: match for index, own in enumerate(words) if (match := _LEAD.fullmatch(own))}
    chest = [
        words[index] for index in leads if words[index][-1].isdigit() and "mv" in names[index].casefold()
    ]
    is_numbering = chest == [f"v {number + 1}" for number in range(len(chest))]
    is_distinct = any(match["distinct"] or match[0].startswith("lead") for match in leads.values())
    return list(leads) if is_distinct or not is_numbering else []


def _is_sensors_time(words: list[str], units: list[str], has_axis: bool) -> bool:
    """Return whether a name such as "EMG time" or "ACC X Time (s)" is that of a sensor's clock."""
    if not _TIME_WORD.search(" ".join(words)):
        return False
    if units:
        return factor_of("time", units[-1]) is not None
    return not has_axis and _TIME_WORD.fullmatch(words[-1]) is not None


def biosignal_in(name: str) -> str | None:
    """Return the body signal other than EMG that a name mentions, such as ecg."""
    text = " ".join(words_of(name))
    return next((signal for words, signal in _BIOSIGNALS.items() if re.search(rf"\b({words})\b", text)), None)


def names_a_muscle(name: str) -> bool:
    """Return whether a column is named after a muscle, as EMG channels often are."""
    return _MUSCLE.search(" ".join(words_of(name))) is not None


def _kind_from_unit(units: list[str], words: list[str], has_axis: bool) -> str | None:
    def is_of(quantity: str) -> bool:
        return any(factor_of(quantity, unit) is not None for unit in units)

    if (words in (["x"], []) and is_of("time")) or (len(words) == 1 and factor_of("time", words[0])):
        return "time"
    if not has_axis:
        return "time" if words[:1] and factor_of("time", words[0]) and len(words[0]) > 2 else None
    # Gravity and a total acceleration share their unit, so a file's name may still tell them apart.
    return next((quantity for quantity in ("gyr", "acc", "mag") if is_of(quantity)), None)


def are_scalp_sites(names: list[str]) -> bool:
    """Return whether most names are those of EEG electrodes in the 10-20 system, such as Fp1 or Cz.

    Names such as C1, C2 and C3 may just number channels, so they count only beside sites with other letters.
    """
    sites = [match for name in names if (match := re.match(rf"{_SCALP_SITE}\b", name.casefold()))]
    is_distinct = any(site[1] in ("fp", "af") or site[2] == "z" for site in sites)
    return 2 * len(sites) > len(names) and (is_distinct or len({site[1] for site in sites}) > 1)


def sensor_in(file_name: str) -> str | None:
    """Return the one sensor that a file's name mentions, if it mentions just one."""
    text = " ".join(words_of(re.sub(r"(\.[A-Za-z]\w*){1,2}$", "", file_name)))
    found = [
        kind
        for kind in ("emg", "linear", "gravity", "gyr", "acc", "mag")
        if re.search(rf"\b({_KINDS[kind]})\b", text)
    ]
    return found[0] if len(found) == 1 or found == ["linear", "acc"] else None
