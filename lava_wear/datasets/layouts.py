"""Finding the labelled recordings in a folder, a zip or one file."""

import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from lava_wear._support.errors import LavaWearError, MissingRateError, about, warn
from lava_wear._support.files import PathLike, check_readable
from lava_wear.datasets import ceolini
from lava_wear.datasets.intervals import (
    Interval,
    by_recording,
    fields_from,
    warn_of_missing_files,
    with_intervals,
)
from lava_wear.datasets.label_tables import may_hold_labels, read_label_tables
from lava_wear.datasets.labelled import LabelledRecording, plain_name
from lava_wear.datasets.names import classes_in, fields_in, known_pattern, match_pattern
from lava_wear.io.hints import Hints
from lava_wear.io.marks import MARK_TABLE
from lava_wear.io.names import sensor_in
from lava_wear.io.read import guesses_in, read_sensors, read_wearings
from lava_wear.io.sidecars import SIDECAR
from lava_wear.io.source import Source, files_in, read_bytes, reading_ahead
from lava_wear.signals.recording import Recording, is_extra

MYO_RATE_HZ, _MYO_CHANNELS = 200.0, 8
_NO_RECORDING = r"readme|licen[cs]e|ceolini-corrections|metadata|manifest|.*_(ann|dvs)\.npy"
_NO_RECORDING += r"|(subjects|participants|demographics|(.*_)?info)\.(csv|tsv|txt|json|xlsx)$"
_FIRST_KINDS = re.compile(
    rf"(?!{_NO_RECORDING}).*\.(npy|csv|tsv|txt|aedat4?|raw|dat|pkl)(\.gz)?", re.IGNORECASE
)
_OTHER_KINDS = re.compile(
    rf"(?!{_NO_RECORDING}).*\.(json|mat|h5|hdf5|npz|edf|bdf|xdf|c3d|xlsx|parquet|bin|bs2|zip|log|jsonl)",
    re.IGNORECASE,
)
_SENSOR_WORD = re.compile(
    r"(?i)(linear[_ ]?|total)?(acc(e|el|eler[a-z]*)?|gyr[a-z]*|mag(n|net[a-z]*)?|gravity|emg)"
    r"([_ -]?(un)?calibrated)?(?![a-z])"
)
_INFERRED = re.compile(r"(acc|gyr) states no unit, and was read as (\S+),")
_GUESSED = re.compile(r"of its (\d+) columns, .* guessed .* --columns (\S+)")
_RATE_IN_NAME = re.compile(r"(?i)\d+(\.\d+)? ?hz")
_FILES_FOR_UNITS, _ENOUGH_VOTES = 24, 6
Files = Mapping[str, Source]


class UnlabelledError(LavaWearError):
    """A folder holds nothing that can be read as a labelled set."""


