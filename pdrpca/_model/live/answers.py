"""From a fleet that has taken some rows to the result for each of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Cause, Kind, Kinds
from pdrpca._model.band.naming import LONGEST_SPIKE
from pdrpca._model.band.verdict import Verdict, verdict
from pdrpca._model.cause.evidence import causes_of
from pdrpca._model.fill.result import Fill
from pdrpca._model.live.causes import onset_evidence
from pdrpca._model.live.filling import HINDSIGHT, Departures, filled
from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.findings import Guess, LiveFindings, RowOptions, graded
from pdrpca._model.live.fleet import KIND, Fleet
from pdrpca._model.live.forecast import Expected
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import distinct, taken
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import TINY, clip
from pdrpca._model.stats.sequences import fold_rows

# In thresholds: a lower score in hindsight leaves the band as it was.
_SUSPECT = 0.5


@dataclass(frozen=True, eq=False)
class Answer(LiveFindings):
    """For rows of stations that have started."""

    fleet: Fleet
    rows: Rows
    max_gap: int | None
    """A fault that has lasted more steps than this is not replaced."""

    @cached_property
    def options(self) -> Any:
        return RowOptions.of(self.fleet, self.rows.station)

    @cached_property
    def band(self) -> Guess:
        """The filter's at a reading, and the forecast's at any other row."""
        state, expected = self.filter_state, self.expected
        slow = expected.usual + state.offset + state.gain * expected.height
        idle_scale = np.maximum(np.hypot(expected.scale, expected.standard_error), expected.least)
        centre = self._units.restored(np.where(self.is_filtered, state.centre, slow))
        scale = np.where(self.is_filtered, state.scale, idle_scale) * self._units.spread
        return Guess(centre, np.minimum(scale, self._spike_scale))

    @cached_property
    def scale_above(self) -> Floats:
        scale = np.where(self.is_filtered, self.filter_state.scale_above, self.expected.least_above)
        return clip(scale * self._units.spread, self.scale, np.maximum(self._spike_scale, self.scale))

    @cached_property
    def fill(self) -> Guess:
        """At the gaps. It follows a departure, which `imputed` leaves in place."""
        return self._refilled(self.rules.is_gap, "all")

    @cached_property
    def replacement(self) -> Guess:
        """At the gaps and the flagged readings, from the others."""
        return self._filled(self.rules.is_gap | self.verdict.mask, "none")

    @cached_property
    def onsets(self) -> Kinds:
        return onset_evidence(self.filter_state, self.fleet.forecast.tails.common_jump[self.rows.station])

    @cached_property
    def kinds(self) -> Kinds:
        found = self.filter_state.kind.copy()
        # The start of a departure looks like a spike until its sequel has come.
        spikes = np.flatnonzero(found == Kind.SPIKE)
        if len(spikes):
            stations, stop = self.rows.station[spikes, None], self.stop[spikes, None]
            ahead = self.places[spikes, None] + np.arange(1, LONGEST_SPIKE + 1)
            last = self.fleet.n_filtered[stations]
            sequel = self.fleet.filter_states[stations, np.minimum(ahead + 1, last), KIND] * (ahead < stop)
            found[spikes[(sequel == Kind.DEPARTURE).any(axis=1)]] = Kind.DEPARTURE
        return np.where(self.is_barred, Kind.INVALID, np.maximum(found, Kind.SPIKE)).astype(np.int8)

    @cached_property
    def cleaned(self) -> Floats:
        mask = self.verdict.mask
        fills = self._inside_band(mask, self.replacement).value
        return self._unless_too_long(mask, self.rules.written(self.rules.is_gap | (mask & ~self.rows.frozen), fills))

    @cached_property
    def repaired(self) -> Fill:
        """A gap inside a real event follows the event."""
        is_mended = causes_of(self.evidence) == Cause.INSTRUMENT
        rows = self.rules.is_gap | (is_mended & ~self.rows.frozen)
        fill = self.written(rows, self._inside_band(is_mended, self._refilled(rows, "real")))
        return replace(fill, values=self._unless_too_long(is_mended, fill.values))

    @cached_property
    def places(self) -> Ints:
        return self.rows.step - self.fleet.memory.start[self.rows.station]

    @cached_property
    def stop(self) -> Ints:
        """The place after each row's cycle. Nothing from there on may change its answer."""
        n_phases = self.fleet.pace.n_phases
        return (self.places // n_phases + 1) * n_phases

    @cached_property
    def filter_state(self) -> FilterState:
        return FilterState(*self._states)

    @cached_property
    def is_filtered(self) -> Bools:
        return self.rows.usable

    @cached_property
    def expected(self) -> Expected:
        rows = self.rows
        return self.fleet.forecast.at(rows.station, self.places, rows.holiday, rows.date, rows.covariates)

    @cached_property
    def floor(self) -> Floats:
        """The user's. By default, a series with no negative reading so far stays so."""
        return np.where((self.filter_state.lowest >= 0) & ~self.options.has_bounds, 0.0, self.options.bounds[0])

    @cached_property
    def centre(self) -> Floats:
        return self.rules.bounded(self.band.value)

    @cached_property
    def scale(self) -> Floats:
        return self.band.scale

    @cached_property
    def is_void(self) -> Bools:
        is_closed: Bools = self.fleet.forecast.is_closed[self.rows.station, self.places % self.fleet.pace.fold_length]
        return is_closed & ~self.rows.usable

    @cached_property
    def whole_verdict(self) -> Verdict:
        return verdict(self.rules.judged, self.centre, self.scale, self.options, self.rules.bounds, self.scale_above)

    def graded(self, found: Verdict) -> Verdict:
        return graded(found, self.filter_state.novelty, self.options.threshold)

    @cached_property
    def _states(self) -> Floats:
        """Field x row: after each row's step, or after the last reading."""
        stations = self.rows.station
        return self.fleet.filter_states[stations, np.minimum(self.places + 1, self.fleet.n_filtered[stations])].T

    @cached_property
    def _units(self) -> Units:
        """Each row's, after any change of units in the open span."""
        old, state = self.fleet.forecast.units.at(self.rows.station), self.filter_state
        return Units(old.centre * state.unit_gain + state.unit_shift * old.spread, old.spread * state.unit_gain)

    @cached_property
    def _hindsight(self) -> Floats:
        """Each row's score as a spike, if the next step of its cycle has come."""
        stations, following = self.rows.station, self.places + 1
        has_come = following < np.minimum(self.stop, self.fleet.n_filtered[stations])
        return np.where(has_come, self.fleet.filter_states[stations, (following + 1) * has_come, HINDSIGHT], 0.0)

    @cached_property
    def _has_departed(self) -> Bools:
        """At the gaps and the flagged readings: whether the station's open span holds a departure."""
        wanted = self.rules.is_gap | self.verdict.mask
        stations, numbers = distinct(self.rows.station[wanted])
        wanted[wanted] = (self.fleet.open_kinds(stations) == Kind.DEPARTURE).any(axis=1)[numbers]
        return wanted

    @cached_property
    def _spike_scale(self) -> Floats:
        """The scale that gives a reading its score in hindsight, where that is suspect."""
        is_suspect = self.is_filtered & (self._hindsight > _SUSPECT * self.options.threshold)
        if not is_suspect.any():
            return np.full(len(is_suspect), np.inf)
        centre = self._units.restored(self.filter_state.centre)
        error = np.abs(np.where(is_suspect, self.filter_state.previous, centre) - centre)
        return np.where(error > 0, error / (self._hindsight + TINY), np.inf)

    def _inside_band(self, rows: Bools, guess: Guess) -> Guess:
        """A replacement must not be an anomaly itself."""
        inside = np.minimum(np.maximum(guess.value, self.verdict.lower), self.verdict.upper)
        return Guess(np.where(rows, inside, guess.value), guess.scale)

    def _unless_too_long(self, rows: Bools, values: Floats) -> Floats:
        if self.max_gap is None:
            return values
        return np.where(rows & (self.kinds != Kind.SPIKE) & (self.filter_state.run > self.max_gap), np.nan, values)

    def _refilled(self, wanted: Bools, departures: Departures) -> Guess:
        """The replacements serve, if they are at hand, wherever the open span holds no departure."""
        if "replacement" not in vars(self):
            return self._filled(wanted, departures)
        differs = wanted & self._has_departed
        if not differs.any():
            return self.replacement
        return Guess(*np.where(differs, self._filled(differs, departures), self.replacement))

    def _filled(self, wanted: Bools, departures: Departures) -> Guess:
        guess, rows = Guess(*np.full((2, len(wanted)), np.nan)), np.flatnonzero(wanted)
        if len(rows):
            state = FilterState(*self._states[:, rows])
            expected = Expected(*(part[rows] for part in self.expected))
            found = filled(
                self.fleet, self.rows[rows], self.stop[rows], state, expected, self._units.at(rows), departures
            )
            guess.value[rows], guess.scale[rows] = found
        return guess


class PlainAnswer(Answer):
    """The paper's: the baseline and the fills are the open cycle's projection on the basis."""

    @cached_property
    def band(self) -> Guess:
        fleet, pace, forecast, own = self.fleet, self.fleet.pace, self.fleet.forecast, self.rows.station
        stations, numbers = np.unique(own, return_inverse=True)
        column, places = stations[:, None], np.arange(pace.refit_interval)[None]
        usual, _, scale, *_ = forecast.at(column, places, *fleet.context_at(column, places))
        residual = (forecast.units.at(column).removed(fleet.readings_at(column, places)) - usual) / scale
        residual[np.nonzero(fleet.open_kinds(stations) == Kind.INVALID)] = np.nan
        residual[fleet.memory.is_cumulative[stations]] = np.nan
        low_rank = taken(fleet.memory.tracker, stations).project(fold_rows(residual, pace.n_phases)).low_rank
        cycle, phase = np.divmod(self.places, pace.n_phases)
        low_rank = low_rank[numbers, np.minimum(cycle, low_rank.shape[1] - 1), phase] * (
            self.places < pace.refit_interval
        )
        centre = self.expected.usual + self.expected.scale * low_rank
        return Guess(forecast.units.at(own).restored(centre), forecast.plain_noise[own] * forecast.units.spread[own])

    @cached_property
    def scale_above(self) -> Floats:
        return self.scale

    @cached_property
    def kinds(self) -> Kinds:
        kinds = super().kinds
        return np.where(np.isin(kinds, [Kind.STUCK, Kind.DEAD]), Kind.DEPARTURE, kinds).astype(np.int8)

    def _filled(self, wanted: Bools, departures: Departures) -> Guess:
        return self.band

    def graded(self, found: Verdict) -> Verdict:
        return found
