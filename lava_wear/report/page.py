"""What a command has to show, as data. The terminal and the HTML file both render it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:
    Figure = Any  # Matplotlib is slow to import, and annotations do not need it.


@dataclass(frozen=True)
class Heading:
    """The title of a section."""

    text: str


@dataclass(frozen=True)
class Table:
    """A table. If it has no header, each row is a name and a value."""

    rows: Sequence[Sequence[object]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Plot:
    """A figure. It is drawn only for an HTML report, since Matplotlib is slow to import."""

    caption: str
    draw: Callable[[Figure], None]
    height_in: float = 3.2


Block = str | Heading | Table | Plot


def percent(share: float) -> str:
    """Return a share from 0 to 1 as text, such as "12.5%"."""
    return f"{100 * share:.1f}%"


def cell_text(value: object) -> str:
    """Return a table's cell as text."""
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