def load_set(
    path: PathLike, hints: Hints | None = None, needs_labels: bool | None = True
) -> list[LabelledRecording]:
    """Return every labelled recording under `path`. docs/data.md describes the layouts.

    Without `needs_labels`, it returns all recordings. With None, it does so if they have another truth.
    """
    hints, notes = hints or Hints(), list[str]()
    with about(path), _files_of(Path(path)) as found:
        files = {
            name: file
            for name, file in found.items()
            if not (MARK_TABLE.fullmatch(name) or SIDECAR.fullmatch(name))
        }
        set_name, tables = Path(path).resolve().name, read_label_tables(files, notes)
        others = {name: file for name, file in files.items() if name not in tables.names}
        groups = _recordings(others, hints.pattern, notes)
        intervals = by_recording(tables.intervals, {name: list(own) for name, own in groups.items()})
        if hints.pattern is None:
            warn_of_missing_files(tables.intervals, intervals)
        if (pattern := hints.pattern) is None and (pattern := known_pattern(list(groups))):
            notes.append(f"the files' names were read as {pattern} (set it with --pattern)")
        hints, items = _with_what_is_usual(groups, hints), []
        for name, own in zip(groups, reading_ahead(list(groups.values())), strict=True):
            with about(name), _with_way_to_choose(len(groups)):
                if name.lower().endswith(".pkl"):
                    items += ceolini.pickled_trials(read_bytes(own[name]), name)
                    continue
                fields = fields_in(f"{set_name}/{next(iter(own))}", pattern)
                for item in _members(name, own, fields, intervals[name], hints):
                    recording = item.recording
                    is_ceolini = recording.events is None and recording.labels is not None and name in own
                    items += ceolini.with_events(item, own[name], Path(path)) if is_ceolini else [item]
        if needs_labels or (needs_labels is None and not _have_other_truth(items, set_name)):
            items = _with_exercises_apart(_labelled(items, set_name, notes), notes)
        elif not items:
            raise UnlabelledError("it holds no recording.")
    _warn_of_faults(items)
    if not notes:
        return items
    noted = (replace(item.recording, notes=(*notes, *item.recording.notes)) for item in items)
    return [replace(item, recording=recording) for item, recording in zip(items, noted, strict=True)]


def _have_other_truth(items: list[LabelledRecording], set_name: str) -> bool:
    """Return whether recordings without labels have marks, or an extra signal that may be a target."""
    if not items or any(item.labels for item in items):
        return False
    mains = [item.recording.main_signals for item in items]
    may_be_target = all(len(signals) > 1 and any(map(is_extra, signals)) for signals in mains)
    has_classes = all(classes_in(set_name, [item.name for item in items], are_events=False))
    return any(item.recording.marks for item in items) or (may_be_target and not has_classes)


def has_label_table(path: Path) -> bool:
    """Return whether a folder or a zip holds a table such as labels.csv, which labels its other files."""
    with suppress(LavaWearError), _files_of(path) as files:
        return any(map(may_hold_labels, files)) and bool(read_label_tables(files, []).intervals)
    return False


def _members(
    name: str, files: Files, fields: dict[str, str], intervals: list[Interval], hints: Hints
) -> Iterator[LabelledRecording]:
    """Read one recording, or those of a table with several subjects or sessions.

    What a file says wins over a guess from its path, but not over the user's pattern.
    """
    wearings = _read(files, hints)
    if intervals and len(wearings) > 1:
        raise LavaWearError(
            "it holds several subjects or sessions, so it is unclear where the labelled intervals lie. "
            "Give it a label column, or split it."
        )
    for stated, recording in wearings:
        labelled = with_intervals(recording, name, intervals)
        own = {field: plain_name(value) for field, value in stated.items()}
        merged = own | fields if hints.pattern else fields | own
        if labelled.labels is not None and hints.pattern is None:
            merged.pop("label", None)
        which = ", ".join(f"{field} {value}" for field, value in own.items())
        title = f"{name} ({which})" if len(wearings) > 1 else name
        yield LabelledRecording(title, labelled, **merged | fields_from(intervals))


@contextmanager
def _with_way_to_choose(count: int) -> Iterator[None]:
    """Add to an error about one of several files that the set can be read without that file."""
    try:
        yield
    except LavaWearError as error:
        way_out = " If it is not one of the recordings, choose those with --pattern." if count > 1 else ""
        raise type(error)(f"{error}{way_out}") from None


def _with_exercises_apart(items: list[LabelledRecording], notes: list[str]) -> list[LabelledRecording]:
    """Rename Ninapro's movements as in E2_5, if several exercises number theirs from 1."""
    matches = [re.search(r"(?:^|/)S\d+_(?:A\d_)?(E\d)(?:_A\d)?\.mat$", item.name) for item in items]
    if not all(matches) or any(item.label or item.recording.labels is None for item in items):
        return items
    exercises = [match[1] for match in matches if match]
    pairs = {(own, label) for own, item in zip(exercises, items, strict=True) for label in item.labels}
    moves = [label for _, label in pairs if label != "0"]
    if len(set(moves)) == len(moves):
        return items
    notes.append("the exercises use the same numbers for different movements, so these are named as in E2_5")
    renamed = []
    for exercise, item in zip(exercises, items, strict=True):
        labels = np.asarray(item.recording.labels)
        labels = np.where(labels == "0", labels, np.char.add(f"{exercise}_", labels))
        renamed.append(replace(item, recording=replace(item.recording, labels=labels)))
    return renamed


