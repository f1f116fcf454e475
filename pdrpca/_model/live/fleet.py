"""Many stations followed side by side: their memory, their forecasts, and their way through the open span."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.live import learning
from pdrpca._model.live.closing import ClosedSpan, after_span
from pdrpca._model.live.filter import FilterInput, FilterParams, FilterState
from pdrpca._model.live.filter_step import FILTER, filter_step
from pdrpca._model.live.forecast import Forecast, MemoryFit
from pdrpca._model.live.memory import NEVER, Memory
from pdrpca._model.live.recursion import run
from pdrpca._model.live.registers import RegisterInput, RegisterLimits, RegisterState, update_register
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import in_groups, put, taken
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.sequences import fold_rows
from pdrpca._options import Options

# So many remembered steps are fitted at a time, and so many steps filtered: the arrays then stay in the cache.
_FITTED_AT_ONCE = 2**16
_FILTERED_AT_ONCE = 2**17


@dataclass(frozen=True)
class FleetThresholds:
    # Two readings of one step that lie more than this many scales apart are not averaged.
    conflict_scales: float = 8.0
    min_cycles: int = 3
    min_readings: int = 12
    min_readings_a_phase: int = 2


_LIMITS = FleetThresholds()

KIND = FilterState._fields.index("kind")
FARTHEST_READING = 1e15
"""In spreads. The filter sees readings this far off, so that it can tell a change of units."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """Its methods change it in place. Only `memory` is needed to build it again."""

    pace: Pace
    options: Options
    memory: Memory
    forecast: Forecast
    filter_states: Floats
    register_states: Floats
    """Station x place x field: the state before each step of the open span, and after its last."""
    n_filtered: Ints
    """The steps of the open span that those cover."""

    @classmethod
    def of(cls, memory: Memory, pace: Pace, options: Options) -> Fleet:
        count, first = len(memory.past), taken(memory, np.zeros(1, int))
        forecast = taken(Forecast.of(first, MemoryFit.of(first, pace, options), pace, options), np.zeros(count, int))
        fleet = cls(
            pace=pace,
            options=options,
            memory=memory,
            forecast=forecast,
            filter_states=memory.filter_state[:, None].repeat(pace.refit_interval + 1, axis=1),
            register_states=memory.register_state[:, None].repeat(
                pace.refit_interval + 1 if memory.is_cumulative.any() else 1, axis=1
            ),
            n_filtered=np.zeros(count, np.int64),
        )
        fleet.refresh(np.flatnonzero(memory.is_started))
        return fleet

    def refresh(self, stations: Ints) -> None:
        """Work out again all that follows from these stations' memory."""
        self.n_filtered[stations] = 0
        for group in self._groups(stations[self.memory.is_started[stations]]):
            own = taken(self.memory, group)
            self._install(
                group, own, Forecast.of(own, MemoryFit.of(own, self.pace, self.options), self.pace, self.options)
            )
        self._filter_up_to(stations, self.memory.last_read[stations] + 1 - self.memory.start[stations])

    def with_room_for(self, count: int) -> Fleet:
        """A copy with `count` stations. The new ones are copies of the first, to be overwritten."""
        known = len(self.n_filtered)
        return taken(self, np.arange(count) * (np.arange(count) < known))

    def with_registers(self) -> Fleet:
        """With room for the course of each register, which a fleet without totals spares itself."""
        if self.register_states.shape[1] > 1:
            return self
        return replace(self, register_states=self.register_states.repeat(self.pace.refit_interval + 1, axis=1))

    def set_waiting_to_the_present(self) -> None:
        """Stations that have had no reading at all get a time, against which a stray stamp will show."""
        memory = self.memory
        is_new = memory.start == NEVER
        if is_new.any():
            present = int(np.sort(memory.last_read[~is_new])[(~is_new).sum() // 2])
            memory.start[is_new] = present - present % self.pace.n_phases
            memory.last_read[is_new] = memory.start[is_new] - 1

    def set_back(self, stations: Ints, steps: Ints) -> None:
        """Open the cycle of each station's earliest step. They have had no reading, so nothing is lost."""
        np.minimum.at(self.memory.start, stations, steps - steps % self.pace.n_phases)
        self.memory.last_read[stations] = self.memory.start[stations] - 1

    def open_cycle(self, stations: Ints) -> Ints:
        """The first step at which each station still takes a reading."""
        last = np.maximum(self.memory.last_read[stations], self.memory.start[stations])
        first: Ints = last - last % self.pace.n_phases
        return first

    def open_length(self, stations: Ints) -> Ints:
        """The steps in each station's open span."""
        due = self.pace.refit_interval_after(self.memory.n_cycles[stations] * self.memory.is_started[stations])
        # One that was saved under another schedule may hold more already.
        length: Ints = np.maximum(due, self.open_cycle(stations) + self.pace.n_phases - self.memory.start[stations])
        return length

    def take(self, rows: Rows, may_begin: bool = True) -> Iterator[Ints]:
        """Take rows that are sorted by station and step, none of them before its station's open cycle.

        Yields the positions of some rows whenever they are to be answered, which is before the next close. A row
        that is no reading closes nothing, so it is answered as if the rows of later cycles had not come.
        """
        if not len(rows):
            return
        usable, n_phases = rows.usable, self.pace.n_phases
        begin = np.flatnonzero(np.diff(rows.station, prepend=-1))
        stations, end = rows.station[begin], np.append(begin[1:], len(rows))
        read = np.append(np.flatnonzero(usable), len(rows))
        while len(stations):
            stop = self.memory.start[stations] + self.open_length(stations)
            closing = read[np.searchsorted(read, _first_from(rows.step, begin, end, stop))]
            closes = closing < end
            later = rows.step[np.minimum(closing, end - 1)] // n_phases * n_phases
            until = np.where(closes, _first_from(rows.step, begin, end, later), end) if closes.any() else end
            now = _ranges(begin, until)
            if len(now):
                self._store(rows.only(now[usable[now]]))
                # Through the gaps that are asked for too, so that a fleet's filters stay in step and run as one.
                is_due = until > begin
                own, last = stations[is_due], np.minimum(rows.step[until - 1] + 1, stop)[is_due]
                self._filter_up_to(own, np.maximum(last, self.memory.last_read[own] + 1) - self.memory.start[own])
                yield now
            stations, begin, end = stations[closes], until[closes], end[closes]
            if len(stations):
                self.close(stations, later[closes], may_begin)

    def close(self, stations: Ints, start: Ints, may_begin: bool = True) -> None:
        """Learn the open span of these stations, and open one at `start`."""
        is_new = self.memory.start[stations] == NEVER
        self.memory.start[stations[is_new]] = start[is_new]
        stations, start = stations[~is_new], start[~is_new]
        lengths, is_started = self.open_length(stations), self.memory.is_started[stations]
        self._filter_up_to(stations, lengths)
        for group in self._groups(np.arange(len(stations)), lengths * is_started):
            self._close_alike(stations[group], start[group], int(lengths[group[0]]))
        if may_begin and not is_started.all():
            self.begin(self._with_enough(stations[~is_started]))

    def begin(self, stations: Ints) -> None:
        """Start these stations on the cycles that they have closed."""
        for group in self._groups(stations):
            self._install(group, *learning.begun(taken(self.memory, group), self.pace, self.options))

    def readings_at(self, stations: Ints, places: Ints) -> Floats:
        """One for each step of the open span: the mean of its extremes, or the likelier if they conflict."""
        low, high = self.memory.low[stations, places], self.memory.high[stations, places]
        if not (low < high).any():
            return low
        forecast, cells = self.forecast, (stations, places % self.pace.fold_length)
        usual = forecast.units.at(stations).restored(forecast.usual[cells])
        mean, apart = low / 2 + high / 2, (high / 2 - low / 2) / forecast.units.spread[stations]
        is_conflict = (2 * apart > _LIMITS.conflict_scales * forecast.scale[cells]) & self.memory.is_started[stations]
        chosen = np.where(is_conflict, np.where(usual < mean, low, high), mean)
        return np.where(self.memory.is_cumulative[stations] | (low == high), high, chosen)

    def open_kinds(self, stations: Ints) -> Floats:
        """At each step of the open span that any of these stations has reached; NaN beyond a station's own."""
        reached = self.n_filtered[stations, None]
        width = reached.max(initial=0)
        return np.where(np.arange(width) < reached, self.filter_states[stations, 1 : width + 1, KIND], np.nan)

    def context_at(self, stations: Ints, places: Ints) -> tuple[Ints, Ints, Floats]:
        """The holidays, the dates and the covariates of the open span's readings."""
        memory, cells = self.memory, (stations, places + self.pace.memory_length)
        holidays, dates = (part[cells] if part.size else places for part in (memory.holidays, memory.dates))
        return holidays, dates, memory.covariates[cells]

    def are_marked(self, stations: Ints, places: Ints) -> Bools:
        """Whether these daily readings fell on days of the month that stand out. Places before 0 are remembered."""
        return self.forecast.month_days.are_marked(
            stations, self.memory.dates[stations, places + self.pace.memory_length]
        )

    def _groups(self, items: Ints, keys: Ints | None = None) -> Iterator[Ints]:
        most = max(_FITTED_AT_ONCE // self.pace.memory_length, 1)
        return in_groups(items, np.zeros(len(items), int) if keys is None else keys, most)

    def _install(self, stations: Ints, memory: Memory, forecast: Forecast | None) -> None:
        self.n_filtered[stations] = 0
        put(self.memory, stations, memory)
        if forecast is not None:
            put(self.forecast, stations, forecast)
        self.filter_states[stations, 0], self.register_states[stations, 0] = memory.filter_state, memory.register_state

    def _store(self, rows: Rows) -> None:
        if len(rows):
            firsts = np.flatnonzero(np.diff(rows.station, prepend=-1))
            stations, start = rows.station[firsts], self.memory.start[rows.station[firsts]]
            self.n_filtered[stations] = np.minimum(self.n_filtered[stations], rows.step[firsts] - start)
            self.memory.store(rows)

    def _filter_up_to(self, stations: Ints, stop: Ints) -> None:
        """Run the filters of those that have started, up to these places."""
        lengths = (stop - self.n_filtered[stations]) * self.memory.is_started[stations]
        due = np.flatnonzero(lengths > 0)
        if not len(due):
            return
        # Stations with about as far to go run together.
        most = _FILTERED_AT_ONCE // int(lengths.max()) + 1
        for group in in_groups(due, (np.frexp(lengths[due] - 1)[1] + 1) // 2, most):
            own = stations[group, None]
            ahead = self.n_filtered[own] + np.arange(lengths[group].max())
            states = self._filtered(own, np.minimum(ahead, self.pace.refit_interval - 1))
            members, steps = np.nonzero(ahead < stop[group, None])
            cells = own[members, 0], ahead[members, steps] + 1
            for trace, found in zip((self.filter_states, self.register_states), states, strict=False):
                trace[cells] = found[members, steps]
            self.n_filtered[own[:, 0]] = stop[group]

    def _filtered(self, stations: Ints, places: Ints) -> list[Floats]:
        """The filter's states at these places, and the registers' if there are any."""
        forecast, first = self.forecast, (stations[:, 0], places[:, 0])
        readings, bounds, registers = self.readings_at(stations, places), self.memory.bounds[first[0]], []
        is_barred = (readings < bounds[:, :1]) | (readings > bounds[:, 1:])
        if (is_cumulative := self.memory.is_cumulative[stations]).any():
            registers.append(self._registers(stations, places, np.where(is_barred, np.nan, readings)))
            readings = np.where(is_cumulative, RegisterState(*np.moveaxis(registers[0], 2, 0)).increment, readings)
            is_barred &= ~is_cumulative
        expected = forecast.at(stations, places, *self.context_at(stations, places))
        if self.memory.dates.size:
            # A marked day is one reading, so the fast part takes up none of its error.
            widening = np.where(self.are_marked(stations, places), FILTER.holiday_variance_share**-0.5, 1.0)
            expected = expected._replace(standard_error=expected.standard_error * widening)
        values = forecast.units.at(stations).removed(readings, FARTHEST_READING)
        steps = FilterInput(readings, values, 1.0 * ~np.isnan(readings), 1.0 * is_barred, *expected)
        state, params = self.filter_states[first].T.copy(), forecast.params[first[0]].T.copy()
        return [run(filter_step, FilterState(*state), steps, FilterParams(*params)), *registers]

    def _registers(self, stations: Ints, places: Ints, totals: Floats) -> Floats:
        habits, first = self.forecast.habits, (stations[:, 0], places[:, 0])
        steps = RegisterInput(totals, 1.0 * habits.is_reset_time[stations, places % self.pace.fold_length])
        limits = RegisterLimits(habits.fast[first[0]], np.full(len(stations), float(self.pace.level_shift_delay)))
        with np.errstate(over="ignore", invalid="ignore"):
            return run(update_register, RegisterState(*self.register_states[first].T), steps, limits)

    def _close_alike(self, stations: Ints, start: Ints, length: int) -> None:
        """The stations' spans have one length, and all or none of them have started."""
        span = ClosedSpan(
            readings=self.readings_at(stations[:, None], np.arange(self.pace.refit_interval)[None]),
            filters=FilterState(*self.filter_states[stations, : length + 1].transpose(2, 0, 1)),
            registers=RegisterState(*np.moveaxis(self.register_states[stations, : length + 1], 2, 0)),
            length=length,
            next_start=start,
        )
        memory, forecast = taken(self.memory, stations), taken(self.forecast, stations)
        self._install(stations, *after_span(memory, forecast, span, self.pace, self.options))

    def _with_enough(self, stations: Ints) -> Ints:
        seen = fold_rows(~np.isnan(self.memory.past[stations]), self.pace.n_phases)
        fewest = np.maximum(_LIMITS.min_readings_a_phase * seen.any(axis=1).sum(axis=1), _LIMITS.min_readings)
        has_cycles = seen.any(axis=2).sum(axis=1) >= (self.options.burn_in or _LIMITS.min_cycles)
        chosen: Ints = stations[has_cycles & (seen.sum(axis=(1, 2)) >= fewest)]
        return chosen


def _ranges(begin: Ints, end: Ints) -> Ints:
    """All the positions from each of `begin` up to its `end`."""
    lengths = end - begin
    positions: Ints = np.repeat(end - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
    return positions


def _first_from(steps: Ints, begin: Ints, end: Ints, least: Ints) -> Ints:
    """In each sorted stretch of `steps`, the position of the first that is at least `least`; else the stretch's end."""
    if len(begin) == 1:
        return begin + np.searchsorted(steps[begin[0] : end[0]], least)
    low, high = begin, end
    for _ in range(int((end - begin).max()).bit_length()):
        halfway = (low + high) // 2
        is_early = (steps[np.minimum(halfway, len(steps) - 1)] < least) & (low < high)
        low, high = np.where(is_early, halfway + 1, low), np.where(is_early, high, halfway)
    return low
