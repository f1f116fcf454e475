"""Change points on a plot: a marker where each starts, and a line over the readings that it affects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from pdrpca._arrays import Bools, Floats
from pdrpca._results.change_search import ChangeRows
from pdrpca._results.colours import CHANGE_COLOURS

_MARKERS = {"step": "s", "drift": ">", "clock": "o"}
# On a series, each kind has its own line below the top, at this share of the height.
_HEIGHTS = {"step": 0.975, "drift": 0.945, "clock": 0.915}


class Mark(NamedTuple):
    kind: str
    left: float
    right: float
    """Within the times shown."""
    starts_in_view: bool


def marks_of(changes: Sequence[ChangeRows], x: Floats, shown: Bools) -> list[Mark]:
    """`x` and `shown` have an entry for each row."""
    if not changes:
        return []
    low, high = x[shown].min(), x[shown].max()
    return [
        Mark(own.change.kind, max(x[own.first], low), min(x[own.last], high), bool(x[own.first] >= low))
        for own in changes
        if x[own.first] <= high and x[own.last] >= low
    ]


def mark_on_series(ax: Any, marks: Sequence[Mark]) -> list[Line2D]:
    """Returns the legend's entries."""
    if not marks:
        return []
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / min(_HEIGHTS[mark.kind] - 0.02 for mark in marks))
    for mark in marks:
        if mark.starts_in_view:
            ax.axvline(mark.left, color=CHANGE_COLOURS[mark.kind], lw=0.9, ls="--", zorder=1)
    return draw_marks(ax, marks, [_HEIGHTS[mark.kind] for mark in marks], ax.get_xaxis_transform())


def draw_marks(ax: Any, marks: Sequence[Mark], heights: Sequence[float], transform: Any) -> list[Line2D]:
    """One line for each kind, however many marks there are. Returns the legend's entries."""
    entries = []
    for kind, colour in CHANGE_COLOURS.items():
        own = [(mark, height) for mark, height in zip(marks, heights, strict=True) if mark.kind == kind]
        if own:
            x = np.ravel([(mark.left, mark.right, np.nan) for mark, _ in own])
            starts = [3 * number for number, (mark, _) in enumerate(own) if mark.starts_in_view]
            style: dict[str, Any] = {"marker": _MARKERS[kind], "mfc": "white", "lw": 1.2, "label": f"change: {kind}"}
            line = Line2D(x, np.repeat([height for _, height in own], 3), color=colour, markevery=starts, **style)
            line.set(transform=transform, zorder=3)
            ax.add_artist(line)
            entries.append(Line2D([], [], color=colour, **style))
    return entries
