"""Measuring what a model takes of a microcontroller."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from typing_extensions import override

from lava_wear._support.errors import collected_warnings, warn
from lava_wear.io.hints import Hints
from lava_wear.network.run import ticks_in
from lava_wear.report.page import Block, Table
from lava_wear.report.summary import Summary
from lava_wear.targets.c import microcontrollers
from lava_wear.targets.c.microcontrollers import EMULATOR, Microcontroller
from lava_wear.targets.deployment import TARGETS
from lava_wear.workflows.deployments import deployment_of
from lava_wear.workflows.subject import Stimulus

_USUAL_TICKS = 2400
"""A minute of the always-on EMG model. The cost follows the signal, so a short clip would mislead."""


@dataclass(frozen=True, eq=False, repr=False)
class MicrocontrollerFit(Summary):
    """What a model's C takes, as GCC compiles it at -O2. An emulator's instructions are not cycles or joules.

    Attributes:
        flash_bytes: Its code and constants.
        state_bytes: Its state and one result.
        stack_bytes: The deepest chain of its calls.
        instructions_per_tick, worst_tick_instructions: The mean and the most on the `stimulus`, with the
            tick's samples. They are None without the emulator.
        instructions_per_s: The mean for a second of signal. A plain network has no such figure.
    """

    name: str
    microcontroller: Microcontroller
    stimulus: Stimulus
    flash_bytes: int
    state_bytes: int
    stack_bytes: int
    instructions_per_tick: int | None = None
    worst_tick_instructions: int | None = None
    instructions_per_s: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def ram_bytes(self) -> int:
        """The state and the stack together."""
        return self.state_bytes + self.stack_bytes

    @property
    def problems(self) -> tuple[str, ...]:
        """Why it does not fit."""
        own = self.microcontroller
        needs = (("flash", self.flash_bytes, own.flash_bytes), ("RAM", self.ram_bytes, own.ram_bytes))
        return tuple(
            f"it needs {size:,} bytes of {memory}, and an {own.chip} has {limit:,}."
            for memory, size, limit in needs
            if size > limit
        )

    @property
    def fits(self) -> bool:
        """Whether it fits the memory of a usual chip with this core, with nothing else beside it."""
        return not self.problems

    @property
    @override
    def title(self) -> str:
        return f"Fit of {self.name} on a {self.microcontroller.core.title()}"

    @override
    def facts(self) -> dict[str, Any]:
        names = ["fits", "problems", "flash_bytes", "ram_bytes", "state_bytes", "stack_bytes"]
        names += ["instructions_per_s", "instructions_per_tick", "worst_tick_instructions"]
        run = {"ticks": ticks_in(self.stimulus.inputs), "input": self.stimulus.source}
        return {"chip": self.microcontroller.core, **{name: getattr(self, name) for name in names}, **run}

    @override
    def blocks(self) -> list[Block]:
        own, facts = self.microcontroller, self.facts()
        memory = [
            ("flash", self.flash_bytes, own.flash_bytes),
            ("RAM", self.ram_bytes, own.ram_bytes),
            ("of that, state", self.state_bytes, None),
            ("of that, stack", self.stack_bytes, None),
        ]
        blocks: list[Block] = [
            f"As GCC compiles it at -O2, it {'fits' if self.fits else 'does NOT fit'} an {own.chip}.",
            *(f"Cause: {problem}" for problem in self.problems),
            Table(memory, ("bytes", "the model", f"an {own.chip}")),
        ]
        if self.instructions_per_tick is None:
            return blocks
        counts = {
            "for a second of signal": self.instructions_per_s,
            "for the mean tick": self.instructions_per_tick,
            "for the worst tick": self.worst_tick_instructions,
        }
        return [
            *blocks,
            f"An emulator ran {facts['ticks']:,} ticks of {facts['input']}, and gave Python's results. It "
            "counts instructions, which are neither cycles nor joules.",
            Table(
                [(name, count) for name, count in counts.items() if count is not None], ("instructions", "")
            ),
        ]


def microcontroller_fit(
    model: Any,
    microcontroller: Microcontroller,
    recording: Any,
    hints: Hints,
    ticks: int | None,
    input_shape: tuple[int, ...] | None,
) -> MicrocontrollerFit:
    """Deploy the model as C into a temporary folder, compile it, and run it on the emulator."""
    microcontrollers.require_compiler()
    target, core = TARGETS["c"], microcontroller.core
    with collected_warnings() as warnings, tempfile.TemporaryDirectory() as temporary:
        deployment, stimulus, _ = deployment_of(
            model, recording, hints, ticks, target, input_shape, _USUAL_TICKS
        )
        target.write(deployment, folder := Path(temporary), "model")
        memory = microcontrollers.memory_of(folder, "model", core)
        fit = MicrocontrollerFit(
            deployment.name, microcontroller, stimulus, memory.flash, memory.state, memory.stack
        )
        if not microcontrollers.can_emulate():
            warn(f"no instructions were counted, since that needs {EMULATOR} and make. Install them.")
        elif max(fit.flash_bytes, fit.ram_bytes) > microcontrollers.EMULATED_BYTES:
            warn("no instructions were counted, since the model is too large for the emulator.")
        else:
            mean, worst = microcontrollers.instructions_of(folder, core)
            per_s = round(mean / deployment.tick_s) if deployment.tick_s else None
            fit = replace(
                fit, instructions_per_tick=mean, worst_tick_instructions=worst, instructions_per_s=per_s
            )
    return replace(fit, warnings=tuple(warnings))
