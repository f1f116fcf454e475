"""The default model's fills: the forecast, the kriged residual, and the analogue of similar days."""

from __future__ import annotations

from dataclasses import dataclass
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
from pdrpca._model.live.kriging import FillSites, kriged
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import distinct
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import clip, nan_to_zero, winsorise

Departures: TypeAlias = Literal["none", "real", "all"]
"""Those whose readings guide the fills."""

HINDSIGHT = FilterState._fields.index("hindsight")
_RESIDUAL = FilterState._fields.index("residual")


@dataclass(frozen=True)
class CausalFillSettings:
    # In scales: a reading in a departure pulls a fill no farther than this.
    farthest_pull: float = 12.0
    # Real errors have heavier tails than the Gaussian model's.
    interval_widening: float = 1.1
    # The similar days' weight where kriging knows nothing, and how far off they may pull, in its standard errors.
    analogue_weight: float = 0.6
    max_analogue_distance: float = 3.0
    # Its weight is halved this many blocks from the nearest reading, where likeness says little.
    analogue_blocks: float = 2.0
    mostly_held: float = 0.5


_SETTINGS = CausalFillSettings()


def filled(
    fleet: Fleet, rows: Rows, stops: Ints, state: FilterState, expected: Expected, units: Units, departures: Departures
) -> Guess:
    """For each of the rows, from its station's trusted readings before its stop."""
    pace, forecast, own = fleet.pace, fleet.forecast, rows.station
    places = rows.step - fleet.memory.start[own]
    stations, numbers = distinct(own)
    is_trusted = _trusted(fleet, stations, departures)
    residual = np.full((len(stations), pace.lookback + is_trusted.shape[1]), np.nan)
    members, steps = np.nonzero(is_trusted)
    residual[:, : pace.lookback] = forecast.recent[stations]
    latest = fleet.filter_states[stations[members], steps + 1, _RESIDUAL]
    residual[members, steps + pace.lookback] = winsorise(latest, _SETTINGS.farthest_pull)
    gaps = FillSites.around(
        residual, numbers, places + pace.lookback, np.minimum(stops, pace.refit_interval) + pace.lookback
    )
    mean, deviation, total_weight = kriged(residual, forecast.covariance_integral, gaps, own, pace)
    unexplained = np.square(deviation) / forecast.variance[own]
    if departures != "none":
        mean, deviation, on_line = _along_departure(fleet, own, gaps, mean, deviation)
        unexplained *= 1 - on_line
    plain = expected.usual + state.held * (state.offset + state.gain * expected.height) + expected.scale * mean
    error = np.hypot(deviation * expected.scale, expected.standard_error)

    # The remembered readings still hold the effect of holidays, days of the month and covariates.
    if pace.n_phases > 1 and not rows.covariates.size:
        votes = _votes(fleet, stations, is_trusted, gaps)
        weight = _SETTINGS.analogue_weight * unexplained * (1 - state.held) * (rows.holiday == NO_HOLIDAY)
        weight *= (state.unit_gain == 1) & (state.unit_shift == 0)
        if fleet.memory.dates.size:
            weight *= ~forecast.month_days.are_marked(own, rows.date)
        distance = np.minimum(gaps.places - gaps.before, np.abs(gaps.after - gaps.places))
        weight /= 1 + distance / (_SETTINGS.analogue_blocks * pace.block)
        plain = plain + weight * nan_to_zero(winsorise(votes - plain, _SETTINGS.max_analogue_distance * error))
    cells = own, places % pace.fold_length
    if fleet.options.estimate == "mean":
        reach = expected.scale * np.sqrt(unexplained)
        skew = forecast.fill_rules.skew[cells] - total_weight * forecast.fill_rules.kriged_skew[own]
        plain = expected_value(plain, plain - reach, plain + reach, skew)
    scale = _SETTINGS.interval_widening * error * state.volatility * units.spread
    return _possible(Guess(units.restored(plain), scale), fleet, cells, state)


def _along_departure(
    fleet: Fleet, own: Ints, gaps: FillSites, mean: Floats, deviation: Floats
) -> tuple[Floats, Floats, Floats]:
    """The usual covariance knows nothing of an event. Inside one, a fill lies on the line between its neighbours.

    The third result is the line's weight, which fades with the distance from them.
    """
    ends = np.array([gaps.before, np.where(gaps.after >= 0, gaps.after, gaps.before)])
    places = ends - fleet.pace.lookback
    states = fleet.filter_states[own, np.maximum(places + 1, 0)]
    is_inside = ((states[..., KIND] == Kind.DEPARTURE) & (places >= 0)).all(axis=0)
    before, after = np.where(is_inside, states[..., _RESIDUAL], 0)
    line = before + (after - before) * (gaps.places - ends[0]) / np.maximum(ends[1] - ends[0], 1)
    weight = is_inside * np.exp(-np.abs(gaps.places - ends).min(axis=0) / fleet.pace.block)
    return mean + weight * (line - mean), np.hypot(deviation, np.sqrt(1 - weight) * line), weight


def _possible(guess: Guess, fleet: Fleet, cells: tuple[Ints, Ints], state: FilterState) -> Guess:
    """A floor or a ceiling holds until an ordinary reading has passed it."""
    rules, stations = fleet.forecast.fill_rules, cells[0]
    floor, ceiling = rules.floor[stations], rules.ceiling[stations]
    is_unchanged = (state.unit_gain == 1) & (state.unit_shift == 0)
    floor = np.where((state.low >= floor) & is_unchanged, floor, -np.inf)
    ceiling = np.where((state.high <= ceiling) & is_unchanged, ceiling, np.inf)
    is_silent = rules.is_silent[cells] & (state.held < _SETTINGS.mostly_held)
    return Guess(np.where(is_silent, 0, clip(guess.value, floor, ceiling)), guess.scale * ~is_silent)


def _trusted(fleet: Fleet, stations: Ints, departures: Departures) -> Bools:
    """As `Fleet.open_kinds`."""
    kinds = fleet.open_kinds(stations)
    is_trusted: Bools = kinds == Kind.OK
    if departures != "none":
        members, steps = np.nonzero(kinds == Kind.DEPARTURE)
        states = FilterState(*fleet.filter_states[stations[members], steps + 1].T)
        is_mended = is_sudden(states, fleet.forecast.tails.common_jump[stations[members]])
        is_trusted[members, steps] = ~is_mended | (departures == "all")
    places = np.arange(kinds.shape[1])
    is_spike = fleet.filter_states[stations, 2 : len(places) + 1, HINDSIGHT] > fleet.memory.threshold[stations, None]
    has_sequel = ~np.isnan(kinds[:, 1:]) & (places[1:] % fleet.pace.n_phases > 0)
    is_trusted[:, :-1] &= ~(is_spike & has_sequel)
    if fleet.memory.dates.size:
        is_trusted &= ~fleet.are_marked(stations[:, None], places)
    return is_trusted


def _votes(fleet: Fleet, stations: Ints, is_trusted: Bools, gaps: FillSites) -> Floats:
    pace, forecast, column = fleet.pace, fleet.forecast, stations[:, None]
    size = pace.memory_length + pace.refit_interval
    readings = np.full((len(stations), size + 1), np.nan)
    readings[:, : pace.memory_length] = fleet.memory.past[stations]
    members, steps = np.nonzero(is_trusted)
    readings[members, steps + pace.memory_length] = fleet.memory.low[stations[members], steps]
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
