"""What the other stations say about each station."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pdrpca._arrays import LEAST_SCALE, Bools, Floats, runs, typical
from pdrpca._model.fill.stabilise import Stabiliser
from pdrpca._model.network.tensor import completed_tensor, trust
from pdrpca._model.pattern.bridge import Bridge
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.series.units import Units

# Stations are related in different ways from step to step and from week to week, so each band has its own regression.
_BAND_EDGES = (4, 16, 64, 256)
_ROUNDS = 3
_LARGEST_GROUP = 1000
# In units of the 90th percentile of what the other stations leave unexplained.
_FAULT = 8


@dataclass(frozen=True, eq=False)
class Peers:
    """The other stations' view of one station, at every step."""

    units: Units
    stabiliser: Stabiliser
    effect: Floats
    """The departure from its usual pattern that they explain, on its stabilised scale."""
    fills: Floats
    """From the tensor, at its gaps; NaN elsewhere."""
    trust: float
    seen: Bools
    """Steps at which it counts as open."""

    def shifted(self, values: Floats, sign: int, steps: slice) -> Floats:
        """`values`, which cover `steps`, with the effect added or taken away."""
        stable = self.stabiliser.forward(self.units.removed(values))
        return self.units.restored(self.stabiliser.back(stable + sign * self.effect[steps]))


def find_peers(grids: Sequence[Floats | None], layout: Layout) -> list[Peers | None]:
    """`grids` holds each station's values, or None. Stations that never vary take no part."""
    members = [
        number for number, values in enumerate(grids) if values is not None and np.nanmax(values) > np.nanmin(values)
    ]
    found: list[Peers | None] = [None] * len(grids)
    # Groups keep the cost linear in the number of stations.
    for group in np.array_split(members, -(-len(members) // _LARGEST_GROUP)) if len(members) > 1 else ():
        for number, peers in zip(group, _peers_within(np.array([grids[i] for i in group]), layout), strict=True):
            found[number] = peers
    return found


def _peers_within(table: Floats, full_layout: Layout) -> list[Peers]:
    anywhere = np.asarray(~np.isnan(table).all(axis=0))
    closed = full_layout.closed_phases(anywhere)
    series = [Prepared.of(values, full_layout, closed) for values in table]
    layout, stabilisers = series[0].layout, [Stabiliser.of(own.matrix) for own in series]
    stable = np.array([stabiliser.forward(own.values) for stabiliser, own in zip(stabilisers, series, strict=True)])
    usual = np.array([profile(layout.fold(values))[layout.phase, 0] for values in stable])
    sizes = np.array([[max(typical(np.abs(row), 0.9), LEAST_SCALE)] for row in stable - usual])
    departures, effects, doubtful = _explained((stable - usual) / sizes, layout)

    guess = np.array(
        [stabiliser.back(row) for stabiliser, row in zip(stabilisers, usual + sizes * departures, strict=True)]
    )
    day = layout.shortest if layout.shortest > 1 else 24
    fills = completed_tensor(guess, np.isnan(stable) | doubtful, day, int(layout.phase[0] % day))
    return [
        Peers(
            own.units,
            stabiliser,
            np.nan_to_num(own.spread_out(effect)),
            np.where(np.isnan(values), own.restored(filled), np.nan),
            trust(len(table), day),
            _open_steps(~np.isnan(values), anywhere, full_layout),
        )
        for values, own, stabiliser, effect, filled in zip(
            table, series, stabilisers, sizes * effects, fills, strict=True
        )
    ]


def _explained(departures: Floats, layout: Layout) -> tuple[Floats, Floats, Bools]:
    """The departures with gaps and faults filled, the part of each that the others explain, and the faults."""
    effects, doubtful = np.zeros_like(departures), np.zeros(departures.shape, bool)
    complete: Floats
    for round_ in range(_ROUNDS):
        own = np.where(doubtful, np.nan, departures) - effects
        complete = effects + [Bridge.across(row, layout, iterations=10).values for row in own]
        if not round_:
            complete, doubtful = _without_faults(complete)
        effects = _by_band(complete)
    return complete, effects, doubtful


def _without_faults(departures: Floats) -> tuple[Floats, Bools]:
    """Replace what one station alone reports, worst first, so that a fault is not passed on to the others."""
    doubtful = np.zeros(departures.shape, bool)
    for _ in range(3):
        expected = _from_others(departures, departures.shape[1] / 16)
        surprise = np.abs(departures - expected)
        surprise /= np.quantile(surprise, 0.9, axis=1, keepdims=True) + LEAST_SCALE
        surprise *= np.abs(departures) > np.abs(expected)
        faults = (surprise > _FAULT) & (surprise > 0.7 * surprise.max(axis=0))
        departures, doubtful = np.where(faults, expected, departures), doubtful | faults
    return departures, doubtful


def _by_band(departures: Floats) -> Floats:
    size = departures.shape[1]
    length = fft.next_fast_len(size + 2 * _BAND_EDGES[-1], real=True)
    frequencies, transform = fft.rfftfreq(length), fft.rfft(departures, length)
    slower = [
        np.ones_like(frequencies),
        *(1 / (1 + (frequencies * edge) ** 4) for edge in _BAND_EDGES),
        0 * frequencies,
    ]
    effects = np.zeros_like(departures)
    for band in -np.diff(slower, axis=0):
        effects += _from_others(fft.irfft(transform * band, length)[:, :size], size * band.mean())
    return effects


def _from_others(table: Floats, independent_steps: float) -> Floats:
    """Each row's ridge regression on all the other rows, from one inverse."""
    sizes = np.sqrt(np.square(table).mean(axis=1, keepdims=True)) + LEAST_SCALE
    scaled, ridge = table / sizes, 0.01 + 2 * len(table) / independent_steps
    precision = np.linalg.inv(scaled @ scaled.T / table.shape[1] + ridge * np.eye(len(table)))
    expected: Floats = table - sizes * (precision @ scaled) / np.diag(precision)[:, None]
    return expected


def _open_steps(seen: Bools, anywhere: Bools, layout: Layout) -> Bools:
    """A few slots that only this station lacks are gaps; hours of them are its own closing time."""
    seen = seen.copy()
    for start, stop in zip(*runs(layout.closed_steps(seen) & ~layout.closed_steps(anywhere)), strict=True):
        seen[start:stop] = stop - start < layout.shortest / 6
    return seen
