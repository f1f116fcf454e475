"""From a model's band and fills to the result for each row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.detect.band import Band
from pdrpca._model.detect.naming import brief_kinds
from pdrpca._model.detect.verdict import Bounds, Verdict, bounds_of, verdict
from pdrpca._model.fill.blend import Fill, plain_fill
from pdrpca._model.parts import Assessment, Job, Parts
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options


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


def assess(readings: Readings, model: Model, options: Options, job: Job) -> Assessment:
    rows = _Rows(readings, model, options)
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
        judged = np.where(self.readings.usable, self.readings.values, np.nan)
        return verdict(judged, self._centre, self._scale, self.options, self._bounds)

    @cached_property
    def cleaned(self) -> Floats:
        mask = self.verdict.mask
        rewritten = self._gaps | (mask & ~self.readings.frozen)
        if not rewritten.any():
            return self.readings.values
        fills = self._fill(hidden=mask).values[self.readings.steps]
        # A replacement must not be an anomaly itself.
        within_band = np.clip(fills, self.verdict.lower, self.verdict.upper)
        return self._written(rewritten, np.where(mask, within_band, fills))

    def everything(self) -> Parts:
        values, mask = self.readings.values, self.verdict.mask
        baseline = self._baseline()
        ordinary = np.where(mask, self.cleaned, values)
        parts = Parts(
            baseline=baseline,
            anomaly=np.subtract(values, self.cleaned, where=mask, out=np.zeros(len(values))),
            noise=np.where(np.isfinite(values), ordinary, np.nan) - baseline,
            score=self.verdict.score,
            mask=mask,
            imputed=self.imputed.values,
            cleaned=self.cleaned,
            kind=brief_kinds(values, self.readings.steps, mask, self._bounds),
            low90=self.imputed.low,
            high90=self.imputed.high,
            floor=np.full(len(values), self._bounds.floor),
        )
        lower, upper = self._band_around(baseline)
        return replace(parts, lower=lower, upper=upper)

    def _baseline(self) -> Floats:
        at_readings = np.where(np.isnan(self._centre), self.readings.values, self._centre)
        # Deep in a gap the fill knows more than the band's centre, which was made to judge readings.
        return np.where(self._gaps & np.isfinite(self.cleaned), self.cleaned, at_readings)

    def _band_around(self, baseline: Floats) -> tuple[Floats, Floats]:
        """The verdict's band, moved with the baseline in gaps, and blank where nothing is judged."""
        reach = self.options.threshold * self._scale
        lower, upper = self.verdict.lower, self.verdict.upper
        if self.options.direction != "up":
            lower = np.where(self._gaps, np.clip(baseline - reach, *self._bounds), lower)
        if self.options.direction != "down":
            upper = np.where(self._gaps, np.clip(baseline + reach, *self._bounds), upper)
        excluded = self.readings.excluded
        return np.where(excluded, np.nan, lower), np.where(excluded, np.nan, upper)

    def _fill(self, hidden: Bools | None) -> Fill:
        if not self.options.refine:
            return plain_fill(self.model.band.centre, self.model.band.scale)
        return self.model.fill(self.readings.on_grid(self.model.size, hidden), cleaned=hidden is not None)

    def _written(self, rows: Bools, fills: Floats) -> Floats:
        return np.where(rows & ~np.isnan(fills), np.clip(fills, *self._bounds), self.readings.values)

    @cached_property
    def _gaps(self) -> Bools:
        return ~np.isfinite(self.readings.values) & ~self.readings.excluded & ~self.readings.frozen

    @cached_property
    def _bounds(self) -> Bounds:
        return bounds_of(self.options, self.model.lowest)

    @cached_property
    def _centre(self) -> Floats:
        return np.clip(self.model.band.centre[self.readings.steps], *self._bounds)

    @cached_property
    def _scale(self) -> Floats:
        return self.model.band.scale[self.readings.steps]