def _labelled(items: list[LabelledRecording], set_name: str, notes: list[str]) -> list[LabelledRecording]:
    """Return the items that have labels. Paths give them to events, and to a set that has no others."""
    is_clip = [item.recording.events is not None and not item.labels for item in items]
    has_labels = any(item.labels for item in items)
    if any(is_clip) or (items and not has_labels):
        classes = classes_in(set_name, [item.name for item in items], are_events=any(is_clip))
        if not any(is_clip) and all(classes):
            notes.append("each file's class was taken from its folder or its name (set it with --pattern)")
        items = [
            replace(item, label=own) if clip or (own and not any(is_clip)) else item
            for item, own, clip in zip(items, classes, is_clip, strict=True)
        ]
    is_labelled = [bool(item.labels) for item in items]
    if not any(is_labelled):
        raise UnlabelledError(
            "it holds no labelled recording. A set has tables with a label column (name it with --columns "
            "label=NAME), a folder for each class, classes in the files' names (give --pattern), a table of "
            "intervals called labels.csv, or pairs of NAME_emg.npy and NAME_ann.npy."
        )
    if unlabelled := [item.name for item, kept in zip(items, is_labelled, strict=True) if not kept]:
        warn(f"left out for lack of labels: {_listed(unlabelled)}.")
    return [item for item, kept in zip(items, is_labelled, strict=True) if kept]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:10]) + ", ..." * (len(names) > 10)


def _warn_of_faults(items: list[LabelledRecording]) -> None:
    faults = [
        f"{item.name}: {fault}" for item in items for fault in item.recording.faults if "clipped" not in fault
    ]
    guesses = dict.fromkeys(guess for item in items for guess in guesses_in(item.recording))
    for fault in [*list(guesses)[:3], *faults[:5]]:
        warn(fault)
    if any(f"{MYO_RATE_HZ:g} Hz was assumed" in note for item in items for note in item.recording.notes):
        warn(
            f"the EMG states no sample rate, so a Myo's {MYO_RATE_HZ:g} Hz was assumed. "
            "Give the rate with --rate HZ (Python: rate_hz)."
        )


def _read(files: Files, hints: Hints) -> list[tuple[dict[str, object], Recording]]:
    """Read one recording's files, as `read_wearings` does.

    A Myo's rate is assumed for eight EMG channels, or up to eight in a .npy pair.
    """
    if len(files) > 1:
        return [({}, read_sensors(files, hints))]
    (source,) = files.values()
    wearings = read_wearings(source, replace(hints, default_rate_hz=MYO_RATE_HZ))
    _, recording = wearings[0]
    channels = 0 if recording.emg is None else recording.emg.shape[1]
    is_myo = channels == _MYO_CHANNELS or (
        source.name.lower().endswith("_emg.npy") and channels < _MYO_CHANNELS
    )
    if not is_myo and any(f"{MYO_RATE_HZ:g} Hz was assumed" in note for note in recording.notes):
        raise MissingRateError("it does not state its sample rate. Give it with --rate HZ (Python: rate_hz).")
    return wearings


