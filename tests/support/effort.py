"""A user's own task, in one file outside the package: how sure it is that a knee is nearly straight."""

from dataclasses import dataclass, field, replace

import numpy as np

import lava_wear as lw


@dataclass(frozen=True)
class Straight(lw.Task):
    share: float = 0.5
    limit_deg: float = field(default=0.0, repr=False)

    signals = ("angle",)
    names = ("logit",)
    score_name = "agreement"

    def fitted(self, recordings, tick_s):
        angles = np.vstack([recording.extra["angle"] for recording in recordings])
        return replace(self, limit_deg=float(np.quantile(angles, self.share)))

    def truth(self, recording, end_s):
        return recording.extra["angle"][self.rows_at(recording, end_s)] < self.limit_deg

    def loss(self, outputs, truth):
        return ((outputs.exp() + 1).log() - truth * outputs).mean()

    def score(self, outputs, truth):
        return float(np.mean((outputs > 0) == truth))

    def baselines(self):
        return {}


lw.register_task("straight", Straight)
