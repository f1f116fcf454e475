"""A station that leaves its peers at once, stays away for days or months, and returns at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.changes.daily import DayGrid
from pdrpca._model.changes.edges import EDGES
from pdrpca._model.changes.search import level_detectors
from pdrpca._model.changes.steps import StepDetector
from pdrpca._model.series.layout import Layout

# Of the station's days. The longer of two levels is the sound one.
_MOST_SHARE = 0.5


def shift_scores(stations: Sequence[Floats], layout: Layout) -> list[Floats]:
    """For each station and step: the evidence of the shift that it lies in, over the least that would do; or 0."""
    grid = DayGrid.of(layout)
    if grid.count < EDGES.fewest_days:
        return [np.zeros(layout.size) for _ in stations]
    return [_scores(detector) for detector in level_detectors(stations, grid, is_joint=True)]


def _scores(detector: StepDetector) -> Floats:
    scores = np.zeros(detector.grid.size)
    for own in detector.detect() if detector.contrast.neighbours else []:
        if detector.returns(own) and own.length < _MOST_SHARE * detector.count:
            scores[detector.edge_at(own.start).step : detector.edge_at(own.stop).step] = own.score
    return scores
