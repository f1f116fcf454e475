"""Taking out what holidays, covariates and other stations explain, and putting it back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.band.band import Band
from pdrpca._model.fill.result import Fill
from pdrpca._model.network.peers import Peers
from pdrpca._model.screen import Screened
from pdrpca._model.series.prepared import Prepared


class Adjustment(Protocol):
    """An invertible transform, as a step of a scikit-learn pipeline is."""

    def transform(self, values: Floats) -> Floats: ...

    def inverse_band(self, band: Band) -> Band: ...

    def inverse_fill(self, fill: Fill, values: Floats) -> Fill:
        """`values` are the readings before `transform`, with NaN wherever it left a gap."""


def adjustments_of(screened: Screened, peers: Peers | None) -> list[Adjustment]:
    return [own for own in (screened.effect, peers) if own is not None]


def take_out(adjustments: Sequence[Adjustment], screened: Screened, peers: Peers | None) -> Prepared:
    """The sound readings, as they would have been on ordinary days."""
    values, layout = screened.sound, screened.series.grid.layout
    for adjustment in adjustments:
        values = adjustment.transform(values)
    is_open = ~np.isnan(screened.series.values) | (False if peers is None else peers.seen)
    return Prepared.of(values, layout, layout.closed_phases(is_open))


def put_back(adjustments: Sequence[Adjustment], screened: Screened, band: Band) -> Band:
    """From the band of the ordinary readings to that of the readings as given, with their faults marked."""
    for adjustment in reversed(adjustments):
        band = adjustment.inverse_band(band)
    return band.with_faults(screened.faults) if screened.totals is None else screened.totals.band(band)
