"""The answer for a running total: its increments are judged, and its gaps are closed by the reading that ends them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.verdict import Verdict, bounds_of, verdict
from pdrpca._model.effects.register.speed import leap_limit
from pdrpca._model.effects.register.use_pattern import USE
from pdrpca._model.live.answers import Answer
from pdrpca._model.live.filter import FAULT_SCORE, FilterParams, FilterState
from pdrpca._model.live.findings import Guess, LiveFindings
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.rows import Rows
from pdrpca._model.stats.robust import TINY
from pdrpca._model.stats.sequences import last_true, next_true, take_along
from pdrpca._options import Options

# The errors of the increments in a gap go together, so that of their sum grows faster than a random walk's.
_ERROR_GROWTH = 0.75
_REPLACED = (Kind.STUCK, Kind.DEAD, Kind.INVALID)


class Legs(NamedTuple):
    """For each row, the register's way there from the last total that was believed."""

    base: Floats
    since: Floats
    """The step of `base`."""
    progress: Floats
    """The usual use since then, in mean steps. It compares rows that different fits have answered."""
    due: Floats
    error: Floats
    """The advance that is expected since then, and its standard error."""
    baseline: Floats
    scale: Floats
    """What a reading is judged against: for a single step, the filter's own expectation."""
    cap: Floats
    """A later total, if one has come already."""
    limit: Floats
    """A larger advance is a leap, which is not shared out."""
    kind: Floats

    @classmethod
    def of(cls, answer: Answer) -> Legs:
        fleet, own, places = answer.fleet, answer.rows.station, answer.places
        before, after = (np.minimum(place, fleet.n_filtered[own]) for place in (places, places + 1))
        register, updated = (RegisterState(*fleet.register_states[own, place].T) for place in (before, after))
        state, kind = FilterState(*fleet.filter_states[own, before].T), answer.filter_state.kind * answer.is_filtered
        is_standing = state.ties > FilterParams(*fleet.forecast.params[own].T).stuck_limit
        is_standing |= np.isin(kind, [Kind.STUCK, Kind.DEAD])
        since = before - 1 - np.array(np.where(is_standing, register.standing, register.age), np.int64)
        reset = _last_reset(fleet.forecast.habits.is_reset_time, own, places)
        goes_on = answer.is_filtered & (reset == places) & (answer.rows.value >= register.total)
        has_reset = (reset > since) & ~goes_on
        base, since = np.where(has_reset, 0.0, register.total), np.where(has_reset, reset - 1, since)
        progress, due, error = _expected_advance(answer, state, since)
        baseline = np.where((places - since == 1) & answer.is_filtered, np.maximum(answer.band.value, 0), due)

        # Unusual use is the world's doing, whatever it would be called in other readings.
        kind = np.select(
            [kind == Kind.INVALID, np.isin(kind, [Kind.SHIFT, Kind.NOISY])], [Kind.SPIKE, Kind.DEPARTURE], kind
        )
        is_catching_up = (register.standing > 0) & (updated.increment > answer.band.value) & (kind != Kind.OK)
        is_glitch = answer.is_filtered & (updated.is_glitch > 0)
        kind = np.select([is_glitch, is_catching_up], [Kind.INVALID, Kind.CATCH_UP], kind)
        scale = answer.band.scale * (places - since) ** _ERROR_GROWTH
        limit = leap_limit(fleet.forecast.habits.fast[own], np.maximum(places - since, 1), 0)
        step = 1.0 * (answer.rows.step - places + since)
        return cls(base, step, progress, due, error, baseline, scale, _later_total(answer), limit, kind)


