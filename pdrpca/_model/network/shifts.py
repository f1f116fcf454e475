"""A station that leaves its peers at once, stays away for days or months, and returns at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.changes.daily import DayGrid
from pdrpca._model.changes.edges import EDGES
from pdrpca._model.changes.search import level_detectors
from pdrpca._model.changes.steps import StepDetector
from pdrpca._model.series.layout import Layout


@dataclass(frozen=True)
class PeerShiftLimits:
    """A shift is rewritten, so it needs more than an excursion that `changepoints` only reports."""

    least_abruptness: float = 0.6
    """The mean share of its two edges that comes within a day."""
    most_share: float = 0.5
    """Of the station's days. The longer of two levels is the sound one."""


PEER_SHIFTS = PeerShiftLimits()


def shift_scores(stations: Sequence[Floats], layout: Layout) -> list[Floats]:
    """For each station and step: the evidence of the shift that it lies in, over the least that would do; or 0."""
    grid = DayGrid.of(layout)
    if grid.count < EDGES.fewest_days:
        return [np.zeros(layout.size) for _ in stations]
    return [_scores(detector) for detector in level_detectors(stations, grid, is_joint=True)]


def _scores(detector: StepDetector) -> Floats:
    scores = np.zeros(detector.grid.size)
    for own in detector.detect() if detector.contrast.neighbours else []:
        is_excursion = detector.returns(own) and own.length < PEER_SHIFTS.most_share * detector.count
        if is_excursion and detector.abruptness(own) > PEER_SHIFTS.least_abruptness:
            scores[detector.edge_at(own.start).step : detector.edge_at(own.stop).step] = own.score
    return scores
