"""The page of a network's fit on a chip."""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_wear.report.page import Block, Table
from lava_wear.targets.fit import Cost, Fit


def fit_blocks(fit: Fit, cost: Cost | None, run: str, advice: Sequence[str] = ()) -> list[Block]:
    """Return the verdict, the `advice`, a table of the layers, and the `cost` of what `run` describes."""
    rows = [
        (r.layer, r.neurons, f"{r.synapse_bytes / 1024:,.1f}", r.axons, r.cores, r.binds) for r in fit.layers
    ]
    verdict = "fits" if fit.fits else "does NOT fit"
    telling = fit.fits or fit.cores > fit.available_cores
    cores = f", with {fit.cores:,} of {fit.available_cores} cores" * telling
    blocks: list[Block] = [
        f"By our estimate it {verdict} {fit.chip}{cores}.",
        *(f"Cause: {problem}" for problem in fit.problems),
        *(f"Advice: {text}" for text in advice),
        Table(
            rows,
            ("layer", "neurons", "synapse KiB", "axons into a core", "cores (estimate)", "limit that binds"),
        ),
    ]
    if cost is not None:
        figures = [
            ("synaptic operations", cost.operations),
            ("dynamic energy (estimate)", _ranged(cost.energy_j, cost.energy_range_j, 1e6, "uJ")),
            ("time at full speed (estimate)", _ranged(cost.time_s, cost.time_range_s, 1e3, "ms")),
            ("energy-delay product (estimate)", f"{1e6 * cost.energy_delay_js:.4g} uJ s"),
        ]
        if cost.static_power_w is not None:
            power = f"{1e3 * cost.static_power_w:.0f} mW for as long as the chip is on (measured on Loihi 1)"
            figures.append(("static power, on top", power))
        blocks += [f"For {run}, from {cost.basis}:", Table(figures)]
    return blocks


def neurobench_table(metrics: Mapping[str, Any]) -> Table:
    """Return NeuroBench's metrics as a table."""
    rows = [
        ("Footprint", f"{metrics['Footprint']:,} bytes"),
        ("ParameterCount", metrics["ParameterCount"]),
        *((name, f"{metrics[name]:.3f}") for name in ("ConnectionSparsity", "ActivationSparsity")),
        *((f"SynapticOperations: {name}", count) for name, count in metrics["SynapticOperations"].items()),
    ]
    return Table(rows, ("NeuroBench metric", "for this run"))


def _ranged(value: float, limits: tuple[float, float] | None, scale: float, unit: str) -> str:
    """Return an estimate to three digits, and its range to two."""

    def rounded(number: float, digits: int) -> str:
        return f"{float(f'{scale * number:.{digits}g}'):,.12g}"

    text = f"{rounded(value, 3)} {unit}"
    return text if limits is None else f"{text} (from {rounded(limits[0], 2)} to {rounded(limits[1], 2)})"
