"""Abrupt changes of a station's daily level: those that stay, and those that are taken back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.changes.contrast import Contrast
from pdrpca._model.changes.daily import DayGrid
from pdrpca._model.changes.edges import EDGES, EdgeDetector, window_means
from pdrpca._model.changes.timing import Edge, level_edge
from pdrpca._model.faults.detector import Candidate, Veto
from pdrpca._model.stats.partition import cuts_of, in_batches, partition
from pdrpca._model.stats.robust import half_normal_quantile, median, nearest_quantile, quantile, quantiles
from pdrpca._model.stats.sequences import median_of_five


@dataclass(frozen=True)
class StepLimits:
    """Lengths are in days."""

    # Optimal partitioning with the truncated quadratic loss (Fearnhead and Rigaill, 2019), in squared noise scales.
    n_levels: int = 48
    most_loss: float = 9.0
    penalty: float = 8.0
    noise_reach: int = 14
    """A jump's scale grows with the noise within so many days."""
    event_z: float = 4.0
    shared_share: float = 0.2
    """Stations feel an event unequally, so where the peers jump that far, the scale is at least this share of it."""
    size_width: int = 10
    least_size: float = 0.2
    """As a share of the readings' spread."""
    least_abruptness: float = 0.5
    """The mean share of a segment's edges that comes within a day, by the readings themselves."""
    shortest_step: int = 10
    horizon: int = 42
    least_share_away: float = 0.8
    """Of a segment's days up to the horizon, the share that lie beyond half its size."""
    season_slack: float = 0.04
    """As a share of the season, how far its jumps move from one year to the next."""


STEPS = StepLimits()
_MAD = half_normal_quantile(0.5)


def step_detectors(stations: Sequence[Contrast], grid: DayGrid) -> list[StepDetector]:
    """Each with the cuts of the best piecewise constant fit of its contrast."""
    return [
        StepDetector(own, cuts_of(states), grid)
        for batch in in_batches(stations, STEPS.n_levels * grid.count)
        for own, states in zip(
            batch, partition(_losses(np.array([own.values for own in batch])), STEPS.penalty), strict=True
        )
    ]


def _losses(values: Floats) -> Floats:
    """Day x station x level. The levels lie evenly over the range that three days in a row reach."""
    middles = median(np.lib.stride_tricks.sliding_window_view(values, 3, axis=1))
    low, high = (end[:, None] for end in quantiles(middles, 0, 1))
    scale = np.fmax(median(np.abs(np.diff(values)))[:, None] / (np.sqrt(2) * _MAD), (high - low) / STEPS.n_levels)
    scale = np.where(scale > 0, scale, 1)
    levels = (high - low) / scale * np.linspace(0, 1, STEPS.n_levels)
    places = np.clip((values - low) / scale, -STEPS.n_levels, 2 * STEPS.n_levels)
    losses = places.T[..., None].astype(np.float32) - levels.astype(np.float32)
    # A gap costs every level the same.
    truncated: Floats = np.fmin(np.square(losses, out=losses), np.float32(STEPS.most_loss), out=losses)
    return truncated


