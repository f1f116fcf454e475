"""The colours that the plots and the notebook's table share.

Any two of the kinds, the world's events, the fills, the gaps and white stay apart under each of the three colour
blindnesses, as a test checks. Green is for values that were not measured, and for nothing else.
"""

from __future__ import annotations

from pdrpca._kinds import Kind

KIND_COLOURS = {
    Kind.SPIKE: "#d15b00",
    Kind.DEPARTURE: "#f5b330",
    Kind.STUCK: "#0043c7",
    Kind.DEAD: "#111111",
    Kind.INTERPOLATED: "#548afc",
    Kind.SHIFT: "#9e2c84",
    Kind.NOISY: "#87695a",
    Kind.INVALID: "#881110",
    Kind.CATCH_UP: "#e56cc8",
    Kind.DRIFT: "#4b0078",
    Kind.CLOCK: "#7800ff",
    Kind.REPORTED: "#003c4b",
}
CHANGE_COLOURS = {
    "step": KIND_COLOURS[Kind.SHIFT],
    "drift": KIND_COLOURS[Kind.DRIFT],
    "clock": KIND_COLOURS[Kind.CLOCK],
}
"""A change point has the colour of the kind that it gets once it is mended."""
WORLD = "#f0e178"
"""Real events, where there is no room for a marker."""
FILLS = "#8cf0aa"
GAPS = "#bbbbbb"
READINGS = "#333333"
BASELINE = "#5f8fa8"
HOLIDAYS = "#c9b458"

LASTING = (Kind.STUCK, Kind.DEAD, Kind.INTERPOLATED, Kind.SHIFT, Kind.NOISY, Kind.DRIFT, Kind.CLOCK, Kind.REPORTED)
"""The instrument's faults that cover a stretch of time, and are shaded."""
