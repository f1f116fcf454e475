"""The colours that the plots and the notebook's table share.

Any two of the kinds, the fills, the gaps and white stay apart under each of the three colour blindnesses, as a test
checks. Most differ in lightness too.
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
    Kind.NOISY: "#147a4d",
    Kind.INVALID: "#881110",
    Kind.CATCH_UP: "#e56cc8",
}
FILLS = "#8cf0aa"
GAPS = "#bbbbbb"
READINGS = "#333333"
BASELINE = "#5f8fa8"
HOLIDAYS = "#c9b458"

LASTING = (Kind.STUCK, Kind.DEAD, Kind.INTERPOLATED, Kind.SHIFT, Kind.NOISY)
"""The instrument's faults that cover a stretch of time, and are shaded."""
