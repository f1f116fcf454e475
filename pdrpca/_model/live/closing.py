"""Closing the open span: its sound readings join memory, and the filter is set against the new forecast."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.live.filter import FilterParams, FilterState
from pdrpca._model.live.forecast import Forecast, MemoryFit
from pdrpca._model.live.learning import diffuse, learned
from pdrpca._model.live.memory import Memory, is_long_silence, remembered_silence
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.stacks import put, taken
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY
from pdrpca._model.stats.sequences import fold_rows, take_along
from pdrpca._options import Options


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosedSpan:
    readings: Floats
    filters: FilterState
    registers: RegisterState
    """Each field is station x place: before each step, and after the last. Without totals a register has one place."""
    length: int
    next_start: Ints


def after_span(
    old: Memory, forecast: Forecast, span: ClosedSpan, pace: Pace, options: Options
) -> tuple[Memory, Forecast | None]:
    """All of the stations have started, or none has."""
    readings, length, is_started = span.readings.copy(), span.length, bool(old.is_started[0])
    last = FilterState(*(field[:, -1] for field in span.filters))
    is_converted = ((last.unit_gain != 1) | (last.unit_shift != 0)) & is_started
    if is_started:
        readings[:, :length][_unsound(old, forecast, span, options)] = np.nan
    if is_converted.any():
        old = replace(old, past=np.where(is_converted[:, None], _in_new_units(old, forecast, last), old.past))
    n_new = fold_rows(~np.isnan(readings), pace.n_phases).any(axis=2).sum(axis=1)
    # A span with nothing to learn is part of the silence.
    elapsed, kept = span.next_start - old.start, np.where(n_new > 0, length, 0)
    silence = np.where(n_new > 0, remembered_silence(elapsed - kept, pace), elapsed % pace.fold_length)
    memory = replace(old.moved_on(readings, kept + silence, span.next_start), n_cycles=old.n_cycles + n_new)
    if not is_started:
        return memory, None
    memory, new = learned(memory, (pace.memory_length - silence - length)[:, None] + np.arange(length), pace, options)
    # Stations with nothing new keep what their trackers knew.
    if len(idle := np.flatnonzero(n_new == 0)):
        put(memory.tracker, idle, taken(old.tracker, idle))
        put(memory.holiday_evidence, idle, taken(old.holiday_evidence, idle))
        own = taken(memory, idle)
        put(new, idle, Forecast.of(own, MemoryFit.of(own, pace, options), pace, options))
    is_anew = is_converted | is_long_silence(elapsed - length, pace)
    filters = _rebased(last, forecast, new, elapsed, is_anew)
    return replace(memory, filter_state=filters, register_state=_aged(old, new, span, elapsed - length)), new


def _unsound(old: Memory, forecast: Forecast, span: ClosedSpan, options: Options) -> Bools:
    """The steps at which the sensor was faulty, or had units that it has since left."""
    filters = span.filters
    # A dead sensor's nights are not flagged, but learning them would push the days out of memory.
    is_frozen = filters.ties > FilterParams(*forecast.params.T).stuck_limit[:, None]
    is_unsound: Bools = (filters.kind == Kind.INVALID) | (is_frozen & options.refine)
    is_unsound |= (filters.unit_gain != filters.unit_gain[:, -1:]) | (filters.unit_shift != filters.unit_shift[:, -1:])
    is_unsound |= (span.registers.is_glitch > 0) & old.is_cumulative[:, None]
    return is_unsound[:, 1:]


def _in_new_units(old: Memory, forecast: Forecast, last: FilterState) -> Floats:
    """A register's shift is that of its increments."""
    times = np.where(old.is_cumulative[:, None], np.arange(old.past.shape[1]), 1)
    converted: Floats = last.unit_gain[:, None] * old.past + (last.unit_shift * forecast.units.spread)[:, None] * times
    return converted


def _aged(old: Memory, new: Forecast, span: ClosedSpan, silence: Ints) -> Floats:
    """The registers after the silence that follows the span. One that resets may have done so unseen."""
    last = RegisterState(*(np.where(old.is_cumulative, field[:, -1], field[:, 0]) for field in span.registers))
    total = np.where((silence > 0) & new.habits.is_reset_time.any(axis=1), np.nan, last.total)
    return np.array(last._replace(total=total, age=last.age + silence, standing=last.standing + silence)).T


def _rebased(state: FilterState, old: Forecast, new: Forecast, elapsed: Ints, is_anew: Bools) -> Floats:
    """The filter's state against the new forecast, so that it goes on expecting what it did."""
    stations, places = np.arange(len(elapsed))[:, None], elapsed[:, None] + np.arange(new.usual.shape[1])
    phases = places % new.usual.shape[1]
    level = (state.offset + old.slope * elapsed)[:, None]
    expected = take_along(old.usual, phases) + level + state.gain[:, None] * take_along(old.height, phases)
    surplus = new.units.at(stations).removed(old.units.at(stations).restored(expected)) - new.usual

    # Weighted least squares of the surplus on the height, with a ridge.
    weights = 1 / np.square(new.scale)
    weights /= weights.sum(axis=1, keepdims=True)
    mean_height = (weights * new.height).sum(axis=1)
    centred = new.height - mean_height[:, None]
    noise = (weights * np.square(new.scale)).sum(axis=1)
    gain = (weights * centred * surplus).sum(axis=1) / ((weights * np.square(centred)).sum(axis=1) + noise + TINY)
    ratio, ones = np.minimum(old.units.spread / new.units.spread, 1 / TINY), np.ones(len(elapsed))
    state = state._replace(unit_gain=ones, unit_shift=0 * ones, record=0 * ones, low=np.inf * ones, high=-np.inf * ones)
    kept = state._replace(
        offset=(weights * surplus).sum(axis=1) - gain * mean_height,
        gain=gain,
        offset_variance=state.offset_variance * ratio**2,
        covariance=state.covariance * ratio,
        jump=state.jump * ratio,
        entry=state.entry * ratio,
        departure=np.nan * ones,
    )
    return (np.where(is_anew, diffuse(state, new), kept) if is_anew.any() else np.array(kept)).T