class StepDetector(EdgeDetector):
    def __init__(self, contrast: Contrast, cuts: Ints, grid: DayGrid) -> None:
        super().__init__(np.flatnonzero(~np.isnan(contrast.values)), cuts)
        self.contrast, self.grid, self.slope = contrast, grid, _steady_slope(self.days, contrast.values[self.days])
        self.values = contrast.values[self.days] - self.slope * self.days
        self._edges: dict[int, Edge] = {}

    def edge_at(self, cut: int) -> Edge:
        if cut not in self._edges:
            self._edges[cut] = level_edge(self.contrast, self.grid, self.days, cut)
        return self._edges[cut]

    @cached_property
    def jumps(self) -> Floats:
        return _jumps(self.values)

    @cached_property
    def least_size(self) -> float:
        return STEPS.least_size * self.contrast.daily.spread / self.contrast.unit

    @cached_property
    def peers(self) -> Floats:
        """Peer x place, with their median in their gaps."""
        peers = self.contrast.peers[:, self.days]
        return np.where(np.isnan(peers), median(peers, axis=0), peers)

    @cached_property
    def _peer_jumps(self) -> Floats:
        return np.array([_jumps(own) for own in self.peers])

    def edge_size(self, cut: int, length: int) -> float:
        """Without the two days at the cut, as either may be half of each level."""
        width = min(length - 1, STEPS.size_width)
        return _midmean(self.values[cut + 1 : cut + width]) - _midmean(self.values[max(cut - width, 0) : cut - 1])

    def widened(self, scales: Floats) -> Floats:
        moves = np.abs(np.diff(self.values))
        if usual_move := nearest_quantile(moves, 0.5):
            around = np.clip(self.cuts[:, None] + np.arange(-STEPS.noise_reach, STEPS.noise_reach), 0, len(moves) - 1)
            scales = scales * np.maximum(median(moves[around]) / usual_move, 1)
        if not len(self.contrast.peers):
            return scales
        others = self._peer_jumps[..., self.cuts]
        common = median(others, axis=0)
        scatter = quantile(np.abs(others - common), 0.75, axis=0) / half_normal_quantile(0.75)
        is_event = np.abs(common) > STEPS.event_z * median(np.abs(self._peer_jumps[0]))[:, None] / _MAD
        widest: Floats = np.maximum(scales, np.maximum(scatter, STEPS.shared_share * np.abs(common) * is_event))
        return widest

    def vetoes(self) -> Sequence[Veto]:
        return (
            self.is_small,
            self.is_gradual,
            self.is_unmatched,
            self._is_uneven,
            self._is_seasonal,
            self._is_the_peers,
            self._builds_up,
        )

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        """Between two faults, the sound days look like an excursion too. They are those nearer the usual level."""
        pairs = [own for own in candidates if self.returns(own)]
        usual = nearest_quantile(self.values, 0.5)

        def is_sound(own: Candidate) -> bool:
            if own not in pairs or not any(own.start == other.stop or own.stop == other.start for other in pairs):
                return False
            return bool((np.median(self.values[own.places]) - usual) / self.size_of(own) < 0.5)

        return super().select([own for own in candidates if not is_sound(own)])

    def stays(self, step: Candidate) -> bool:
        """No veto, as a jump that does not stay may yet be a recalibration."""
        before = np.median(self.values[max(step.start - STEPS.horizon // 2, 0) : step.start])
        is_long = min(step.start, step.length) >= STEPS.shortest_step
        return is_long and self._is_away(step, self.values[step.places][: STEPS.horizon] - before)

    def _is_uneven(self, segment: Candidate) -> bool:
        """An excursion must stay away from the levels on both sides, and those must have held for a while."""
        start, stop, fortnight = segment.start, segment.stop, EDGES.widths[2]
        if not self.returns(segment):
            return False
        # A plain jump of about this size may be the edge of the next fault.
        jumps, size = np.abs(self.jumps[0, self.cuts]), abs(self.size_of(segment))
        large = self.cuts[(jumps > 0.5 * size) & (jumps > EDGES.step_z * self.scales[0, self.cuts])]
        margin, reach = EDGES.widths[1], max(min(segment.length, STEPS.horizon), fortnight)
        before = self.values[large[large < start - margin].max(initial=0) : start][-reach:]
        after = self.values[stop : large[large > stop + margin].min(initial=self.count)][:reach]
        if min(start, self.count - stop) < min(segment.length / 4, fortnight):
            return True
        between = np.linspace(np.median(before), np.median(after), segment.length)
        return not self._is_away(segment, (self.values[start:stop] - between)[1:-1])

    def _is_away(self, segment: Candidate, departures: Floats) -> bool:
        return bool(np.mean(departures / self.size_of(segment) > 0.5) >= STEPS.least_share_away)

    def _builds_up(self, segment: Candidate) -> bool:
        return bool(np.mean([self.edge_at(cut).abruptness for cut in self.edges(segment)]) < STEPS.least_abruptness)

    def _is_seasonal(self, segment: Candidate) -> bool:
        """Most other years jump in the same way at about that date, as school terms and heating seasons do."""
        if not self.grid.year:
            return False
        slack = round(STEPS.season_slack * self.grid.year)
        if self.returns(segment) and segment.length < 2 * slack:
            # A term that starts late leaves a sliver beside the jump of the season that was taken out.
            around = self.contrast.season[max(self.days[segment.start] - slack, 0) : self.days[segment.stop] + slack]
            if np.ptp(around) > abs(self.size_of(segment)):
                return True
        lags = (self.days - self.days[segment.start]) / self.grid.year
        years = np.round(lags)
        is_near = (np.abs(lags - years) <= max(STEPS.season_slack, 1 / self.grid.year)) & (years != 0)
        shares = self.jumps[int(segment.length >= EDGES.widths[1]), :-1] / self.size_of(segment)
        repeats = [shares[is_near & (years == year)].max() > 0.5 for year in np.unique(years[is_near])]
        return 2 * sum(repeats) > len(repeats)

    def _is_the_peers(self, segment: Candidate) -> bool:
        """Where the stations part into equal halves, as two always do, the half that moved more is to blame."""
        if not self.contrast.neighbours:
            return False
        edges = self.edges(segment).items()
        apart = sum(sign * self.jumps[0, cut] for cut, sign in edges)
        theirs = np.sum([sign * self._peer_jumps[:, 0, cut] for cut, sign in edges], axis=0) / apart
        if 2 * np.count_nonzero(theirs - np.median(theirs) > 0.5) + 1 < len(theirs):
            return False
        own = np.mean([self.edge_at(cut).own_share for cut, _ in edges])
        return bool((1 + np.median(theirs) if np.isnan(own) else own) < 0.5)


def _steady_slope(days: Ints, values: Floats) -> float:
    """Steady growth would soon hide a step down. The median of the slopes is not moved by the step itself."""
    lag = len(days) // 8 + 1
    slopes = (values[lag:] - values[:-lag]) / (days[lag:] - days[:-lag])
    is_steady = nearest_quantile(slopes, 0.2) * nearest_quantile(slopes, 0.8) > 0
    return nearest_quantile(slopes, 0.5) if is_steady else 0.0


def _midmean(values: Floats) -> float:
    trimmed = len(values) // 4
    return float(np.sort(values)[trimmed : len(values) - trimmed].mean())


def _jumps(values: Floats) -> Floats:
    """Odd days are smoothed away first."""
    before, after = window_means(median_of_five(values))
    return after - before
