"""The answer for a running total: its increments are judged, and its gaps are closed by the reading that ends them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.verdict import Verdict, bounds_of, verdict
from pdrpca._model.live.answers import Answer
from pdrpca._model.live.filter import FAULT_SCORE, FilterParams, FilterState
from pdrpca._model.live.findings import Guess, LiveFindings
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.rows import Rows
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
    due: Floats
    """The advance that is expected since then."""
    scale: Floats
    cap: Floats
    """A later total, if one has come already."""
    kind: Floats

    @classmethod
    def of(cls, answer: Answer) -> Legs:
        fleet, own, places = answer.fleet, answer.rows.station, answer.places
        before = np.minimum(places, fleet.n_filtered[own])
        dial, watch = (
            RegisterState(*fleet.register_states[own, before].T),
            FilterState(*fleet.filter_states[own, before].T),
        )
        is_standing = watch.ties > FilterParams(*fleet.forecast.traits[own].T).stuck_limit
        is_standing |= answer.is_filtered & np.isin(answer.filter_state.kind, [Kind.STUCK, Kind.DEAD])
        since = before - 1 - np.array(np.where(is_standing, dial.standing, dial.age), np.int64)
        reset = _last_reset(fleet.forecast.habits.is_reset_time, own, places)
        after = RegisterState(*fleet.register_states[own, np.minimum(places + 1, fleet.n_filtered[own])].T)
        is_glitch = answer.is_filtered & (after.is_glitch > 0)
        has_reset = (reset > since) & ~(answer.is_filtered & (reset == places) & (answer.rows.value >= dial.total))
        base, since = np.where(has_reset, 0.0, dial.total), np.where(has_reset, reset - 1, since)
        due = np.where(places - since == 1, np.maximum(answer.band.value, 0), _usual_advance(answer, since))

        kind = np.where(answer.filter_state.kind == Kind.INVALID, Kind.SPIKE, answer.filter_state.kind)
        is_catching_up = (dial.standing > 0) & (after.increment > answer.band.value) & (kind != Kind.OK)
        kind = np.where(is_glitch, Kind.INVALID, np.where(is_catching_up, Kind.CATCH_UP, kind * answer.is_filtered))
        scale = answer.band.scale * (places - since) ** _ERROR_GROWTH
        return cls(base, 1.0 * (answer.rows.step - places + since), due, scale, _later_total(answer), kind)


def _last_reset(is_reset_time: Bools, stations: Ints, places: Ints) -> Ints:
    """The latest place at or before each of `places` at which the register starts from zero; far back if none."""
    distinct, numbers = np.unique(stations, return_inverse=True)
    turn = is_reset_time.shape[1]
    phases = places % turn + turn
    found = last_true(np.tile(is_reset_time[distinct], 2))[numbers, phases]
    return np.where(found < 0, np.iinfo(np.int64).min // 2, places - (phases - found))


def _usual_advance(answer: Answer, since: Ints) -> Floats:
    forecast, turn = answer.fleet.forecast, answer.fleet.pace.fold_length
    stations, numbers = np.unique(answer.rows.station, return_inverse=True)
    usual = np.maximum(forecast.units.at(stations[:, None]).restored(forecast.usual[stations]), 0)
    sums, places = np.cumsum(usual, axis=1), answer.places
    whole_turns = (places // turn - since // turn) * sums[numbers, -1]
    advance: Floats = np.maximum(whole_turns + sums[numbers, places % turn] - sums[numbers, since % turn], 0)
    return advance


def _later_total(answer: Answer) -> Floats:
    fleet, sitting = answer.fleet, answer.fleet.pace.refit_interval
    stations, numbers = np.unique(answer.rows.station, return_inverse=True)
    dials = RegisterState(*np.moveaxis(fleet.register_states[stations, 1:], 2, 0))
    has_moved = (dials.standing == 0) & (np.arange(sitting) < fleet.n_filtered[stations, None])
    places = next_true(has_moved)
    totals = np.where(places < sitting, take_along(dials.total, places % sitting), np.nan)
    return np.where(answer.places < sitting, totals[numbers, answer.places % sitting], np.nan)


@dataclass(frozen=True, eq=False)
class TotalAnswer(LiveFindings):
    """For all the rows of a call at once, since a gap may outlast a sitting."""

    rows: Rows
    legs: Legs
    options: Options
    max_gap: int | None

    @cached_property
    def centre(self) -> Floats:
        """A sound reading below its base has rolled over or been reset."""
        expected = self.legs.base + self.legs.due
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
        place = next_true(is_anchor)
        end = np.minimum(place, len(rows) - 1)
        is_closed = (place == end) & (rows.station[end] == rows.station) & (rows.value[end] >= legs.base)
        is_closed &= legs.since[end] < rows.step
        share = np.divide(legs.due, legs.due[end], out=np.ones(len(rows)), where=legs.due[end] > legs.due)
        advance = np.where(is_closed, rows.value[end] - legs.base, 0)
        cap = np.where(is_closed, rows.value[end], np.where(legs.cap >= legs.base, legs.cap, np.inf))
        totals = np.minimum(legs.base + np.where(is_closed, share * advance, legs.due), cap)
        # A new forecast may expect less of the same gap than the last one did.
        has_new_leg = np.r_[True, (np.diff(legs.since) != 0) | (np.diff(rows.station) != 0) | is_anchor[:-1]]
        for _ in range(len(rows)):
            falls = np.flatnonzero(~has_new_leg[1:] & (totals[1:] < totals[:-1])) + 1
            if not len(falls):
                break
            totals[falls] = totals[falls - 1]
        return Guess(totals, legs.scale * np.where(is_closed, np.sqrt(1 - share), 1))
