"""From a model's band and fills to the result for each row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.band import Band
from pdrpca._model.band.naming import in_long_faults, kinds_of
from pdrpca._model.band.verdict import Bounds, Verdict, bounds_of, verdict
from pdrpca._model.fill.blend import Fill, plain_fill
from pdrpca._model.parts import Assessment, Job, Parts
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options

# As a share of the way from the baseline to the faulty reading.
_NEAREST_REPLACEMENT = 0.99
# As a share of the noise: too little to see, and enough to survive rounding.
_NUDGE = 1e-4
_NUDGE_OF_SIZE = 1e-6


class Model(Protocol):
    """The band and the fills of a run of steps."""

    @property
    def size(self) -> int: ...

    @property
    def lowest(self) -> float:
        """The lowest reading so far."""

    @property
    def band(self) -> Band: ...

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        """`cleaned` says that the anomalies have been taken out of `values`."""


def assess(readings: Readings, model: Model, options: Options, job: Job, max_gap: int | None = None) -> Assessment:
    """A fault that lasts more than `max_gap` steps is not replaced."""
    rows = _Rows(readings, model, options, max_gap)
    if job == "imputed":
        return Assessment(Parts(imputed=rows.imputed.values), tail=rows.imputed.tail)
    if job == "everything":
        return Assessment(rows.everything(), model.band.report, rows.imputed.tail)
    if job == "cleaned":
        return Assessment(Parts(cleaned=rows.cleaned), model.band.report)
    return Assessment(Parts(score=rows.verdict.score, mask=rows.verdict.mask).for_job(job), model.band.report)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Each result is worked out when it is first asked for, so a job pays only for what it needs."""

    readings: Readings
    model: Model
    options: Options
    max_gap: int | None

    @cached_property
    def imputed(self) -> Fill:
        values = self.readings.values
        if not self._gaps.any():
            return Fill(values, values, values)
        fill = self._fill(hidden=None)
        centre, low, high = (
            self._written(self._gaps, end[self.readings.steps]) for end in (fill.values, fill.low, fill.high)
        )
        return Fill(centre, low, high, fill.tail)

    @cached_property
    def verdict(self) -> Verdict:
        if self.options.kinds is None:
            return self._whole_verdict
        is_wanted = np.isin(self._all_kinds, [Kind[name.upper()] for name in self.options.kinds])
        return self._whole_verdict.excusing(self._whole_verdict.mask & ~is_wanted, self._judged, self.options.threshold)

    @cached_property
    def kinds(self) -> Kinds:
        return np.where(self.verdict.mask, self._all_kinds, Kind.OK).astype(np.int8)

    @cached_property
    def cleaned(self) -> Floats:
        mask = self.verdict.mask
        rewritten = self._gaps | (mask & ~self.readings.frozen)
        if not rewritten.any():
            return self.readings.values
        fills = self._fill(hidden=mask).values[self.readings.steps]
        cleaned = self._written(rewritten, np.where(mask, self._as_replacements(fills), fills))
        return np.where(self._in_long_faults(), np.nan, cleaned)

    def everything(self) -> Parts:
        values, mask = self.readings.values, self.verdict.mask
        baseline = self._baseline()
        replacements = np.where(np.isnan(self.cleaned), baseline, self.cleaned)
        ordinary = np.where(mask, replacements, values)
        lower, upper = self._band_around(baseline)
        return Parts(
            baseline=baseline,
            anomaly=np.subtract(values, replacements, where=mask, out=np.zeros(len(values))),
            noise=np.where(np.isfinite(values), ordinary, np.nan) - baseline,
            score=self.verdict.score,
            mask=mask,
            lower=np.where(mask & (replacements != values), np.minimum(lower, replacements), lower),
            upper=np.where(mask & (replacements != values), np.maximum(upper, replacements), upper),
            imputed=self.imputed.values,
            cleaned=self.cleaned,
            kind=self.kinds,
            low90=self.imputed.low,
            high90=self.imputed.high,
            floor=np.full(len(values), self._bounds.floor),
        )

    def _as_replacements(self, fills: Floats) -> Floats:
        """A replacement must not be an anomaly itself.

        In a lasting fault the fill knows more than the band, which only has to keep the faulty reading out.
        """
        lower, upper = self.verdict.lower, self.verdict.upper
        if self._found is None:
            return np.clip(fills, lower, upper)
        values, is_lasting = self.readings.values, self._found != Kind.OK
        short_of_reading = self._centre + _NEAREST_REPLACEMENT * (self._judged - self._centre)
        lower = np.where(is_lasting, np.where(values < lower, short_of_reading, -np.inf), lower)
        upper = np.where(is_lasting, np.where(values > upper, short_of_reading, np.inf), upper)
        return np.clip(fills, lower, upper)

    def _in_long_faults(self) -> Bools:
        if self.max_gap is None:
            return np.zeros(len(self.readings.values), bool)
        is_open = ~np.isnan(self.model.band.centre)
        return in_long_faults(self.readings, self.kinds, is_open, self.max_gap)

    def _baseline(self) -> Floats:
        at_readings = np.where(np.isnan(self._centre), self.readings.values, self._centre)
        # Deep in a gap the fill knows more than the band's centre, which was made to judge readings.
        return np.where(self._gaps & np.isfinite(self.cleaned), self.cleaned, at_readings)

    def _band_around(self, baseline: Floats) -> tuple[Floats, Floats]:
        """The verdict's band, moved with the baseline in gaps, and blank where nothing is judged."""
        below, above = (self.options.threshold * scale for scale in self._scales)
        lower, upper = self.verdict.lower, self.verdict.upper
        if self.options.direction != "up":
            lower = np.where(self._gaps, np.clip(baseline - below, *self._bounds), lower)
        if self.options.direction != "down":
            upper = np.where(self._gaps, np.clip(baseline + above, *self._bounds), upper)
        excluded = self.readings.excluded
        return np.where(excluded, np.nan, lower), np.where(excluded, np.nan, upper)

    def _fill(self, hidden: Bools | None) -> Fill:
        if not self.options.refine:
            return plain_fill(self.model.band.centre, self.model.band.scale)
        return self.model.fill(self.readings.on_grid(self.model.size, hidden), cleaned=hidden is not None)

    def _written(self, rows: Bools, fills: Floats) -> Floats:
        return np.where(rows & ~np.isnan(fills), np.clip(fills, *self._bounds), self.readings.values)

    @cached_property
    def _whole_verdict(self) -> Verdict:
        """On every kind, whether or not the user asked for it."""
        below, above = self._scales
        whole = verdict(self._judged, self._centre, below, self.options, self._bounds, above)
        if self.model.band.least_score is None:
            return whole
        # A suspect reading that is not flagged has a higher score, but the usual band.
        return whole.raised_to(self.model.band.least_score[self.readings.steps], self.options.threshold)

    @cached_property
    def _all_kinds(self) -> Kinds:
        return kinds_of(self.readings.values, self.readings.steps, self._whole_verdict.mask, self._found, self.options)

    @cached_property
    def _found(self) -> Kinds | None:
        kinds = self.model.band.kinds
        return None if kinds is None else kinds[self.readings.steps]

    @cached_property
    def _judged(self) -> Floats:
        return np.where(self.readings.usable, self.readings.values, np.nan)

    @cached_property
    def _gaps(self) -> Bools:
        return ~np.isfinite(self.readings.values) & ~self.readings.excluded & ~self.readings.frozen

    @cached_property
    def _bounds(self) -> Bounds:
        return bounds_of(self.options, self.model.lowest)

    @cached_property
    def _centre(self) -> Floats:
        band, steps = self.model.band, self.readings.steps
        centre = np.clip(band.centre[steps], *self._bounds)
        if self._found is None:
            return centre
        # A faulty reading must lie outside its band, even where it happens to be just what was expected.
        is_on_centre = (self._found != Kind.OK) & (centre == self.readings.values)
        nudge = np.maximum(_NUDGE * band.scale[steps], _NUDGE_OF_SIZE * np.abs(centre))
        return np.where(is_on_centre, centre + np.where(centre < self._bounds.ceiling, nudge, -nudge), centre)

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        return self.model.band.scales_at(self.readings.steps, self._judged, self._centre, self.options.threshold)