def _last_reset(is_reset_time: Bools, stations: Ints, places: Ints) -> Ints:
    """The latest place at or before each of `places` at which the register starts from zero; far back if none."""
    distinct, numbers = np.unique(stations, return_inverse=True)
    phases = places % is_reset_time.shape[1] + is_reset_time.shape[1]
    found = last_true(np.tile(is_reset_time[distinct], 2))[numbers, phases]
    return np.where(found < 0, np.iinfo(np.int64).min // 2, places - (phases - found))


def _expected_advance(answer: Answer, state: FilterState, since: Ints) -> tuple[Floats, Floats, Floats]:
    """The `progress`, `due` and `error` of `Legs`."""
    forecast, own, places = answer.fleet.forecast, answer.rows.station, answer.places
    stations, numbers = np.unique(own, return_inverse=True)

    def summed(by_phase: Floats) -> Floats:
        sums, size = np.cumsum(by_phase, axis=1), by_phase.shape[1]
        rounds = (places // size - since // size) * sums[numbers, -1]
        total: Floats = np.maximum(rounds + sums[numbers, places % size] - sums[numbers, since % size], 0)
        return total

    habits, steps, unit = forecast.habits, places - since, forecast.units.spread
    progress = summed(habits.shape[stations]) + USE.least_use * steps
    due = progress * habits.rate[own]
    if answer.fleet.options.estimate == "median":
        usual = summed(np.maximum(forecast.units.at(stations[:, None]).restored(forecast.usual[stations]), 0))
        surplus = (state.offset * steps + state.gain * summed(forecast.height[stations])) * unit[own]
        due = np.maximum(usual + surplus, USE.mean_share * due)
    variance = summed(np.square(habits.spread[stations] / unit[stations, None]))
    error = unit[own] * np.sqrt(variance) * np.maximum(steps, 1) ** (_ERROR_GROWTH - 0.5)
    return progress, due, error


def _later_total(answer: Answer) -> Floats:
    fleet, length = answer.fleet, answer.fleet.pace.refit_interval
    stations, numbers = np.unique(answer.rows.station, return_inverse=True)
    states = RegisterState(*np.moveaxis(fleet.register_states[stations, 1:], 2, 0))
    has_moved = (states.standing == 0) & (np.arange(length) < fleet.n_filtered[stations, None])
    places = next_true(has_moved)
    totals = np.where(places < length, take_along(states.total, places % length), np.nan)
    return np.where(answer.places < length, totals[numbers, answer.places % length], np.nan)


@dataclass(frozen=True, eq=False)
class TotalAnswer(LiveFindings):
    """For all the rows of a call at once, since a gap may outlast a refit."""

    rows: Rows
    legs: Legs
    options: Options
    max_gap: int | None

    @cached_property
    def centre(self) -> Floats:
        """A sound reading below its base has rolled over or been reset."""
        expected = self.legs.base + self.legs.baseline
        is_anew = self.rows.usable & (self.legs.kind == Kind.OK) & (self.rows.value < self.legs.base)
        return self.rules.bounded(np.where(is_anew | np.isnan(expected), self.rows.value, expected))

    @cached_property
    def scale(self) -> Floats:
        narrow = np.abs(self.rules.judged / 2 - self.centre / 2) / (FAULT_SCORE * self.options.threshold / 2)
        is_faulty = (self.legs.kind != Kind.OK) & (narrow > 0)
        return np.where(is_faulty, np.minimum(self.legs.scale, narrow), self.legs.scale)

    @cached_property
    def whole_verdict(self) -> Verdict:
        found = verdict(self.rules.judged, self.centre, self.scale, self.options, self.rules.bounds)
        return found.excusing(found.mask & (self.kinds == Kind.OK), self.rules.judged, self.options.threshold)

    @cached_property
    def kinds(self) -> Kinds:
        return np.where(self.is_barred, Kind.INVALID, self.legs.kind).astype(np.int8)

    @cached_property
    def floor(self) -> Floats:
        return np.full(len(self.rows), bounds_of(self.options, -np.inf).floor)

    @cached_property
    def is_void(self) -> Bools:
        return np.zeros(len(self.rows), bool)

    @cached_property
    def fill(self) -> Guess:
        return self._closed(self.rows.usable & (self.kinds != Kind.INVALID))

    @cached_property
    def cleaned(self) -> Floats:
        """A total that holds an odd increment is still the true total, so it stays."""
        is_replaced = self.verdict.mask & np.isin(self.kinds, _REPLACED)
        fills = self._closed(self.rows.usable & ~is_replaced & (self.kinds != Kind.INVALID)).value
        cleaned = self.rules.written(self.rules.is_gap | (is_replaced & ~self.rows.frozen), fills)
        if self.max_gap is None:
            return cleaned
        return np.where(is_replaced & (self.rows.step - self.legs.since > self.max_gap), np.nan, cleaned)

    def _closed(self, is_anchor: Bools) -> Guess:
        """The expected totals, scaled to meet the next of the anchors if the register runs on to it."""
        rows, legs = self.rows, self.legs
        end, is_closed = self._next(is_anchor)
        share = np.minimum(legs.progress / np.maximum(legs.progress[end], TINY), 1)
        advance = np.where(is_closed, rows.value[end] - legs.base, 0)
        cap = np.where(is_closed, rows.value[end], np.where(legs.cap >= legs.base, legs.cap, np.inf))
        totals = np.minimum(legs.base + np.where(is_closed, share * advance, legs.due), cap)

        # An excluded reading comes back as it is, so the fills stay on their side of it, unless it is off course.
        is_passed = rows.excluded & (legs.base <= rows.value) & (rows.value <= cap)
        if is_passed.any():
            passed, is_before = self._next(is_passed)
            totals = np.where(is_before, np.minimum(totals, rows.value[passed]), totals)
            totals[is_passed] = rows.value[is_passed]
        # A new forecast may expect less of the same gap than the last one did.
        has_new_leg = np.r_[True, (np.diff(legs.since) != 0) | (np.diff(rows.station) != 0) | is_anchor[:-1]]
        for _ in range(len(rows)):
            falls = np.flatnonzero(~has_new_leg[1:] & (totals[1:] < totals[:-1])) + 1
            if not len(falls):
                break
            totals[falls] = totals[falls - 1]
        return Guess(totals, legs.error * np.where(is_closed, np.sqrt(np.maximum(1 - share, 0)), 1))

    def _next(self, is_marked: Bools) -> tuple[Ints, Bools]:
        """For each row, the next marked one, and whether the register runs on to it in one leg."""
        rows, legs, place = self.rows, self.legs, next_true(is_marked)
        end = np.minimum(place, len(rows) - 1)
        is_reached = (place == end) & (rows.station[end] == rows.station) & (rows.value[end] >= legs.base)
        return end, is_reached & (legs.since[end] < rows.step) & (rows.value[end] - legs.base <= legs.limit[end])
