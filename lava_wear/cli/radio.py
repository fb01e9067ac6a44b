"""The commands `lava-wear pack` and `lava-wear unpack`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lava_wear._support.errors import about, warn
from lava_wear._support.files import check_readable, replacing
from lava_wear.cli import options
from lava_wear.cli.orient import write_quaternions
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Table, percent
from lava_wear.report.progress import say, say_notes

_MOST_GAPS_SHOWN = 10


def pack(
    source: Annotated[Path, Argument(metavar="INPUT", help="An IMU recording.")],
    out: Annotated[Path, Option(metavar="FILE.lws", help="The stream to write.")],
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    as_json: options.Json = False,
) -> None:
    """Encode an IMU recording as radio frames of spikes.

    Example: lava-wear pack walk.csv --out walk.lws
    """
    import numpy as np

    from lava_wear.io.read import read
    from lava_wear.papers.imu_fusion import codec
    from lava_wear.papers.imu_fusion.power import estimate_power
    from lava_wear.papers.imu_fusion.radio import RAW_BITS_PER_S, to_stream
    from lava_wear.tasks.orientation.estimate import orient

    check_outputs(out, inputs=[source])
    recording = read(source, rate, columns=columns, units=units)
    say_notes(recording.notes)
    with about(source):
        stream = to_stream(orient(recording))
        frames = codec.frames_of(stream)
    data = codec.header_of(stream) + b"".join(frames.values())
    with replacing(out) as temporary:
        temporary.write_bytes(data)
    say(f"wrote {out}")
    spikes, bits_per_s = int(np.count_nonzero(stream.spikes)), 8 * len(data) / recording.duration_s
    radios = dict(
        zip(
            ("BLE", "spike radio", "both"),
            np.bincount(codec.radios(stream)[list(frames)], minlength=3).tolist(),
            strict=True,
        )
    )
    power = estimate_power(spikes, len(frames), 8 * len(data), recording.duration_s)
    rows = [
        ("spikes", spikes),
        (
            "bits per second",
            f"{bits_per_s:,.0f}, or {percent(bits_per_s / RAW_BITS_PER_S)} of 9 x 16 bits at 100 Hz",
        ),
        ("frames", ", ".join(f"{count:,} by {name}" for name, count in radios.items())),
        (
            "epidermal node (estimate)",
            f"{1e3 * power.total_w:.2f} mW, or {power.battery_h:.1f} h on its battery",
        ),
    ]
    summary = {"bytes": len(data), "bits_per_s": bits_per_s, "spikes": spikes, "frames": radios}
    estimates = {"estimated_power": asdict(power), "estimated_battery_h": power.battery_h}
    show(out.name, [Table(rows)], summary | estimates, as_json)


def unpack(
    source: Annotated[Path, Argument(metavar="FILE.lws", help="A packed stream.")],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the receiver's orientation.")] = None,
    spikes: Annotated[Path | None, Option(metavar="FILE.csv", help="Write one row per spike.")] = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Decode a packed stream to orientation, and report its gaps.

    Example: lava-wear unpack walk.lws --out q.csv
    """
    import numpy as np

    from lava_wear.io.source import read_bytes
    from lava_wear.io.write import write_table
    from lava_wear.papers.imu_fusion import codec
    from lava_wear.papers.imu_fusion.radio import receive
    from lava_wear.tasks.orientation.report import orientation_blocks

    check_outputs(out, spikes, report, inputs=[source])
    with about(source):
        check_readable(source)
        result = receive(stream := codec.unpack(read_bytes(source)))
    for fault in result.faults[:_MOST_GAPS_SHOWN]:
        warn(fault)
    if len(result.faults) > _MOST_GAPS_SHOWN:
        warn(f"there are {len(result.faults):,} gaps in all. --json lists them.")
    if out is not None:
        write_quaternions(out, {source.stem: (result.time_s, result.quat)})
    if spikes is not None:
        where = np.nonzero(stream.spikes)
        write_table(spikes, [("tick", "channel", "payload"), *zip(*where, stream.spikes[where], strict=True)])
        say(f"wrote {spikes}")
    data = {
        "samples": len(result.quat),
        "rate_hz": result.rate_hz,
        "spikes": int(np.count_nonzero(stream.spikes)),
        "gaps": [
            {"start_s": first / result.rate_hz, "end_s": after / result.rate_hz}
            for first, after in stream.gaps
        ],
    }
    show(f"Orientation from {source.name}", orientation_blocks(result, None, None), data, as_json, report)
