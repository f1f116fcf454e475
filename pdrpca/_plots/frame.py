"""What surrounds a plot: the figure, the title and the legend."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.lines import Line2D

from pdrpca._results.display import label_text

AS_TYPED = {"parse_math": False, "usetex": False}
"""For users' text. Matplotlib would read what lies between two dollar signs as a formula."""

_WIDTH = 11
_POINTS_AN_INCH = 72
_TITLE_PAD = 4
_NAME_PAD = 0.1
_LEGEND_MARKER = 6
# The mean width of a letter, as a share of the font's size.
_LETTER_WIDTH = 0.55


def new_axes(count: int, height: float) -> Any:
    return plt.subplots(count, figsize=(_WIDTH, height), sharex=True, layout="constrained")[1]


def shortened(label: Hashable, most: int) -> str:
    """Without its middle if it is too long, since the names of a fleet tend to differ at either end."""
    text = label_text(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def add_title(ax: Any, label: Hashable, suffix: str = "", raised: float = 0) -> None:
    title = ax.set_title("", loc="left", pad=_TITLE_PAD + raised, **AS_TYPED)
    room = _in_points(ax, ax.bbox.width) / (_LETTER_WIDTH * title.get_fontsize())
    name = shortened(label, max(int(room) - len(suffix), 20))
    title.set_text(": ".join(part for part in (name, suffix) if part))


def add_heading(ax: Any, label: Hashable, handles: Sequence[Any] | None = None) -> None:
    """The legend above the axes, in as many rows as it needs, and the title above the legend."""
    handles = handles or ax.get_legend_handles_labels()[0]
    for n_rows in range(1, len(handles) + 1):
        legend = ax.legend(
            handles=handles,
            ncols=-(-len(handles) // n_rows),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=1.5,
            handletextpad=0.5,
        )
        size = legend.get_window_extent()
        if size.width <= ax.bbox.width:
            break
    for handle in legend.legend_handles:
        if isinstance(handle, Line2D) and handle.get_linestyle() == "None":
            handle.set_markersize(_LEGEND_MARKER)
    _give_up(ax, top=size.height)
    add_title(ax, label, raised=_in_points(ax, size.height))


def make_room_for_names(ax: Any) -> None:
    widest = max(label.get_window_extent().width for label in ax.get_yticklabels())
    _give_up(ax, left=max(widest + _NAME_PAD * ax.figure.dpi - ax.bbox.x0, 0))


def _give_up(ax: Any, top: float = 0, left: float = 0) -> None:
    """Unless the figure lays itself out, take these many pixels from the axes, as a colour bar does."""
    if ax.figure.get_layout_engine() is None:
        x, y, width, height = ax.get_position().bounds
        narrower, lower = width * min(left / ax.bbox.width, 0.5), height * min(top / ax.bbox.height, 0.5)
        ax.set_position((x + narrower, y, width - narrower, height - lower))
        ax.set_in_layout(True)


def _in_points(ax: Any, pixels: float) -> float:
    return float(pixels * _POINTS_AN_INCH / ax.figure.dpi)
