"""The default model's fills: the forecast, the residual bridged across the gap, and a vote of like days."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.fill.mean import expected_value
from pdrpca._model.live.analogues import likeliest
from pdrpca._model.live.causes import is_sudden
from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.findings import Guess
from pdrpca._model.live.fleet import KIND, Fleet
from pdrpca._model.live.forecast import Expected
from pdrpca._model.live.kriging import Gaps, kriged
from pdrpca._model.live.rows import Rows
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import clip, nan_to_zero, winsorise

Departures: TypeAlias = Literal["none", "real", "all"]
"""Those whose readings guide the fills."""

HINDSIGHT = FilterState._fields.index("hindsight")
_RESIDUAL = FilterState._fields.index("residual")

# In scales: a reading in a departure pulls a fill no farther than this.
_FARTHEST_PULL = 12.0
# Real errors have heavier tails than the Gaussian model's.
_INTERVAL_WIDENING = 1.1
# The like days' weight where the bridge knows nothing, and how far off they may vote, in the bridge's errors.
_VOTE = 0.6
_FARTHEST_VOTE = 3.0
# Its weight is halved this many blocks from the nearest reading, where likeness says little.
_VOTING_BLOCKS = 2.0
_MOSTLY_HELD = 0.5


def filled(
    fleet: Fleet, rows: Rows, stops: Ints, state: FilterState, expected: Expected, units: Units, departures: Departures
) -> Guess:
    """For each of the rows, from its station's trusted readings before its stop."""
    pace, forecast, own = fleet.pace, fleet.forecast, rows.station
    places = rows.step - fleet.memory.start[own]
    stations, numbers = np.unique(own, return_inverse=True)
    is_trusted = _trusted(fleet, stations, departures)
    latest = np.where(is_trusted, winsorise(fleet.filter_states[stations, 1:, _RESIDUAL], _FARTHEST_PULL), np.nan)
    residual = np.concatenate([forecast.recent[stations], latest], axis=1)
    gaps = Gaps.around(residual, numbers, places + pace.lookback, stops + pace.lookback)
    mean, deviation = kriged(residual, forecast.covariance[stations], gaps, pace)
    plain = expected.usual + state.held * (state.offset + state.gain * expected.height) + expected.scale * mean
    error = np.hypot(deviation * expected.scale, expected.standard_error)

    # The remembered readings still hold the effect of holidays, days of the month and covariates.
    if pace.n_phases > 1 and not rows.covariates.size:
        votes = _votes(fleet, stations, is_trusted, gaps)
        unexplained = np.square(deviation) / forecast.covariance[own, 0]
        weight = _VOTE * unexplained * (1 - state.held) * (rows.holiday == NO_HOLIDAY)
        weight *= (state.unit_gain == 1) & (state.unit_shift == 0)
        if fleet.memory.dates.size:
            weight *= ~forecast.month_days.are_marked(own, rows.date)
        distance = np.minimum(gaps.places - gaps.before, np.abs(gaps.after - gaps.places))
        weight /= 1 + distance / (_VOTING_BLOCKS * pace.block)
        plain = plain + weight * nan_to_zero(winsorise(votes - plain, _FARTHEST_VOTE * error))
    cells = own, places % pace.fold_length
    if fleet.options.estimate == "mean":
        reach = expected.scale * deviation / np.sqrt(forecast.covariance[own, 0])
        plain = expected_value(plain, plain - reach, plain + reach, forecast.fill_rules.skew[cells])
    scale = _INTERVAL_WIDENING * error * state.volatility * units.spread
    return _possible(Guess(units.restored(plain), scale), fleet, cells, state)


def _possible(guess: Guess, fleet: Fleet, cells: tuple[Ints, Ints], state: FilterState) -> Guess:
    """A floor or a ceiling holds until an ordinary reading has passed it."""
    rules, stations = fleet.forecast.fill_rules, cells[0]
    floor, ceiling = rules.floor[stations], rules.ceiling[stations]
    is_unchanged = (state.unit_gain == 1) & (state.unit_shift == 0)
    floor = np.where((state.low >= floor) & is_unchanged, floor, -np.inf)
    ceiling = np.where((state.high <= ceiling) & is_unchanged, ceiling, np.inf)
    is_silent = rules.is_silent[cells] & (state.held < _MOSTLY_HELD)
    return Guess(np.where(is_silent, 0, clip(guess.value, floor, ceiling)), guess.scale * ~is_silent)


def open_kinds(fleet: Fleet, stations: Ints) -> Floats:
    """At each step of the open span; NaN at those that have not been watched."""
    is_filtered = np.arange(fleet.pace.refit_interval) < fleet.n_filtered[stations, None]
    return np.where(is_filtered, fleet.filter_states[stations, 1:, KIND], np.nan)


def _trusted(fleet: Fleet, stations: Ints, departures: Departures) -> Bools:
    kinds, pace = open_kinds(fleet, stations), fleet.pace
    is_trusted: Bools = kinds == Kind.OK
    if departures != "none":
        is_followed = kinds == Kind.DEPARTURE
        if departures == "real" and is_followed.any():
            states = FilterState(*np.moveaxis(fleet.filter_states[stations, 1:], 2, 0))
            is_followed &= ~is_sudden(states, fleet.forecast.tails.common_jump[stations, None])
        is_trusted |= is_followed
    is_spike = fleet.filter_states[stations, 2:, HINDSIGHT] > fleet.memory.threshold[stations, None]
    has_sequel = ~np.isnan(kinds[:, 1:]) & (np.arange(1, pace.refit_interval) % pace.n_phases > 0)
    is_trusted[:, :-1] &= ~(is_spike & has_sequel)
    if fleet.memory.dates.size:
        is_trusted &= ~fleet.are_marked(stations[:, None], np.arange(pace.refit_interval))
    return is_trusted


def _votes(fleet: Fleet, stations: Ints, is_trusted: Bools, gaps: Gaps) -> Floats:
    pace, forecast, column = fleet.pace, fleet.forecast, stations[:, None]
    size = pace.memory_length + pace.refit_interval
    readings = np.full((len(stations), size + 1), np.nan)
    readings[:, : pace.memory_length] = fleet.memory.past[stations]
    readings[:, pace.memory_length : size] = np.where(is_trusted, fleet.memory.low[stations], np.nan)
    readings[fleet.memory.is_cumulative[stations]] = np.nan
    if fleet.memory.dates.size:
        readings[:, :size][fleet.are_marked(column, np.arange(size) - pace.memory_length)] = np.nan
    own, shift = column[gaps.stations], pace.memory_length - pace.lookback
    places, stops = gaps.places + shift, np.minimum(gaps.stops + shift, size)[:, None]

    def read(wanted: Ints) -> Floats:
        """Without units, and brought to the fill's time along the trend."""
        found = readings[gaps.stations[:, None], np.where((wanted >= 0) & (wanted < stops), wanted, size)]
        return forecast.units.at(own).removed(found) + forecast.slope[own] * (places[:, None] - wanted)

    return likeliest(read, places, gaps.before + shift, gaps.after + shift, pace)
