"""What the other stations say about each station."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.band.band import Band
from pdrpca._model.fill.result import Fill
from pdrpca._model.network.common import NetworkView
from pdrpca._model.network.regression import regress_on_peers
from pdrpca._model.network.shifts import shift_scores
from pdrpca._model.network.tensor import completed_tensor, tensor_weight
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units
from pdrpca._model.stats.box_cox import BoxCox
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class NetworkLimits:
    largest_group: int = 1000
    """Groups keep the cost linear in the number of stations."""
    stand_in_day: int = 24
    """The tensor needs days; a series with no season is cut into pieces of this length."""
    shortest_closing: float = 1 / 6
    """As a share of the day."""


NETWORK = NetworkLimits()


@dataclass(frozen=True, eq=False)
class Peers:
    """The other stations' view of one station, at every step."""

    units: Units
    stabiliser: BoxCox
    effect: Floats
    """The departure from its usual pattern that they explain, on its stabilised scale."""
    fills: Floats
    """From the tensor, at its gaps; NaN elsewhere."""
    tensor_weight: float
    seen: Bools
    """Steps at which it counts as open."""
    view: NetworkView
    layout: Layout

    def within(self, steps: slice, layout: Layout) -> Peers:
        """On the steps that the station's own rows span."""
        effect, fills, seen, view = self.effect[steps], self.fills[steps], self.seen[steps], self.view[steps]
        return replace(self, effect=effect, fills=fills, seen=seen, view=view, layout=layout)

    def transform(self, values: Floats) -> Floats:
        """Without what the other stations explain."""
        return self._shifted(np.where(sentinels(values, self.layout), np.nan, values), -1)

    def inverse_band(self, band: Band) -> Band:
        low, centre, high = (self._shifted(band.centre + side * band.scale, 1) for side in (-1, 0, 1))
        return replace(band, centre=centre, scale=(high - low) / 2)

    def inverse_fill(self, fill: Fill, values: Floats) -> Fill:
        """With the effect put back, and pulled towards the tensor's fills."""
        low, centre, high = (self._shifted(end, 1) for end in (fill.low, fill.values, fill.high))
        pull = np.nan_to_num(self.tensor_weight * (self.fills - centre))
        return replace(fill, values=np.where(np.isnan(values), centre + pull, values), low=low + pull, high=high + pull)

    def _shifted(self, values: Floats, sign: int) -> Floats:
        stable = self.stabiliser.forward(self.units.removed(values))
        return self.units.restored(self.stabiliser.back(stable + sign * self.effect))


def find_peers(grids: Sequence[Floats | None], layout: Layout, common: NetworkView) -> list[Peers | None]:
    """`grids` holds each station's values, or None. Stations that never vary take no part."""
    members = [
        number for number, values in enumerate(grids) if values is not None and np.nanmax(values) > np.nanmin(values)
    ]
    found: list[Peers | None] = [None] * len(grids)
    if len(members) < 2:
        return found
    for group in np.array_split(members, math.ceil(len(members) / NETWORK.largest_group)):
        table = np.array([grids[number] for number in group])
        views = [replace(common, shift_scores=own) for own in shift_scores(list(table), layout)]
        for number, peers in zip(group, _peers_within(table, layout, views), strict=True):
            found[number] = peers
    return found


def _peers_within(table: Floats, full_layout: Layout, views: list[NetworkView]) -> list[Peers]:
    is_read = ~np.isnan(table)
    anywhere = np.asarray(is_read.any(axis=0))
    table = np.where([view.shift_scores > 0 for view in views], np.nan, table)
    closed = full_layout.closed_phases(anywhere)
    series = [Prepared.of(values, full_layout, closed) for values in table]
    layout = series[0].layout
    stabilisers = [BoxCox.of(own.values, layout.n_phases) for own in series]
    stable = np.array([stabiliser.forward(own.values) for stabiliser, own in zip(stabilisers, series, strict=True)])
    usual = np.array([profile(layout.fold(values))[layout.phase, 0] for values in stable])
    sizes = np.array([[max(nearest_quantile(np.abs(row), 0.9), LEAST_SCALE)] for row in stable - usual])
    departures, effects, is_outlier = regress_on_peers((stable - usual) / sizes, layout)

    guess = np.array(
        [stabiliser.back(row) for stabiliser, row in zip(stabilisers, usual + sizes * departures, strict=True)]
    )
    day = layout.shortest if layout.shortest > 1 else NETWORK.stand_in_day
    fills = completed_tensor(guess, np.isnan(stable) | is_outlier, day, int(layout.phase[0] % day))
    return [
        Peers(
            own.units,
            stabiliser,
            np.nan_to_num(own.spread_out(effect)),
            np.where(np.isnan(values), own.restored(filled), np.nan),
            tensor_weight(len(table), day),
            _open_steps(seen, anywhere, full_layout),
            view,
            full_layout,
        )
        for values, own, stabiliser, effect, filled, seen, view in zip(
            table, series, stabilisers, sizes * effects, fills, is_read, views, strict=True
        )
    ]


def _open_steps(seen: Bools, anywhere: Bools, layout: Layout) -> Bools:
    """A few slots that only this station lacks are gaps; hours of them are its own closing time."""
    seen = seen.copy()
    for start, stop in zip(*runs(layout.closed_steps(seen) & ~layout.closed_steps(anywhere)), strict=True):
        seen[start:stop] = stop - start < NETWORK.shortest_closing * layout.shortest
    return seen
