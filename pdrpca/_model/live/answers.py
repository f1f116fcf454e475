"""From a fleet that has taken some rows to the result for each of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.naming import LONGEST_SPIKE
from pdrpca._model.band.verdict import Verdict, bounds_of, verdict
from pdrpca._model.live.filling import HINDSIGHT, filled, open_kinds
from pdrpca._model.live.filter import FilterParams, FilterState
from pdrpca._model.live.findings import Guess, LiveFindings
from pdrpca._model.live.fleet import KIND, Fleet
from pdrpca._model.live.forecast import Expected
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import taken
from pdrpca._model.stats.robust import TINY
from pdrpca._model.stats.sequences import fold_rows
from pdrpca._options import Options

# In thresholds: a lower score in hindsight leaves the band as it was.
_SUSPECT = 0.5


@dataclass(frozen=True, eq=False)
class Answer(LiveFindings):
    """For rows of stations that have started."""

    fleet: Fleet
    rows: Rows
    options: Options
    max_gap: int | None
    """A fault that has lasted more steps than this is not replaced."""

    # Old names.
    watch = property(lambda self: self.filter_state)
    is_watched = property(lambda self: self.is_filtered)

    @cached_property
    def band(self) -> Guess:
        """The filter's at a reading, and the forecast's at any other row."""
        units, stations, filter_state = self.fleet.forecast.units, self.rows.station, self.filter_state
        slow = self.expected.usual + filter_state.offset + filter_state.gain * self.expected.height
        idle_scale = np.maximum(np.hypot(self.expected.scale, self.expected.doubt), self._traits.least)
        centre, scale = (
            np.where(self.is_filtered, filter_state.centre, slow),
            np.where(self.is_filtered, filter_state.scale, idle_scale),
        )
        is_suspect = self._hindsight > _SUSPECT * self.options.threshold
        error = np.abs(units.removed(filter_state.previous, stations) - centre)
        scale = np.where(
            self.is_filtered & (error > 0) & is_suspect, np.minimum(scale, error / (self._hindsight + TINY)), scale
        )
        return Guess(units.restored(centre, stations), scale * units.spread[stations])

    @cached_property
    def fill(self) -> Guess:
        """At the gaps. It follows a departure, which `imputed` leaves in place."""
        if "replacement" not in vars(self):
            return self._filled(self.rules.is_gap, through_departures=True)
        differs = self.rules.is_gap.copy()
        differs[self.rules.is_gap] = self.fleet.has_departed(self.rows.station[self.rules.is_gap])
        return Guess(*np.where(differs, self._filled(differs, through_departures=True), self.replacement))

    @cached_property
    def replacement(self) -> Guess:
        """At the gaps and the flagged readings, from the others."""
        return self._filled(self.rules.is_gap | self.verdict.mask, through_departures=False)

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
        flags, fills = self.verdict, self.replacement.value
        # A replacement must not be an anomaly itself.
        fills = np.where(flags.mask, np.minimum(np.maximum(fills, flags.lower), flags.upper), fills)
        cleaned = self.rules.written(self.rules.is_gap | (flags.mask & ~self.rows.frozen), fills)
        if self.max_gap is None:
            return cleaned
        return np.where(
            flags.mask & (self.kinds != Kind.SPIKE) & (self.filter_state.run > self.max_gap), np.nan, cleaned
        )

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
        """After each row's step, or after the last reading."""
        stations = self.rows.station
        return FilterState(
            *self.fleet.filter_states[stations, np.minimum(self.places + 1, self.fleet.n_filtered[stations])].T
        )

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
        if_positive, otherwise = (bounds_of(self.options, lowest).floor for lowest in (0, -1))
        return np.where(self.filter_state.lowest >= 0, if_positive, otherwise)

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
        return verdict(self.rules.judged, self.centre, self.scale, self.options, self.rules.bounds)

    @cached_property
    def _traits(self) -> FilterParams:
        return FilterParams(*self.fleet.forecast.params[self.rows.station].T)

    @cached_property
    def _hindsight(self) -> Floats:
        """Each row's score as a spike, if the next step of its cycle has come."""
        stations, following = self.rows.station, self.places + 1
        has_come = following < np.minimum(self.stop, self.fleet.n_filtered[stations])
        return np.where(has_come, self.fleet.filter_states[stations, (following + 1) * has_come, HINDSIGHT], 0.0)

    def _filled(self, wanted: Bools, through_departures: bool) -> Guess:
        guess, rows = Guess(*np.full((2, len(wanted)), np.nan)), np.flatnonzero(wanted)
        if len(rows):
            filter_state = FilterState(*(part[rows] for part in self.filter_state))
            expected = Expected(*(part[rows] for part in self.expected))
            found = filled(self.fleet, self.rows[rows], self.stop[rows], filter_state, expected, through_departures)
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
        residual = (forecast.units.removed(fleet.readings_at(column, places), column) - usual) / scale
        residual[(open_kinds(fleet, stations) == Kind.INVALID) | fleet.memory.is_cumulative[column]] = np.nan
        low_rank = taken(fleet.memory.tracker, stations).project(fold_rows(residual, pace.n_phases)).low_rank
        cycle, phase = np.divmod(self.places, pace.n_phases)
        low_rank = low_rank[numbers, np.minimum(cycle, low_rank.shape[1] - 1), phase] * (
            self.places < pace.refit_interval
        )
        centre = self.expected.usual + self.expected.scale * low_rank
        return Guess(forecast.units.restored(centre, own), forecast.plain_noise[own] * forecast.units.spread[own])

    @cached_property
    def fill(self) -> Guess:
        return self.band

    @cached_property
    def replacement(self) -> Guess:
        return self.band

    @cached_property
    def kinds(self) -> Kinds:
        kinds = super().kinds
        return np.where(np.isin(kinds, [Kind.STUCK, Kind.DEAD]), Kind.DEPARTURE, kinds).astype(np.int8)
