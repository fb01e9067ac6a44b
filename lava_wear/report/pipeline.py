"""A picture of the stages from a recording to a result."""

from collections.abc import Sequence

from lava_wear.report.page import Figure, Plot


def pipeline_plot(stages: Sequence[tuple[str, str]], caption: str) -> Plot:
    """Return a row of boxes with arrows between them. Each stage is a title and a few short lines."""

    def draw(figure: Figure) -> None:
        from matplotlib.patches import FancyBboxPatch

        axis = figure.subplots()
        axis.set(xlim=(-0.5, len(stages) - 0.5), ylim=(0, 1))
        axis.set_axis_off()
        for place, (title, text) in enumerate(stages):
            box = FancyBboxPatch(
                (place - 0.39, 0.08), 0.78, 0.84, "round,pad=0.03", fc="#e8f0fa", ec="#2b5c9e"
            )
            axis.add_patch(box)
            axis.text(place, 0.76, title, ha="center", va="center", weight="bold", size=10.5)
            axis.text(place, 0.38, text, ha="center", va="center", size=8.5, linespacing=1.4)
            if place:
                arrow = {"arrowstyle": "-|>", "color": "#2b5c9e", "shrinkA": 0, "shrinkB": 0}
                axis.annotate("", (place - 0.42, 0.5), (place - 0.58, 0.5), arrowprops=arrow)

    return Plot(caption, draw, 1.5)
