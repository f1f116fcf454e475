"""The model of a running total: the usual model of its increments, summed up again between the readings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, all_ok
from pdrpca._model.band.band import Band
from pdrpca._model.effects.register.course import between_rows, course, use_along
from pdrpca._model.effects.register.register import Register
from pdrpca._model.effects.register.use_pattern import UsePattern
from pdrpca._model.faults.fault import Fault, strength_of, without_faults
from pdrpca._model.fill.result import Fill
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps, neighbours


@dataclass(frozen=True)
class RegisterSettings:
    # A bursty meter's band is set by these quantiles of the errors: the first two are extrapolated with this power, up
    # to the third.
    tail_quantiles: tuple[float, float, float] = (0.9, 0.98, 0.999)
    tail_power: float = 2.0
    # After a standstill, a reading has caught up if it holds this share of what was missed, beyond its own steps' use.
    least_caught_up: float = 1 / 3


REGISTER = RegisterSettings()


@dataclass(frozen=True, eq=False)
class RegisterModel:
    readings: Readings
    register: Register
    used: Floats
    """The increments that were modelled."""
    faults: list[Fault]
    """Of those."""
    layout: Layout

    @cached_property
    def confirmed_rows(self) -> Bools:
        """Readings that the later ones build on. However odd the use that they show, they are not replaced."""
        steps, values, totals = self.readings.steps, self.readings.values, self.register.totals
        is_near = np.abs(values - totals[steps]) <= self.register.speed.fast
        # In heavy use, the rows of one step may lie far apart.
        before, after = neighbours(totals)
        is_on_course = (before[steps] <= values) & (values <= after[steps])
        confirmed: Bools = self._is_confirmed[steps] & (is_near | is_on_course)
        return confirmed

    def band(self, band: Band) -> Band:
        """From the band of the increments. Unusual use is the world's doing, so it gets no kind of a lasting fault."""
        totals, burstiness = self.register.totals, self._burstiness(band)
        use = np.maximum(interpolate_gaps(band.centre), 0)
        expected = self._pattern.expected(use)
        centre = course(self.register, self._is_confirmed, expected).values
        is_judged = self._is_confirmed & ~np.isnan(self.used) & ~np.isnan(self.register.increments())
        centre = np.where(is_judged, totals - self.used + use, centre)
        before, after = self.register.steps[:-1][self.register.is_leap], self.register.leaps
        centre[after] = totals[before] + np.cumsum(expected)[after] - np.cumsum(expected)[before]
        scale = np.fmax(interpolate_gaps(band.scale) * burstiness, np.ptp(self._row_range, axis=0))
        least_score = np.zeros(self.layout.size) if band.least_score is None else band.least_score * is_judged
        for fault in self.faults:
            if fault.kind in (Kind.SHIFT, Kind.NOISY):
                least_score[fault.steps] = fault.strength * is_judged[fault.steps]
        band = replace(band, centre=centre, scale=scale, least_score=least_score, kinds=all_ok(self.layout.size))
        return band.with_faults(self.faults_of_totals)

    def fill(self, values: Floats, use: Fill) -> Fill:
        """Of the totals in `values`, given the increments with their gaps filled."""
        is_anchor = self._is_confirmed | (self._is_made_up & ~np.isnan(values))
        fill = course(self.register, is_anchor, self._pattern.from_fill(use), self._pattern)
        ends = [between_rows(own, is_anchor, *self._row_range) for own in (fill.values, fill.low, fill.high)]
        return Fill(ends[0], np.fmin(ends[1], ends[0]), np.fmax(ends[2], ends[0]))

    def use(self, totals: Fill, use: Fill) -> tuple[Floats, Floats]:
        """See `use_along`. `totals` is the filled register, and `use` as in `fill`."""
        return use_along(self.register, totals, self._pattern.from_fill(use))

    @cached_property
    def _is_confirmed(self) -> Bools:
        return ~np.isnan(self.register.totals) & ~self._is_made_up

    @cached_property
    def _row_range(self) -> Floats:
        """The lowest and the highest reading of each step, which differ if it has several rows."""
        lowest, highest = ends = np.array([self.register.totals] * 2)
        steps, values = self.readings.steps[self.confirmed_rows], self.readings.values[self.confirmed_rows]
        np.minimum.at(lowest, steps, values)
        np.maximum.at(highest, steps, values)
        return ends

    @cached_property
    def _pattern(self) -> UsePattern:
        return UsePattern(without_faults(self.faults, self.used), self.layout)

    def _burstiness(self, band: Band) -> float:
        """How much wider the band must be for the meter's ordinary bursts. Rare ones alone do not widen it."""
        sizes = np.abs(self._pattern.used - band.centre) / (band.scale * band.tails[1])
        near, far, farthest = (
            nearest_quantile(sizes, share) / half_normal_quantile(share) for share in REGISTER.tail_quantiles
        )
        foreseen = far * (far / near) ** REGISTER.tail_power if near > LEAST_SCALE else np.inf
        return max(min(foreseen, farthest), 1)

    @cached_property
    def _is_made_up(self) -> Bools:
        """Readings that the meter's reporting made up: it repeated the last one, or drew a line to the next."""
        is_made_up = np.zeros(self.layout.size, bool)
        for fault in self.faults_of_totals:
            if fault.kind == Kind.INTERPOLATED:
                is_made_up[fault.steps] = True
            elif fault.kind == Kind.CATCH_UP:
                is_made_up[fault.silent_from : fault.steps[0]] = True
        # An excluded reading comes back as it is, so the course must pass through it.
        is_made_up[self.readings.steps[self.readings.excluded]] = False
        return is_made_up & ~np.isnan(self.register.totals)

    @cached_property
    def faults_of_totals(self) -> list[Fault]:
        faults = []
        for fault in self.faults:
            if fault.kind == Kind.STUCK:
                # The line ends on a true reading.
                faults.append(replace(fault, kind=Kind.INTERPOLATED, steps=fault.steps[:-1]))
            elif fault.kind == Kind.DEAD:
                faults += self._standstill(fault)
        # Where faults overlap, the last one counts.
        glitches, certain = np.flatnonzero(self.register.is_glitch), strength_of(np.inf)
        return [*faults, Fault(Kind.SHIFT, self.register.leaps, certain), Fault(Kind.INVALID, glitches, certain)]

    def _standstill(self, dead: Fault) -> list[Fault]:
        """The register stood still; if it then caught up, the fault covers all that it missed."""
        steps, advances = self.register.steps, self.register.advances
        moves = np.flatnonzero(advances != 0)
        place = np.searchsorted(steps[moves], dead.steps[-1])
        if place < len(moves):
            link, first = moves[place], moves[place - 1] + 2 if place else 1
            start, last, end = steps[first - 1] + 1, steps[link], steps[link + 1]
            missed, own = self._pattern.mean[start : last + 1].sum(), self._pattern.mean[last + 1 : end + 1].sum()
            if advances[link] - own > REGISTER.least_caught_up * missed:
                catch_up = Fault(Kind.CATCH_UP, np.array([end]), dead.strength, silent_from=int(start))
                return [Fault(Kind.STUCK, steps[first : link + 1], dead.strength), catch_up]
        return [replace(dead, kind=Kind.STUCK)]