def _with_what_is_usual(groups: Mapping[str, Files], hints: Hints) -> Hints:
    """Return `hints` with the columns and units that some files agree on. One odd file may mislead."""
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    some = [files for name, files in groups.items() if not name.lower().endswith((".pkl", "_emg.npy"))]
    for files in some[:: max(1, len(some) // _FILES_FOR_UNITS)] if len(some) > 2 else ():
        with suppress(LavaWearError):
            _, recording = _read(files, hints)[0]
            is_named = sensor_in(next(iter(files)).rpartition("/")[2]) is not None
            for note in recording.notes:
                if match := _INFERRED.match(note) or (None if is_named else _GUESSED.search(note)):
                    votes[match[1]][match[2]] += 1
            has_motion = (
                recording.has("acc") or recording.has("gyr") or "motion sensor" in str(recording.notes)
            )
            is_settled = all(
                len(counts) == 1 and counts.total() >= _ENOUGH_VOTES for counts in votes.values()
            )
            if is_settled and (not has_motion or {"acc", "gyr"} <= votes.keys()):
                break
    usual = {subject: counts.most_common(1)[0] for subject, counts in votes.items()}
    agreed = {
        subject: own for subject, (own, count) in usual.items() if count >= 0.75 * votes[subject].total()
    }
    columns = {
        int(width): agreed.pop(width) for width in list(agreed) if width.isdigit() and usual[width][1] > 1
    }
    return replace(hints, usual_units=agreed, usual_columns=columns)


@contextmanager
def _files_of(path: Path) -> Iterator[Files]:
    check_readable(path)
    if path.is_dir():
        yield {name: path / name for name in sorted(files_in(path))}
    elif path.suffix.lower() == ".zip":
        try:
            archive = zipfile.ZipFile(path)
        except zipfile.BadZipFile:
            raise LavaWearError("it is truncated, or no zip file.") from None
        with archive:
            root = zipfile.Path(archive)
            yield {name: root / name for name in sorted(files_in(root))}
    else:
        yield {path.name: path}


def _recordings(files: Files, pattern: str | None, notes: list[str]) -> dict[str, Files]:
    """Return each recording's files by its name. Names that differ only in the sensor are joined."""
    names = list(files)
    if pattern is not None:
        if not (chosen := [name for name in names if match_pattern(pattern, name) is not None]):
            raise LavaWearError(
                f"no file matches the pattern {pattern}. The first is called {next(iter(names), 'nothing')}."
            )
        suffixes, taken = {Path(name).suffix for name in chosen}, set(chosen)
        if missed := [name for name in names if name not in taken and Path(name).suffix in suffixes]:
            notes.append(
                f"{len(missed)} files do not match the pattern, and were left out: {_listed(missed)}"
            )
    else:
        # A set of tables often has a JSON or a workbook beside them, so the more numerous kind is the set's.
        kinds = (
            [name for name in names if kind.fullmatch(name.rpartition("/")[2])]
            for kind in (_FIRST_KINDS, _OTHER_KINDS)
        )
        chosen = max(kinds, key=len) or (names if len(files) == 1 else [])
    alike: dict[str, dict[str, Source]] = defaultdict(dict)
    for name in chosen:
        folder, slash, file = name.rpartition("/")
        is_sensor = sensor_in(file) and re.search(r"(?i)\.(csv|tsv|txt)(\.gz)?$", file)
        key = (
            folder + slash + _SENSOR_WORD.sub("*", _RATE_IN_NAME.sub("", file), count=1)
            if is_sensor
            else name
        )
        alike[key][name] = files[name]
    # A folder with files such as Accelerometer.csv and Gyroscope.csv holds just one recording.
    folders = {
        key.rpartition("/")[0]
        for key, own in alike.items()
        if re.search(r"/\*\.[^/]*$", key) and len(own) > 1
    }
    beside = [key for key in alike if "*" not in key and key.rpartition("/")[0] in folders]
    if beside:
        notes.append(f"files with no sensor's samples were left out: {_listed(beside)}")
    return {
        next(iter(own)) if len(own) == 1 else re.sub(r"/\*\.[^/]*$", "", key): own
        for key, own in alike.items()
        if key not in beside
    }
