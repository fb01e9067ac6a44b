"""The estimator's spikes as a radio stream, and back to orientation at the receiver."""

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.dynamics.attitude_settings import ACC_QUANTUM, GYR_QUANTUM_RAD, MAG_QUANTUM_UT
from lava_wear.dynamics.trust_loop import Design
from lava_wear.papers.imu_fusion.codec import SpikeStream
from lava_wear.tasks.orientation.estimate import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from lava_wear.tasks.orientation.report import Orientation
from lava_wear.tasks.orientation.spiking import Receiver

RAW_BITS_PER_S = 9 * 16 * 100
_QUANTA = (GYR_QUANTUM_RAD,) * 3 + (ACC_QUANTUM,) * 3 + (MAG_QUANTUM_UT,) * 3
_LEVELS = (False,) * 3 + (True,) * 6


def to_stream(estimate: Orientation) -> SpikeStream:
    """Return an estimate's encoder spikes in the form that the radio packs."""
    assert estimate.spikes is not None
    return SpikeStream(estimate.spikes, estimate.rate_hz, _QUANTA, _LEVELS)


def receive(stream: SpikeStream) -> Orientation:
    """Return the orientation that the estimator makes of received spikes."""
    is_imu = stream.quanta == _QUANTA and stream.levels == _LEVELS
    if not is_imu or not LOWEST_RATE_HZ <= stream.rate_hz <= HIGHEST_RATE_HZ:
        raise LavaWearError("its channels are not those of an IMU's encoders.")
    quat, trust = Receiver(Design(), 1 / stream.rate_hz, fixed=False).decode(stream.spikes)
    values = len(quat) * (9 if stream.spikes[:, 6:].any() else 6)
    gaps = tuple(
        f"frames were lost or corrupt, leaving a gap from {start_s:.2f} to {end_s:.2f} s."
        for start_s, end_s in np.array(stream.gaps) / stream.rate_hz
    )
    return Orientation(
        quat, stream.rate_hz, np.count_nonzero(stream.spikes) / max(1, values), stream.spikes, trust, gaps
    )
