"""Each station's daily level, less that of its most alike peers: the difference series of climate homogenisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.changes.daily import DailyLevels, DayGrid
from pdrpca._model.stats.robust import median, nan_to_zero, quantile, winsorise


@dataclass(frozen=True)
class PeerLimits:
    count: int = 5
    """The median of so many peers bears two faulty ones."""
    lags: tuple[int, ...] = (1, 7, 28)
    """Peers are alike if their changes over so many days are."""
    least_overlap: float = 0.5
    """As a share of the station's own days."""
    most_noise: float = 2.0
    """Peers that make a station's series so many times noisier have nothing in common with it."""
    plain_handicap: float = 1.5
    """Differences are preferred to ratios only if they are so many times steadier."""
    largest_group: int = 500
    """Peers are sought within groups, which keeps the cost linear."""


PEERS = PeerLimits()


@dataclass(frozen=True, eq=False)
class Contrast:
    """One station. All is by day, and in logarithms if `is_log`."""

    daily: DailyLevels
    is_log: bool
    values: Floats
    """Its level, less its seasons and the median of its peers."""
    season: Floats
    """The seasons that were taken out last."""
    peers: Floats
    """Peer x day; no rows if it stands alone."""
    neighbours: list[DailyLevels]
    """The same peers."""
    swings: Floats
    """The logarithm of its swing, less that of its peers."""

    @property
    def levels(self) -> Floats:
        return _scaled(self.daily.means, self.is_log)

    @property
    def unit(self) -> float:
        """The size in the data's units of a small change of 1 in `values`."""
        return float(np.exp(median(self.levels))) if self.is_log else 1.0


def contrasts(stations: Sequence[DailyLevels], grid: DayGrid, is_joint: bool) -> list[Contrast]:
    groups = np.array_split(np.arange(len(stations)), -(-len(stations) // PEERS.largest_group))
    return [own for group in groups for own in _contrasts([stations[number] for number in group], grid, is_joint)]


def _contrasts(stations: Sequence[DailyLevels], grid: DayGrid, is_joint: bool) -> list[Contrast]:
    """Counters of different sizes agree in their ratio, and thermometers in their difference: the steadier is used."""
    means, swings = np.array([own.means for own in stations]), _scaled(np.array([own.swings for own in stations]), True)
    is_positive = np.array([own.is_positive for own in stations])
    both = _scaled(np.where(is_positive[:, None], means, np.nan), True), means
    logs, plain = (levels - grid.seasons_of(levels, grid.week) for levels in both)
    nobody: Ints = np.empty(0, np.int64)

    is_log, peers = is_positive.copy(), [nobody] * len(stations)
    values = np.where(is_log[:, None], logs, plain)
    if is_joint and len(stations) > 1:
        least = PEERS.most_noise * _roughness(values, np.where(is_log[:, None], means, 1))
        logs, plain = _aligned(logs), _aligned(plain)
        for levels, unit in ((logs, means), (plain, np.full(means.shape, PEERS.plain_handicap))):
            nearest = _nearest(levels)
            against = levels - np.array([_reference(levels[own]) for own in nearest])
            roughness = _roughness(against, unit)
            for number in np.flatnonzero(roughness <= least):
                values[number], is_log[number], peers[number] = against[number], levels is logs, nearest[number]
            least = np.fmin(least, roughness)
    seasons = grid.seasons_of(values)
    return [
        Contrast(
            daily,
            bool(own_is_log),
            own - season,
            season,
            (logs if own_is_log else plain)[others],
            [stations[number] for number in others],
            own_swings - _reference(swings[others]) if len(others) else own_swings,
        )
        for daily, own_is_log, own, season, others, own_swings in zip(
            stations, is_log, values, seasons, peers, swings, strict=True
        )
    ]


def _scaled(means: Floats, is_log: bool) -> Floats:
    return np.log(np.where(means > 0, means, np.nan)) if is_log else means


def _reference(peers: Floats) -> Floats:
    return median(peers, axis=0) if len(peers) else np.full(peers.shape[1], np.nan)


def _aligned(levels: Floats) -> Floats:
    """Median polish, so that the peers' median does not jump where one of them has a gap."""
    for common in range(3):
        levels = levels - median(levels - (median(levels, axis=0) if common else 0))[:, None]
    return levels


def _roughness(levels: Floats, units: Floats) -> Floats:
    """A high quantile of each station's changes from day to day, in the data's units."""
    return quantile(np.abs(np.diff(levels) * units[:, 1:]), 0.8)


def _nearest(levels: Floats) -> list[Ints]:
    """For each station, the peers whose changes differ least from its own in mean square."""
    lags = [lag for lag in PEERS.lags if lag == 1 or 4 * lag < levels.shape[1]]
    changes = [levels[:, lag:] - levels[:, :-lag] for lag in lags]
    # Winsorised, so that a fault does not choose the peers.
    table = np.hstack([winsorise(own, quantile(np.abs(own), 0.8)[:, None]) for own in changes])
    is_known: Bools = ~np.isnan(table)
    known, table = is_known.astype(float), nan_to_zero(table)
    overlap, squares = known @ known.T, np.square(table) @ known.T
    distances = (squares + squares.T - 2 * table @ table.T) / np.maximum(overlap, 1)
    # A station that never varies says nothing.
    distances[(overlap <= PEERS.least_overlap * np.diag(overlap)[:, None]) | (np.diag(squares) == 0)] = np.inf
    np.fill_diagonal(distances, np.inf)
    order = np.argsort(distances, axis=1, kind="stable")[:, : PEERS.count]
    return [own[np.isfinite(row[own])] for own, row in zip(order, distances, strict=True)]
